#include "store/log/record.h"

#include <string.h>

#include "store/base/bytes.h"

/* Offsets within the fields, which follow the mark in a header and the offset in a table's row. */
enum {
    TYPE_AT = 0,
    CODEC_AT = 1, /* or a pin's least number of copies */
    FLAGS_AT = 2,
    COPIES_MAX_AT = 3,
    STORED_SIZE_AT = 4,
    RAW_SIZE_AT = 8,
    SERIAL_AT = 12,
    TIME_AT = 20,
    KEY_AT = 28,
    FIELDS_SIZE = 64,
    OFFSET_SIZE = 4,
};

void jup_row_pack(const struct jup_extent_tag *tag, const struct jup_record *record,
                  uint8_t bytes[JUP_ROW_SIZE])
{
    uint8_t *fields = bytes + OFFSET_SIZE;

    jup_save(bytes, OFFSET_SIZE, jup_record_offset(record));
    fields[TYPE_AT] = record->type;
    fields[CODEC_AT] = record->type == JUP_RECORD_PIN ? record->redundancy.min : record->codec;
    fields[FLAGS_AT] = record->flags;
    fields[COPIES_MAX_AT] = record->type == JUP_RECORD_PIN ? record->redundancy.max : 0;
    jup_save(fields + STORED_SIZE_AT, 4, record->stored_size);
    jup_save(fields + RAW_SIZE_AT, 4, record->raw_size);
    jup_save(fields + SERIAL_AT, 8, record->serial);
    jup_save(fields + TIME_AT, 8, (uint64_t)record->time_ns);
    memcpy(fields + KEY_AT, record->key.bytes, JUP_SCORE_SIZE);
    jup_crc_set(tag->seed, bytes, JUP_ROW_SIZE);
}

void jup_header_pack(const struct jup_extent_tag *tag, const struct jup_record *record,
                     uint8_t bytes[JUP_HEADER_SIZE])
{
    jup_row_pack(tag, record, bytes + JUP_MARK_SIZE - OFFSET_SIZE);
    memcpy(bytes, tag->mark, JUP_MARK_SIZE);
}

static bool sizes_are_sane(const struct jup_record *record, uint64_t offset)
{
    if (offset + JUP_HEADER_SIZE + record->stored_size >= UINT64_C(1) << JUP_OFFSET_BITS)
        return false;
    if (jup_record_is_bookkeeping(record))
        return record->type == JUP_RECORD_PAD ||
               (record->stored_size == 0 && record->raw_size <= offset);
    if (record->serial == 0 || record->serial > INT64_MAX || record->stored_size > JUP_BLOCK_MAX)
        return false;
    if (record->type == JUP_RECORD_BLOCK)
        return record->raw_size <= JUP_BLOCK_MAX && record->stored_size <= record->raw_size;
    return record->stored_size == JUP_PAYLOAD_BODY_SIZE(record->raw_size);
}

bool jup_row_unpack(const struct jup_extent_tag *tag, const uint8_t bytes[JUP_ROW_SIZE],
                    struct jup_record *record)
{
    uint8_t copy[JUP_ROW_SIZE];
    const uint8_t *fields = copy + OFFSET_SIZE;

    memcpy(copy, bytes, sizeof copy);
    enum jup_crc_result verdict = jup_crc_correct(tag->seed, copy, sizeof copy);
    uint32_t offset = (uint32_t)jup_load(copy, OFFSET_SIZE);

    *record = (struct jup_record){
        .address = jup_address(tag->extent, offset),
        .type = fields[TYPE_AT],
        .codec = fields[CODEC_AT],
        .flags = fields[FLAGS_AT],
        .stored_size = (uint32_t)jup_load(fields + STORED_SIZE_AT, 4),
        .raw_size = (uint32_t)jup_load(fields + RAW_SIZE_AT, 4),
        .serial = jup_load(fields + SERIAL_AT, 8),
        .time_ns = (int64_t)jup_load(fields + TIME_AT, 8),
        .corrected = verdict == JUP_CRC_CORRECTED,
    };
    if (record->type == JUP_RECORD_PIN) {
        record->redundancy = (struct jup_redundancy){fields[CODEC_AT], fields[COPIES_MAX_AT]};
        record->codec = 0;
    }
    memcpy(record->key.bytes, fields + KEY_AT, JUP_SCORE_SIZE);
    return verdict != JUP_CRC_BAD && sizes_are_sane(record, offset);
}

bool jup_header_unpack(const struct jup_extent_tag *tag, uint32_t offset,
                       const uint8_t bytes[JUP_HEADER_SIZE], struct jup_record *record)
{
    uint8_t entry[JUP_ROW_SIZE];
    int wrong = 0;

    for (size_t i = 0; i < JUP_MARK_SIZE; i++)
        wrong += bytes[i] != tag->mark[i];
    if (wrong > 1)
        return false;
    jup_save(entry, OFFSET_SIZE, offset);
    memcpy(entry + OFFSET_SIZE, bytes + JUP_MARK_SIZE, FIELDS_SIZE);

    /* If the checksum "corrects" the offset, the header was copied from somewhere else. */
    if (!jup_row_unpack(tag, entry, record) || jup_record_offset(record) != offset)
        return false;
    wrong += record->corrected;
    record->corrected = wrong > 0;
    return wrong <= 1;
}

/* Not seeded with 0: a payload and checksum of all zeros must not pass. */
static uint32_t payload_seed(const struct jup_score *key)
{
    return jup_crc(0, key->bytes, JUP_SCORE_SIZE);
}

void jup_payload_pack(const struct jup_score *key, uint8_t *body, size_t payload_size)
{
    size_t half = payload_size + JUP_CRC_SIZE;

    jup_crc_set(payload_seed(key), body, half);
    memcpy(body + half, body, half);
}

const uint8_t *jup_payload_unpack(const struct jup_record *record, const uint8_t *body)
{
    size_t half = record->stored_size / 2;
    uint32_t seed = payload_seed(&record->key);

    if (jup_crc_matches(seed, body, half))
        return body;
    return jup_crc_matches(seed, body + half, half) ? body + half : NULL;
}
