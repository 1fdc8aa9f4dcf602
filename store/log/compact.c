/*
 * Compacting an extent. The copy is made in a temporary file beside it, synced, read back from the
 * disk and verified, and only then renamed over it. No address changes, so after a crash at any
 * point the index is right for either file.
 */
#include <stdio.h>

#include "store/log/state.h"

enum {
    CHUNK_BYTES = 2 << 20,
    UNSYNCED_BYTES = 16 << 20,
    VERIFY_RECORDS = 64
};

struct copy {
    struct jup_log *log;
    struct jup_compaction *order;
    struct jup_extent temp;
    char *path;
    struct jup_buffer chunk;
    uint64_t written;
};

/* The table goes after every record that the extent has ever had, so no old address leads to it. */
uint32_t jup_compaction_end(const struct jup_extent *extent, const jup_records *records)
{
    if (extent->map.count)
        return extent->map.items[extent->map.count - 1].start;
    return records->count ? jup_record_end(&records->items[records->count - 1]) : JUP_EXTENT_START;
}

static int draw_map(struct copy *copy)
{
    const jup_records *kept = copy->order->kept;
    jup_map *map = &copy->temp.map;
    int rc = jup_array_reserve(map, kept->count + 1);

    if (rc)
        return rc;
    for (size_t i = 0; i < kept->count; i++) {
        uint32_t start = jup_record_offset(&kept->items[i]);

        if (i == 0 || start != jup_record_end(&kept->items[i - 1]))
            map->items[map->count++] = (struct jup_run){.start = start};
        map->items[map->count - 1].size += jup_record_end(&kept->items[i]) - start;
    }
    map->items[map->count++] = (struct jup_run){
        .start = copy->order->end, .size = (uint32_t)kept->count * JUP_ROW_SIZE + JUP_HEADER_SIZE};
    jup_map_lay_out(map);
    return 0;
}

static int write_chunk(struct copy *copy)
{
    int rc = jup_buffer_status(&copy->chunk);

    if (!rc)
        rc = jup_fd_write(&copy->temp.fd, copy->chunk.data, copy->chunk.size, copy->written);

    /* Left to pile up, the copy would hold up the next sync of any writer. */
    if (!rc)
        jup_fd_advise(&copy->temp.fd, copy->written, copy->chunk.size, JUP_IO_WRITE_BACK);
    if (!rc &&
        copy->written / UNSYNCED_BYTES != (copy->written + copy->chunk.size) / UNSYNCED_BYTES)
        rc = jup_fd_sync(&copy->temp.fd); /* so that the disk's queue stays short */
    copy->written += copy->chunk.size;
    copy->chunk.size = 0;
    return rc ? rc : copy->order->go_on(copy->order->context);
}

static int copy_record(struct copy *copy, const struct jup_record *record)
{
    uint32_t size = jup_record_body_size(record);
    uint8_t *bytes = jup_buffer_extend(&copy->chunk, JUP_HEADER_SIZE + size);

    if (!bytes)
        return jup_fail_memory();
    jup_header_pack(&copy->temp.tag, record, bytes);
    int rc = jup_extent_read(copy->order->extent, bytes + JUP_HEADER_SIZE, size,
                             jup_record_offset(record) + JUP_HEADER_SIZE);

    copy->order->unreadable = rc == JUP_ECORRUPT;
    return rc || copy->chunk.size < CHUNK_BYTES ? rc : write_chunk(copy);
}

/* The new seal's serial also covers the dropped records, so that no serial is given out again. */
static int find_last_serial(const struct copy *copy, uint64_t *serial)
{
    const jup_records *kept = copy->order->kept;
    struct jup_record seal;
    int rc = jup_table_read_seal(copy->order->extent, &seal);

    *serial = JUP_MAX(rc ? 0 : seal.serial, kept->count ? kept->items[kept->count - 1].serial : 0);
    return rc == JUP_ECORRUPT ? 0 : rc;
}

static int write_temp(struct copy *copy)
{
    const jup_records *kept = copy->order->kept;
    struct jup_extent *temp = &copy->temp;
    uint8_t header[JUP_EXTENT_START];
    uint64_t last_serial;
    int rc = find_last_serial(copy, &last_serial);

    if (rc || (rc = draw_map(copy)) ||
        (rc = jup_fd_open(&temp->fd, copy->log->options.disk, copy->path, JUP_IO_CREATE)))
        return rc;
    jup_extent_pack_header(temp, &copy->log->options.id, header);
    jup_buffer_add(&copy->chunk, header, sizeof header);
    jup_map_pack(&temp->map, &temp->tag, &copy->chunk);
    for (size_t i = 0; !rc && i < kept->count; i++)
        rc = copy_record(copy, &kept->items[i]);
    if (rc || (rc = write_chunk(copy)) ||
        (rc = jup_table_write(temp, copy->order->end, kept, last_serial)))
        return rc;
    copy->written += temp->map.items[temp->map.count - 1].size;
    jup_map_pack(&temp->map, &temp->tag, &copy->chunk);
    if (!(rc = write_chunk(copy)))
        rc = jup_fd_sync(&temp->fd);
    return rc ? rc : jup_fd_close(&temp->fd);
}

static int fail_unfaithful(const struct copy *copy)
{
    return jup_fail(JUP_EIO, "%s: the copy does not read back as it was written", copy->path);
}

/*
 * Fails if a record is sound in the extent but not in the copy. A record that was already damaged
 * is kept as it is, so that the record that repairs it can have its serial.
 */
static int verify_records(struct copy *copy, const struct jup_record *records, size_t count)
{
    bool sound[VERIFY_RECORDS], was_sound = false;
    int rc = jup_extent_verify(&copy->temp, records, count, sound);

    for (size_t i = 0; !rc && !was_sound && i < count; i++)
        if (!sound[i])
            rc = jup_extent_verify(copy->order->extent, &records[i], 1, &was_sound);
    if (rc || was_sound)
        return rc ? rc : fail_unfaithful(copy);
    return copy->order->go_on(copy->order->context);
}

static int verify_temp(struct copy *copy)
{
    const struct jup_log_options *options = &copy->log->options;
    jup_records rows = {0};
    int rc = jup_extent_open(&copy->temp, options->disk, copy->path, JUP_IO_READ, &options->id,
                             copy->order->extent->tag.extent);

    if (!rc) {
        jup_fd_advise(&copy->temp.fd, 0, copy->written, JUP_IO_UNCACHE);
        rc = jup_table_read(&copy->temp, &rows);
    }
    if (!rc && (copy->temp.header_damaged || rows.count != copy->order->kept->count))
        rc = fail_unfaithful(copy);
    for (size_t i = 0; !rc && i < rows.count; i += VERIFY_RECORDS)
        rc = verify_records(copy, rows.items + i, JUP_MIN(rows.count - i, VERIFY_RECORDS));
    free(rows.items);
    return rc;
}

int jup_log_compact(struct jup_log *log, struct jup_compaction *order)
{
    struct jup_extent *extent = order->extent;
    struct jup_disk *disk = log->options.disk;
    struct copy copy = {.log = log,
                        .order = order,
                        .temp = {.tag = extent->tag, .first_serial = extent->first_serial}};
    struct jup_failure failure = {0};
    uint64_t size;
    int rc = jup_fd_size(&extent->fd, &size);

    if (rc || asprintf(&copy.path, "%s" JUP_TEMP_SUFFIX, extent->fd.path) < 0)
        return rc ? rc : jup_fail_memory();
    rc = write_temp(&copy);
    jup_extent_drop(&copy.temp);
    if (!rc && !(rc = verify_temp(&copy))) {
        rc = jup_disk_rename(disk, copy.path, extent->fd.path);
        jup_extent_cache_reopen(log->extents, extent->tag.extent);
    }
    jup_extent_drop(&copy.temp);
    if (jup_failure_keep(&failure, rc))
        (void)jup_disk_remove(disk, copy.path); /* if this fails, the next gc removes it */
    jup_mutex_lock(&log->lock);
    log->last_resort_bytes = rc ? log->last_resort_bytes : 0;
    jup_mutex_unlock(&log->lock);
    order->freed_bytes = rc ? 0 : size - JUP_MIN(copy.written, size);
    jup_buffer_free(&copy.chunk);
    free(copy.path);
    return jup_failure_raise(&failure);
}
