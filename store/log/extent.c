/* Reading and writing in an extent: bytes, and single records. */
#include "store/log/extent.h"

#include <inttypes.h>
#include <stdatomic.h>
#include <string.h>

#include "store/base/error.h"
#include "store/base/hash.h"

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

    if (size && !jup_map_keeps(&extent->map, offset))
        return jup_fail(JUP_EABSENT, "%s: the record has been collected", extent->fd.path);
    int rc = read_or_blame(extent, data, size, jup_map_place(&extent->map, offset), &bad_sector);

    if (!bad_sector)
        return rc;
    note_unreadable(extent, offset + (uint32_t)size);
    return jup_fail(JUP_ECORRUPT, "%s", jup_error_message());
}

int jup_extent_salvage(struct jup_extent *extent, void *data, size_t size, uint32_t offset)
{
    uint32_t start = jup_map_place(&extent->map, offset);
    int rc = jup_fd_read(&extent->fd, data, size, start);

    if (rc != JUP_EIO)
        return rc;
    for (uint32_t at = start, end = start + (uint32_t)size, next; at < end; at = next) {
        uint8_t *piece = (uint8_t *)data + (at - start);
        bool bad_sector;

        next = JUP_MIN(at - at % SECTOR_SIZE + SECTOR_SIZE, end);
        rc = read_or_blame(extent, piece, next - at, at, &bad_sector);
        if (bad_sector) {
            memset(piece, 0, next - at);
            note_unreadable(extent, offset + (next - start));
        } else if (rc) {
            return rc;
        }
    }
    return 0;
}

int jup_extent_write(struct jup_extent *extent, const void *data, size_t size, uint32_t offset)
{
    return jup_fd_write(&extent->fd, data, size, jup_map_place(&extent->map, offset));
}

int jup_extent_end(struct jup_extent *extent, uint64_t *end)
{
    int rc = jup_fd_size(&extent->fd, end);

    *end = rc ? 0 : jup_map_reach(&extent->map, *end);
    return rc;
}

int jup_extent_read_header(struct jup_extent *extent, uint32_t offset, struct jup_record *record)
{
    uint8_t bytes[JUP_HEADER_SIZE];
    int rc = jup_extent_read(extent, bytes, sizeof bytes, offset);

    if (!rc && !jup_header_unpack(&extent->tag, offset, bytes, record))
        return jup_fail(JUP_ECORRUPT, "%s: the record at offset %" PRIu32 " is damaged",
                        extent->fd.path, offset);
    return rc;
}

int jup_extent_write_header(struct jup_extent *extent, const struct jup_record *record)
{
    uint8_t bytes[JUP_HEADER_SIZE];

    jup_header_pack(&extent->tag, record, bytes);
    return jup_extent_write(extent, bytes, sizeof bytes, jup_record_offset(record));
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

    if (jup_record_is_hollow(record))
        return jup_fail(JUP_EABSENT, "%s: the block at offset %" PRIu32 " is only in the cloud",
                        extent->fd.path, offset);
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
        bool is_hollow = jup_record_is_hollow(record);
        int rc = is_hollow ? 0 : jup_extent_read_body(extent, coder, record, room + used);

        if (rc && rc != JUP_ECORRUPT)
            return rc;
        sound[taken] = rc == 0;
        reads[taken] = (struct jup_read){
            .score = record->key,
            .buffer = room + used,
            .size = record->raw_size,
            .status = record->type == JUP_RECORD_BLOCK && !is_hollow
                          ? rc
                          : JUP_EABSENT, /* nothing to hash */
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
