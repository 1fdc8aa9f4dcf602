/* An extent's header, and single records in it. */
#include "store/log/extent.h"

#include <inttypes.h>
#include <stdatomic.h>
#include <string.h>

#include "store/base/error.h"
#include "store/base/hash.h"
#include "store/base/system.h"

static const char magic[] = "JUPITERx";

/* The header's second half, after the preamble. */
enum {
    SHARD_AT = 32, /* eight bytes, zero in a store of one shard */
    NUMBER_AT = 40,
    MARK_AT = 44,
    FIRST_SERIAL_AT = 52,
    SECOND_HALF_SIZE = JUP_EXTENT_START - JUP_PREAMBLE_SIZE,
};

/* The kernel reads whole pages, so a bad sector takes its page with it. */
enum {
    SECTOR_SIZE = 4096
};

/* The sector is to blame if a read fails twice, and the file still answers otherwise. */
static int read_or_blame(struct jup_extent *extent, void *data, size_t size, uint32_t offset,
                         bool *bad_sector)
{
    uint64_t file_size;
    int rc = jup_fd_read(&extent->fd, data, size, offset);

    if (rc == JUP_EIO)
        rc = jup_fd_read(&extent->fd, data, size, offset);
    *bad_sector = rc == JUP_EIO && jup_fd_size(&extent->fd, &file_size) == 0;
    return rc;
}

static void note_unreadable(struct jup_extent *extent, uint32_t end)
{
    uint32_t known = extent->unreadable_end;

    while (known < end && !atomic_compare_exchange_weak(&extent->unreadable_end, &known, end))
        continue;
}

int jup_extent_read(struct jup_extent *extent, void *data, size_t size, uint32_t offset)
{
    bool bad_sector;
    int rc = read_or_blame(extent, data, size, offset, &bad_sector);

    if (!bad_sector)
        return rc;
    note_unreadable(extent, offset + (uint32_t)size);
    return jup_fail(JUP_ECORRUPT, "%s", jup_error_message());
}

int jup_extent_salvage(struct jup_extent *extent, void *data, size_t size, uint32_t offset)
{
    int rc = jup_fd_read(&extent->fd, data, size, offset);

    if (rc != JUP_EIO)
        return rc;
    for (uint32_t at = offset, end = offset + (uint32_t)size, next; at < end; at = next) {
        uint8_t *piece = (uint8_t *)data + (at - offset);
        bool bad_sector;

        next = JUP_MIN(at - at % SECTOR_SIZE + SECTOR_SIZE, end);
        rc = read_or_blame(extent, piece, next - at, at, &bad_sector);
        if (bad_sector) {
            memset(piece, 0, next - at);
            note_unreadable(extent, next);
        } else if (rc) {
            return rc;
        }
    }
    return 0;
}

static uint32_t seed_of(const struct jup_identity *identity, uint32_t number)
{
    uint8_t bytes[4];

    jup_save(bytes, sizeof bytes, number);
    return jup_crc(jup_crc(0, identity, sizeof *identity), bytes, sizeof bytes);
}

int jup_extent_create(struct jup_disk *disk, const char *path, const struct jup_identity *identity,
                      uint32_t number, uint64_t first_serial)
{
    uint8_t header[JUP_EXTENT_START] = {0};
    int rc = jup_random_fill(header + MARK_AT, JUP_MARK_SIZE);

    jup_preamble_pack(header, magic, identity);
    jup_save(header + NUMBER_AT, 4, number);
    jup_save(header + FIRST_SERIAL_AT, 8, first_serial);
    jup_crc_seal(0, header + SHARD_AT, SECOND_HALF_SIZE);
    return rc ? rc : jup_disk_replace(disk, path, header, sizeof header);
}

int jup_extent_identify(struct jup_disk *disk, const char *path, struct jup_identity *identity)
{
    uint8_t preamble[JUP_PREAMBLE_SIZE];
    struct jup_fd fd = {0};
    bool mended;
    int rc = jup_fd_open(&fd, disk, path, JUP_IO_READ);

    if (!rc)
        rc = jup_fd_read(&fd, preamble, sizeof preamble, 0);
    jup_fd_drop(&fd);
    return rc ? rc : jup_preamble_unpack(preamble, magic, path, identity, &mended);
}

/* Any record with a perfect checksum shows the mark, and that the file is the one we want. */
static int salvage_mark(struct jup_extent *extent)
{
    struct jup_buffer start = {0};
    struct jup_record record;
    uint64_t size = 0;
    bool found = false;
    int rc = jup_fd_size(&extent->fd, &size);

    if (!rc)
        rc = jup_buffer_reset(&start, JUP_MIN(size, 4 * JUP_BLOCK_MAX));
    if (!rc)
        rc = jup_extent_salvage(extent, start.data, start.size, 0);
    for (uint32_t at = JUP_EXTENT_START; !rc && !found && at + JUP_HEADER_SIZE <= start.size;
         at++) {
        memcpy(extent->stamp.mark, start.data + at, JUP_MARK_SIZE);
        found = jup_header_unpack(&extent->stamp, at, start.data + at, &record) && !record.mended;
    }
    jup_buffer_free(&start);
    if (!rc && !found)
        return jup_fail(JUP_ECORRUPT,
                        "%s: the file is destroyed, or is not this store's extent %" PRIu32,
                        extent->fd.path, extent->stamp.extent);
    return rc;
}

static int read_file_header(struct jup_extent *extent, const struct jup_identity *identity)
{
    uint8_t header[JUP_EXTENT_START];
    struct jup_identity owner;
    bool mended = false;
    int rc = jup_extent_read(extent, header, sizeof header, 0);

    if (!rc)
        rc = jup_preamble_unpack(header, magic, extent->fd.path, &owner, &mended);
    if (rc && rc != JUP_ECORRUPT)
        return rc;
    enum jup_crc_verdict verdict =
        rc ? JUP_CRC_BAD : jup_crc_mend(0, header + SHARD_AT, SECOND_HALF_SIZE);

    if (verdict == JUP_CRC_BAD || memcmp(&owner, identity, sizeof owner) != 0 ||
        jup_load(header + NUMBER_AT, 4) != extent->stamp.extent) {
        extent->header_damaged = true;
        return salvage_mark(extent);
    }
    extent->header_damaged = mended || verdict == JUP_CRC_MENDED;
    extent->first_serial = jup_load(header + FIRST_SERIAL_AT, 8);
    memcpy(extent->stamp.mark, header + MARK_AT, JUP_MARK_SIZE);
    return 0;
}

int jup_extent_open(struct jup_extent *extent, struct jup_disk *disk, const char *path,
                    enum jup_io_mode mode, const struct jup_identity *identity, uint32_t number)
{
    *extent = (struct jup_extent){.stamp = {.seed = seed_of(identity, number), .extent = number}};
    int rc = jup_fd_open(&extent->fd, disk, path, mode);

    if (rc == JUP_EABSENT)
        return jup_fail(JUP_ECORRUPT, "%s: the extent is missing", path);
    if (!rc)
        rc = read_file_header(extent, identity);
    if (rc)
        jup_fd_drop(&extent->fd);
    return rc;
}

int jup_extent_read_header(struct jup_extent *extent, uint32_t offset, struct jup_record *record)
{
    uint8_t bytes[JUP_HEADER_SIZE];
    int rc = jup_extent_read(extent, bytes, sizeof bytes, offset);

    if (!rc && !jup_header_unpack(&extent->stamp, offset, bytes, record))
        return jup_fail(JUP_ECORRUPT, "%s: the record at offset %" PRIu32 " is damaged",
                        extent->fd.path, offset);
    return rc;
}

int jup_extent_write_header(struct jup_extent *extent, const struct jup_record *record)
{
    uint8_t bytes[JUP_HEADER_SIZE];

    jup_header_pack(&extent->stamp, record, bytes);
    return jup_fd_write(&extent->fd, bytes, sizeof bytes, jup_record_offset(record));
}

static int expand_body(struct jup_coder *coder, const struct jup_record *record, void *out)
{
    if (record->type == JUP_RECORD_BLOCK)
        return jup_coder_expand(coder, record->codec, coder->stored.data, record->stored_size, out,
                                record->raw_size);
    const uint8_t *payload = jup_payload_unpack(record, coder->stored.data);

    if (!payload)
        return JUP_ECORRUPT;
    memcpy(out, payload, record->raw_size);
    return 0;
}

int jup_extent_read_body(struct jup_extent *extent, struct jup_coder *coder,
                         const struct jup_record *record, void *out)
{
    uint32_t offset = jup_record_offset(record);

    if (record->codec == JUP_CODEC_NONE && record->stored_size == record->raw_size)
        return jup_extent_read(extent, out, record->raw_size, offset + JUP_HEADER_SIZE);
    int rc = jup_buffer_reset(&coder->stored, record->stored_size);

    if (!rc)
        rc = jup_extent_read(extent, coder->stored.data, record->stored_size,
                             offset + JUP_HEADER_SIZE);
    if (!rc && (rc = expand_body(coder, record, out)) == JUP_ECORRUPT)
        return jup_fail(rc, "%s: the record at offset %" PRIu32 " is damaged", extent->fd.path,
                        offset);
    return rc;
}

enum {
    VERIFY_RECORDS = 128,
    VERIFY_BYTES = 8 * JUP_BLOCK_MAX
};

/* Verifies as many records as fit in room, and counts them in *done. */
static int verify_some(struct jup_extent *extent, struct jup_coder *coder, uint8_t *room,
                       const struct jup_record *records, size_t count, bool *sound, size_t *done)
{
    struct jup_read reads[VERIFY_RECORDS];
    size_t used = 0, taken = 0;

    for (; taken < JUP_MIN(count, VERIFY_RECORDS) && used + records[taken].raw_size <= VERIFY_BYTES;
         taken++) {
        const struct jup_record *record = &records[taken];
        int rc = jup_extent_read_body(extent, coder, record, room + used);

        if (rc && rc != JUP_ECORRUPT)
            return rc;
        sound[taken] = rc == 0;
        reads[taken] = (struct jup_read){
            .score = record->key,
            .buffer = room + used,
            .size = record->raw_size,
            .status = record->type == JUP_RECORD_BLOCK ? rc : JUP_EABSENT, /* nothing to hash */
        };
        used += record->raw_size;
    }
    jup_hash_verify(reads, taken);
    for (size_t i = 0; i < taken; i++)
        sound[i] = sound[i] && reads[i].status != JUP_ECORRUPT;
    *done += taken;
    return 0;
}

int jup_extent_verify(struct jup_extent *extent, const struct jup_record *records, size_t count,
                      bool *sound)
{
    struct jup_coder coder = {0};
    uint8_t *room = malloc(VERIFY_BYTES);
    int rc = room ? 0 : jup_fail_memory();

    for (size_t done = 0; !rc && done < count;)
        rc = verify_some(extent, &coder, room, records + done, count - done, sound + done, &done);
    jup_coder_free(&coder);
    free(room);
    return rc;
}
