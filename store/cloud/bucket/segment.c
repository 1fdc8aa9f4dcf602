#include "store/cloud/bucket/segment.h"

#include <string.h>

#include "store/base/error.h"
#include "store/base/system.h"

static const char magic[] = "JUPITERg";
static const struct jup_extent_tag no_stamp;

enum {
    PADDING_STEP_MIN = 64,
    PADDING_STEPS = 32 /* for each doubling of the size */
};

/* Blocks are cut alike everywhere, so their exact sizes would give a known file away. */
static size_t pad(size_t size)
{
    size_t step = PADDING_STEP_MIN;

    while (size > 2 * step * PADDING_STEPS)
        step *= 2;
    return (size + step - 1) / step * step;
}

/* What follows an item's references. */
struct envelope {
    struct jup_nonce nonce;
    struct jup_span encrypted;
};

static void take_item(struct jup_cursor *cursor, struct jup_item *item, struct envelope *envelope)
{
    item->bytes.data = cursor->at;
    item->flags = (uint8_t)jup_cursor_int(cursor, 1);
    item->id = jup_cursor_int(cursor, JUP_ID_SIZE);
    item->body_size = (uint32_t)jup_cursor_int(cursor, 4);
    item->reference_count = (uint16_t)jup_cursor_int(cursor, 2);
    item->references = jup_cursor_take(cursor, (size_t)item->reference_count * JUP_ID_SIZE);
    const uint8_t *salt = jup_cursor_take(cursor, JUP_SALT_SIZE);

    if (salt)
        memcpy(envelope->nonce.salt, salt, JUP_SALT_SIZE);
    envelope->nonce.counter = (uint32_t)jup_cursor_int(cursor, 4);
    envelope->encrypted.size = jup_cursor_int(cursor, 4);
    envelope->encrypted.data = jup_cursor_take(cursor, envelope->encrypted.size);
    cursor->failed |= envelope->encrypted.size < JUP_ROW_SIZE + JUP_TAG_SIZE;
    item->bytes.size = cursor->failed ? 0 : (size_t)(cursor->at - item->bytes.data);
}

int jup_manifest_parse(struct jup_manifest *manifest, uint32_t table_offset)
{
    struct jup_cursor cursor = jup_cursor_over(manifest->table.data, manifest->table.size);
    uint64_t offset = JUP_PREAMBLE_SIZE;
    int rc = 0;

    manifest->items.count = 0;
    while (!rc && cursor.left) {
        struct jup_item item = {.body_offset = (uint32_t)offset};

        take_item(&cursor, &item, &(struct envelope){0});
        offset += item.body_size;
        rc = cursor.failed ? JUP_ECORRUPT : jup_array_push(&manifest->items, item);
    }
    return rc || offset == table_offset ? rc : JUP_ECORRUPT;
}

void jup_manifest_free(struct jup_manifest *manifest)
{
    jup_buffer_free(&manifest->table);
    jup_array_free(&manifest->items);
}

int jup_segment_parse(const struct jup_buffer *bytes, const struct jup_identity *bucket,
                      struct jup_segment *segment, struct jup_manifest *manifest)
{
    uint8_t preamble[JUP_PREAMBLE_SIZE];

    jup_preamble_pack(preamble, magic, bucket);
    if (bytes->size < sizeof preamble + JUP_SEGMENT_TRAILER_SIZE ||
        bytes->size > JUP_SEGMENT_BYTES_MAX || memcmp(bytes->data, preamble, sizeof preamble) != 0)
        return JUP_ECORRUPT;
    uint32_t end = (uint32_t)bytes->size - JUP_SEGMENT_TRAILER_SIZE;

    segment->table_size = (uint32_t)jup_load(bytes->data + end, JUP_SEGMENT_TRAILER_SIZE);
    if (segment->table_size > end)
        return JUP_ECORRUPT;
    segment->table_offset = end - segment->table_size;
    jup_score_compute(bytes->data + segment->table_offset, segment->table_size,
                      &segment->table_hash);
    jup_buffer_clear(&manifest->table);
    jup_buffer_add(&manifest->table, bytes->data + segment->table_offset, segment->table_size);
    int rc = jup_buffer_status(&manifest->table);

    return rc ? rc : jup_manifest_parse(manifest, segment->table_offset);
}

static int open_item(struct jup_decrypted_table *contents, const struct jup_item *item,
                     struct jup_cipher *cipher)
{
    struct jup_cursor cursor = jup_cursor_over(item->bytes.data, item->bytes.size);
    struct jup_packed_record object = {.offset = item->body_offset, .size = item->body_size};
    struct jup_buffer *inner = &contents->inner;
    struct envelope envelope = {0};

    take_item(&cursor, &(struct jup_item){0}, &envelope);
    size_t start = inner->size;
    uint8_t *text = jup_buffer_extend(inner, envelope.encrypted.size - JUP_TAG_SIZE);
    struct jup_span clear = {item->bytes.data, item->bytes.size - envelope.encrypted.size};
    int rc = text ? jup_decrypt(cipher, &envelope.nonce, clear, envelope.encrypted, text)
                  : jup_fail_memory();

    if (rc || !jup_row_unpack(&no_stamp, text, &object.record))
        return rc ? rc : JUP_ECORRUPT;
    bool is_apart = jup_record_is_bulk(&object.record);

    if (!is_apart) {
        object.offset = (uint32_t)start + JUP_ROW_SIZE;
        object.size = (uint32_t)inner->size - object.offset;
    }
    inner->size = is_apart ? start : inner->size;
    object.nonce = envelope.nonce;
    object.nonce.counter++;
    if (object.size < object.record.stored_size + (is_apart ? JUP_TAG_SIZE : 0) ||
        jup_record_is_bookkeeping(&object.record))
        return JUP_ECORRUPT;
    return jup_array_push(&contents->records, object);
}

int jup_decrypted_table_open(struct jup_decrypted_table *contents,
                             const struct jup_manifest *manifest, struct jup_cipher *cipher)
{
    int rc = jup_array_reserve(&contents->records, manifest->items.count);

    contents->records.count = 0;
    jup_buffer_clear(&contents->inner);
    for (size_t i = 0; !rc && i < manifest->items.count; i++)
        if (!(rc = open_item(contents, &manifest->items.items[i], cipher)) && i &&
            contents->records.items[i].record.serial <=
                contents->records.items[i - 1].record.serial)
            rc = JUP_ECORRUPT;
    return rc;
}

int jup_packed_record_decrypt(const struct jup_packed_record *object, const uint8_t *body,
                              struct jup_cipher *cipher, struct jup_coder *coder)
{
    int rc = jup_buffer_reset(&coder->stored, object->size);

    return rc ? rc
              : jup_decrypt(cipher, &object->nonce, (struct jup_span){0},
                            (struct jup_span){body, object->size}, coder->stored.data);
}

int jup_packed_record_expand(const struct jup_packed_record *object, const uint8_t *body,
                             struct jup_cipher *cipher, struct jup_coder *coder, void *out)
{
    const struct jup_record *record = &object->record;

    if (jup_record_is_bulk(record)) {
        int rc = jup_packed_record_decrypt(object, body, cipher, coder);

        if (rc)
            return rc;
        body = coder->stored.data;
    }
    return jup_coder_expand(coder, record->codec, body, record->stored_size, out, record->raw_size);
}

const struct jup_packed_record *jup_decrypted_table_seek(const struct jup_decrypted_table *contents,
                                                         uint64_t serial)
{
    size_t low = 0;

    for (size_t high = contents->records.count; low < high;) {
        size_t middle = (low + high) / 2;

        if (contents->records.items[middle].record.serial < serial)
            low = middle + 1;
        else
            high = middle;
    }
    return low < contents->records.count ? &contents->records.items[low] : NULL;
}

void jup_decrypted_table_free(struct jup_decrypted_table *contents)
{
    jup_array_free(&contents->records);
    jup_buffer_free(&contents->inner);
}

int jup_packer_begin(struct jup_packer *packer, const struct jup_identity *bucket)
{
    int rc = jup_buffer_reset(&packer->bytes, JUP_PREAMBLE_SIZE);

    if (rc)
        return rc;
    jup_preamble_pack(packer->bytes.data, magic, bucket);
    jup_buffer_clear(&packer->table);
    packer->count = packer->nonce.counter = 0;
    return jup_random_fill(packer->nonce.salt, JUP_SALT_SIZE);
}

static int add_clear_part(struct jup_packer *packer, struct jup_cipher *cipher,
                          const struct jup_record *record, const struct jup_score *references,
                          size_t reference_count)
{
    struct jup_buffer *table = &packer->table;
    bool is_block = record->type == JUP_RECORD_BLOCK;
    uint64_t id = 0;
    int rc = is_block ? jup_id_of_block(cipher, &record->key, &id)
                      : jup_id_of_update(cipher, record->serial, &id);

    jup_buffer_add_int(table, 1,
                       (is_block ? JUP_ITEM_BLOCK : 0) |
                           (!is_block || record->flags & JUP_RECORD_PINNED ? JUP_ITEM_ROOT : 0));
    jup_buffer_add_int(table, JUP_ID_SIZE, id);
    jup_buffer_add_int(table, 4,
                       jup_record_is_bulk(record) ? pad(record->stored_size) + JUP_TAG_SIZE : 0);
    jup_buffer_add_int(table, 2, reference_count);
    for (size_t i = 0; !rc && i < reference_count; i++)
        if (!(rc = jup_id_of_block(cipher, &references[i], &id)))
            jup_buffer_add_int(table, JUP_ID_SIZE, id);
    jup_buffer_add(table, packer->nonce.salt, JUP_SALT_SIZE);
    jup_buffer_add_int(table, 4, packer->nonce.counter);
    return rc;
}

/* Appends the text, encrypted. The tag also covers the clear_size bytes that precede it in `to`. */
static int add_encrypted(struct jup_packer *packer, struct jup_cipher *cipher,
                         struct jup_buffer *to, size_t clear_size, struct jup_span text,
                         size_t padded_size)
{
    uint8_t *out = jup_buffer_extend(to, padded_size + JUP_TAG_SIZE);
    int rc = jup_buffer_status(to);

    if (!rc)
        rc = jup_encrypt(cipher, &packer->nonce, (struct jup_span){out - clear_size, clear_size},
                         text, padded_size, out);
    packer->nonce.counter++;
    return rc;
}

int jup_packer_add(struct jup_packer *packer, struct jup_cipher *cipher,
                   const struct jup_record *record, const uint8_t *body,
                   const struct jup_score *references, size_t reference_count)
{
    struct jup_record header = *record;
    struct jup_buffer *table = &packer->table, *text = &packer->text;
    bool is_apart = jup_record_is_bulk(record);
    size_t start = table->size, inner_size = is_apart ? 0 : record->stored_size;
    int rc = jup_buffer_reset(text, JUP_ROW_SIZE + inner_size);

    if (rc || (rc = add_clear_part(packer, cipher, record, references, reference_count)))
        return rc;
    header.address = 0;
    header.flags &= (uint8_t)~JUP_RECORD_HOLLOW;
    jup_row_pack(&no_stamp, &header, text->data);
    memcpy(text->data + JUP_ROW_SIZE, body, inner_size);
    jup_buffer_add_int(table, 4, JUP_ROW_SIZE + pad(inner_size) + JUP_TAG_SIZE);
    packer->count++;
    rc = add_encrypted(packer, cipher, table, table->size - start,
                       (struct jup_span){text->data, text->size}, JUP_ROW_SIZE + pad(inner_size));
    return rc || !is_apart ? rc
                           : add_encrypted(packer, cipher, &packer->bytes, 0,
                                           (struct jup_span){body, record->stored_size},
                                           pad(record->stored_size));
}

int jup_packer_move(struct jup_packer *packer, const struct jup_item *item, const uint8_t *body)
{
    jup_buffer_add(&packer->bytes, body, item->body_size);
    jup_buffer_add(&packer->table, item->bytes.data, item->bytes.size);
    packer->count++;
    if (packer->bytes.size + packer->table.size + JUP_SEGMENT_TRAILER_SIZE > JUP_SEGMENT_BYTES_MAX)
        return jup_fail(JUP_ETOOBIG, "too much is still needed to fit into one segment");
    return packer->table.failed ? jup_fail_memory() : jup_buffer_status(&packer->bytes);
}

int jup_packer_end(struct jup_packer *packer, struct jup_segment *segment)
{
    segment->table_offset = (uint32_t)packer->bytes.size;
    segment->table_size = (uint32_t)packer->table.size;
    jup_score_compute(packer->table.data, packer->table.size, &segment->table_hash);
    jup_buffer_add(&packer->bytes, packer->table.data, packer->table.size);
    jup_buffer_add_int(&packer->bytes, JUP_SEGMENT_TRAILER_SIZE, packer->table.size);
    return jup_buffer_status(&packer->bytes);
}

void jup_packer_free(struct jup_packer *packer)
{
    jup_buffer_free(&packer->bytes);
    jup_buffer_free(&packer->table);
    jup_buffer_free(&packer->text);
}
