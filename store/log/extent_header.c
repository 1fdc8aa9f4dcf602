/*
 * What identifies an extent's file: its header, and if it is compacted, the two copies of its map.
 */
#include <inttypes.h>
#include <string.h>

#include "store/base/error.h"
#include "store/base/system.h"
#include "store/log/extent.h"

static const char magic[] = "JUPITERx";

/* The header's second half, after the preamble. */
enum {
    MAP_SIZE_AT = 32,
    SHARD_AT = 36,
    NUMBER_AT = 40,
    MARK_AT = 44,
    FIRST_SERIAL_AT = 52,
    SECOND_HALF_SIZE = JUP_EXTENT_START - JUP_PREAMBLE_SIZE,
};

static uint32_t seed_of(const struct jup_log_id *id, uint32_t number)
{
    uint8_t bytes[4];

    jup_save(bytes, sizeof bytes, number);
    return jup_crc(jup_crc(id->shard, &id->store, sizeof id->store), bytes, sizeof bytes);
}

void jup_extent_pack_header(const struct jup_extent *extent, const struct jup_log_id *id,
                            uint8_t header[JUP_EXTENT_START])
{
    jup_preamble_pack(header, magic, &id->store);
    jup_save(header + MAP_SIZE_AT, 4, extent->map.count ? jup_map_size(extent->map.count) : 0);
    jup_save(header + SHARD_AT, 4, id->shard);
    jup_save(header + NUMBER_AT, 4, extent->tag.extent);
    memcpy(header + MARK_AT, extent->tag.mark, JUP_MARK_SIZE);
    jup_save(header + FIRST_SERIAL_AT, 8, extent->first_serial);
    jup_crc_set(0, header + JUP_PREAMBLE_SIZE, SECOND_HALF_SIZE);
}

int jup_extent_create(struct jup_disk *disk, const char *path, const struct jup_log_id *id,
                      uint32_t number, uint64_t first_serial)
{
    struct jup_extent extent = {.tag.extent = number, .first_serial = first_serial};
    uint8_t header[JUP_EXTENT_START];
    int rc = jup_random_fill(extent.tag.mark, JUP_MARK_SIZE);

    jup_extent_pack_header(&extent, id, header);
    return rc ? rc : jup_disk_replace(disk, path, header, sizeof header);
}

int jup_extent_identify(struct jup_disk *disk, const char *path, struct jup_log_id *id)
{
    uint8_t start[JUP_EXTENT_START] = {0};
    struct jup_fd fd = {0};
    bool corrected;
    int rc = jup_fd_open(&fd, disk, path, JUP_IO_READ);

    if (!rc)
        rc = jup_fd_read(&fd, start, sizeof start, 0);
    jup_fd_drop(&fd);
    if (rc || (rc = jup_preamble_unpack(start, magic, path, &id->store, &corrected)))
        return rc;
    bool is_sound = jup_crc_correct(0, start + JUP_PREAMBLE_SIZE, SECOND_HALF_SIZE) != JUP_CRC_BAD;

    id->shard = (uint32_t)jup_load(start + SHARD_AT, 4);
    return is_sound || !id->shard
               ? 0
               : jup_fail(JUP_ECORRUPT, "%s: the extent's header is damaged", path);
}

static int fail_destroyed(const struct jup_extent *extent)
{
    return jup_fail(JUP_ECORRUPT,
                    "%s: the file is destroyed, or is not this store's extent %" PRIu32,
                    extent->fd.path, extent->tag.extent);
}

/*
 * Recovers the mark without the header. Any record with a perfect checksum shows the mark, and
 * proves that the file is this extent.
 */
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
        memcpy(extent->tag.mark, start.data + at, JUP_MARK_SIZE);
        found = jup_header_unpack(&extent->tag, at, start.data + at, &record) && !record.corrected;
    }
    jup_buffer_free(&start);
    return rc || found ? rc : fail_destroyed(extent);
}

/*
 * Reads one copy of the map. extent->map must still be empty, so that offsets are the file's own.
 */
static int read_map(struct jup_extent *extent, uint64_t at, size_t size, jup_map *map)
{
    struct jup_buffer bytes = {0};
    int rc = size > jup_map_size(JUP_EXTENT_RECORDS_MAX + 1) || at > UINT32_MAX
                 ? JUP_ECORRUPT
                 : jup_buffer_reset(&bytes, size);

    if (!rc)
        rc = jup_extent_read(extent, bytes.data, size, (uint32_t)at);
    if (!rc)
        rc = jup_map_unpack(map, &extent->tag, bytes.data, size);
    jup_buffer_free(&bytes);
    return rc;
}

/* Reads the copy of the map that ends the file. extent->map must still be empty. */
static int read_last_map(struct jup_extent *extent, jup_map *map)
{
    uint8_t trailer[JUP_MAP_TRAILER_SIZE];
    uint64_t end = 0;
    int rc = jup_fd_size(&extent->fd, &end);

    if (!rc)
        rc = jup_extent_read(extent, trailer, sizeof trailer, (uint32_t)(end - sizeof trailer));
    if (rc)
        return rc;
    size_t size = jup_map_size_by_trailer(trailer);

    return read_map(extent, end - size, size, map);
}

/*
 * size is that of the map's first copy, or 0 if the header is lost and only the last can be found.
 */
static int load_map(struct jup_extent *extent, size_t size)
{
    jup_map first = {0}, last = {0};
    int rc = size ? read_map(extent, JUP_EXTENT_START, size, &first) : 0;

    if (!rc || rc == JUP_ECORRUPT)
        rc = read_last_map(extent, &last);
    extent->header_damaged |= !first.count || !last.count;
    extent->map = first.count ? first : last;
    if (first.count)
        free(last.items);
    if (rc && rc != JUP_ECORRUPT)
        return rc;
    return extent->map.count ? 0 : fail_destroyed(extent);
}

static int read_extent_header(struct jup_extent *extent, const struct jup_log_id *id)
{
    uint8_t header[JUP_EXTENT_START];
    struct jup_identity store;
    bool corrected = false;
    int rc = jup_extent_read(extent, header, sizeof header, 0);

    if (!rc)
        rc = jup_preamble_unpack(header, magic, extent->fd.path, &store, &corrected);
    if (rc && rc != JUP_ECORRUPT)
        return rc;
    enum jup_crc_result verdict =
        rc ? JUP_CRC_BAD : jup_crc_correct(0, header + JUP_PREAMBLE_SIZE, SECOND_HALF_SIZE);

    if (verdict == JUP_CRC_BAD || !jup_identity_equal(&store, &id->store) ||
        jup_load(header + SHARD_AT, 4) != id->shard ||
        jup_load(header + NUMBER_AT, 4) != extent->tag.extent) {
        rc = load_map(extent, 0);
        return rc == JUP_ECORRUPT ? salvage_mark(extent) : rc;
    }
    size_t map_size = jup_load(header + MAP_SIZE_AT, 4);

    extent->header_damaged = corrected || verdict == JUP_CRC_CORRECTED;
    extent->first_serial = jup_load(header + FIRST_SERIAL_AT, 8);
    memcpy(extent->tag.mark, header + MARK_AT, JUP_MARK_SIZE);
    return map_size ? load_map(extent, map_size) : 0;
}

int jup_extent_open(struct jup_extent *extent, struct jup_disk *disk, const char *path,
                    enum jup_io_mode mode, const struct jup_log_id *id, uint32_t number)
{
    *extent = (struct jup_extent){.tag = {.seed = seed_of(id, number), .extent = number}};
    int rc = jup_fd_open(&extent->fd, disk, path, mode);

    if (rc == JUP_EABSENT)
        return jup_fail(JUP_ECORRUPT, "%s: the extent is missing", path);
    if (!rc)
        rc = read_extent_header(extent, id);
    if (rc)
        jup_extent_drop(extent);
    return rc;
}

void jup_extent_drop(struct jup_extent *extent)
{
    jup_fd_drop(&extent->fd);
    jup_array_free(&extent->map);
}
