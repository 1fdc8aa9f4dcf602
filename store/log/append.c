/* Writing to the log: appends, syncs, and moving on to the next extent. */
#include <errno.h>

#include "store/base/system.h"
#include "store/log/state.h"

enum {
    WRITE_RECORDS_MAX = 256,
    WRITEBACK_BYTES = 2 << 20,
    /* A full extent may still get two sync records, and then needs its seal. */
    CLOSING_BYTES = 3 * JUP_HEADER_SIZE,
};

static void wait_for_sync_turn(struct jup_log *log)
{
    while (log->syncing)
        jup_cond_wait(&log->sync_done, &log->lock);
}

static struct jup_record bookkeeping(const struct jup_log *log, enum jup_record_type type,
                                     uint32_t offset)
{
    return (struct jup_record){
        .address = jup_address(log->active->tag.extent, offset),
        .type = (uint8_t)type,
        .serial = log->last_serial,
        .time_ns = log->last_time_ns,
    };
}

/*
 * Records a finished sync. The sync counts even if its sync record cannot be written, which leaves
 * the file to be tidied.
 */
static int note_synced(struct jup_log *log, uint32_t end, uint64_t serial)
{
    struct jup_record record = bookkeeping(log, JUP_RECORD_SYNC, log->end);

    log->durable_serial = serial;
    jup_log_trim_table(log);
    if (log->untidy || log->rolling)
        return 0;
    record.raw_size = end;
    int rc = jup_extent_write_header(log->active, &record);

    if (rc) {
        log->untidy = true;
        return rc;
    }
    log->end += JUP_HEADER_SIZE;
    log->sync_record_unsynced = true;
    return 0;
}

/*
 * The active extent's file is gone, so writers are waiting for records that will never be durable.
 * That counts as a failed sync.
 */
static int fail_orphaned(struct jup_log *log)
{
    log->options.disk->sync_errno = ESTALE;
    return jup_fail(
        JUP_ECORRUPT,
        "%s has been removed or replaced; open the store again, and run 'jupiter check'",
        log->active->fd.path);
}

/* Records are durable only in a file that the next open will find. */
static int sync_active(struct jup_log *log, bool has_news)
{
    int rc = jup_fd_sync(&log->active->fd);

    if (!rc && has_news)
        rc = jup_fd_confirm_name(&log->active->fd, &log->directory);
    return rc == JUP_EABSENT ? fail_orphaned(log) : rc;
}

static bool has_unsynced_records(const struct jup_log *log)
{
    return log->durable_serial < log->last_serial;
}

int jup_log_sync(struct jup_log *log)
{
    jup_mutex_lock(&log->lock);
    uint64_t wanted = log->last_serial;

    while (log->syncing && log->durable_serial < wanted)
        jup_cond_wait(&log->sync_done, &log->lock);
    int rc = jup_disk_status(log->options.disk);

    if (!rc && log->durable_serial < wanted) {
        uint64_t serial = log->last_serial;
        uint32_t end = log->end;

        log->syncing = true;
        jup_mutex_unlock(&log->lock);
        rc = sync_active(log, true);
        jup_mutex_lock(&log->lock);
        log->syncing = false;
        if (!rc)
            (void)note_synced(log, end, serial);
        pthread_cond_broadcast(&log->sync_done);
    }
    jup_mutex_unlock(&log->lock);
    return rc;
}

void jup_log_prepare_sync(struct jup_log *log)
{
    jup_mutex_lock(&log->lock);
    if (has_unsynced_records(log) && log->written_back < log->end)
        jup_fd_advise(&log->active->fd, log->written_back, log->end - log->written_back,
                      JUP_IO_WRITE_BACK);
    jup_mutex_unlock(&log->lock);
}

/*
 * Cuts the file off at log->end. If the process died between a cut and its sync, the next process
 * would find nothing wrong, and write over bytes that a power cut can bring back. So one byte of
 * junk is left, as a sign, until the rest are durably gone.
 */
static int cut_off_junk(struct jup_log *log)
{
    struct jup_fd *fd = &log->active->fd;
    uint64_t size;
    int rc = jup_fd_size(fd, &size);

    if (!rc && size > log->end && !(rc = jup_fd_truncate(fd, log->end + 1)))
        rc = jup_fd_sync(fd);
    return rc ? rc : jup_fd_truncate(fd, log->end);
}

int jup_log_tidy(struct jup_log *log)
{
    wait_for_sync_turn(log);
    int rc = cut_off_junk(log);

    if (!rc)
        rc = jup_extent_correct(log->active, log->corrected_span.start, log->corrected_span.end);
    for (size_t i = 0; !rc && i < log->torn.count; i++) {
        const struct jup_gap *gap = &log->torn.items[i];
        struct jup_record pad = bookkeeping(log, JUP_RECORD_PAD, gap->start);

        pad.stored_size = gap->end - gap->start - JUP_HEADER_SIZE;
        rc = jup_extent_write_header(log->active, &pad);
    }
    if (!rc)
        rc = sync_active(log, has_unsynced_records(log));
    if (rc)
        return rc;
    log->torn.count = 0;
    log->corrected_span = (struct jup_gap){0};
    log->untidy = false;
    return note_synced(log, log->end, log->last_serial);
}

int jup_log_finish_recovery(struct jup_log *log)
{
    jup_mutex_lock(&log->lock);
    int rc = log->torn.count || log->corrected_span.end ? jup_log_tidy(log) : 0;
    jup_mutex_unlock(&log->lock);
    return rc;
}

static int seal_active(struct jup_log *log)
{
    int rc = jup_log_complete_table(log);

    if (!rc && log->active->unreadable_end &&
        log->table.count != (jup_log_is_alone(log)
                                 ? log->last_serial + 1 - log->active->first_serial
                                 : log->record_count))
        return 0; /* the table may lack records: see rule 6 */
    if (!rc)
        rc = jup_table_write(log->active, log->end, &log->table, log->last_serial);
    if (!rc)
        rc = jup_fd_sync(&log->active->fd);
    log->untidy = rc != 0;
    return rc;
}

/*
 * Makes the next extent, and seals the active one. If this fails, the next append starts it again.
 */
static int roll(struct jup_log *log)
{
    struct jup_extent *next = NULL;

    wait_for_sync_turn(log);
    log->rolling = true;

    /* Sync the records first: once the next extent exists, recovery trusts a whole table. */
    int rc = log->active ? sync_active(log, has_unsynced_records(log)) : 0;

    if (!rc) {
        log->durable_serial = log->last_serial;
        rc = jup_extent_cache_create(log->extents, log->next_extent, log->last_serial + 1);
    }
    if (!rc)
        rc = jup_extent_cache_borrow(log->extents, log->next_extent, &next);
    if (!rc && log->active)
        rc = seal_active(log);
    jup_extent_cache_return(log->extents, rc ? next : log->active);
    if (rc)
        return rc;
    log->active = next;
    log->next_extent++;
    log->end = log->table_start = JUP_EXTENT_START;
    log->table.count = log->record_count = 0;
    log->written_back = 0;
    log->rolling = log->sync_record_unsynced = false;
    return 0;
}

int jup_log_seal(struct jup_log *log)
{
    jup_mutex_lock(&log->lock);
    int rc = log->untidy ? jup_log_tidy(log) : 0;

    if (!rc && (log->rolling || log->end > JUP_EXTENT_START))
        rc = roll(log);
    jup_mutex_unlock(&log->lock);
    return rc;
}

/* The active extent must be where it was, and as long as what has been written to it. */
static int check_active(struct jup_log *log)
{
    uint64_t size = 0;
    int rc = jup_fd_confirm_name(&log->active->fd, NULL);

    if (!rc)
        rc = jup_fd_size(&log->active->fd, &size);
    if (rc ? rc != JUP_EABSENT : size >= log->end || log->untidy)
        return rc;
    if (has_unsynced_records(log))
        return fail_orphaned(log);
    log->rolling = true;
    jup_extent_cache_reopen(log->extents, log->active->tag.extent);
    return jup_fail(JUP_ECORRUPT, "%s has been removed, replaced or cut short; run 'jupiter check'",
                    log->active->fd.path);
}

int jup_log_refresh(struct jup_log *log)
{
    int rc = jup_extent_cache_refresh(log->extents);

    if (rc == JUP_EABSENT)
        return jup_fail(JUP_ECORRUPT, "%s is gone; put it back, and open the store again",
                        log->directory.path);
    jup_mutex_lock(&log->lock);
    if (!rc && log->active && !log->rolling)
        rc = check_active(log);
    jup_mutex_unlock(&log->lock);
    return rc;
}

/* How many of the records fit in the active extent, and in how many bytes. */
static size_t count_fitting(const struct jup_log *log, const struct jup_append *appends,
                            size_t count, size_t *bytes)
{
    size_t fitting = 0;

    *bytes = 0;
    if (log->rolling)
        return 0;
    for (; fitting < JUP_MIN(count, WRITE_RECORDS_MAX); fitting++) {
        size_t size = JUP_HEADER_SIZE + jup_record_body_size(&appends[fitting].record);
        uint64_t entries = log->record_count + fitting + 1;

        if (entries > JUP_EXTENT_RECORDS_MAX ||
            log->end + *bytes + size + entries * JUP_ROW_SIZE + CLOSING_BYTES >=
                log->options.extent_bytes)
            break;
        *bytes += size;
    }
    return fitting;
}

static int write_records(struct jup_log *log, struct jup_append *appends, size_t count)
{
    uint8_t headers[WRITE_RECORDS_MAX][JUP_HEADER_SIZE];
    struct iovec parts[2 * WRITE_RECORDS_MAX];
    int64_t now_ns = jup_clock_wall_ns();
    uint64_t serial = log->last_serial;
    uint32_t end = log->end;
    int rc = jup_array_reserve(&log->table, log->table.count + count);

    if (rc)
        return rc;
    log->last_time_ns = JUP_MAX(log->last_time_ns, now_ns);
    for (size_t i = 0; i < count; i++) {
        struct jup_record *record = &appends[i].record;

        record->address = jup_address(log->active->tag.extent, end);
        record->serial = serial = JUP_MAX(appends[i].serial, serial + 1);
        record->time_ns = appends[i].time_ns ? appends[i].time_ns : log->last_time_ns;
        jup_header_pack(&log->active->tag, record, headers[i]);
        parts[2 * i] = (struct iovec){headers[i], JUP_HEADER_SIZE};
        parts[2 * i + 1] = (struct iovec){(void *)appends[i].body, jup_record_body_size(record)};
        log->table.items[log->table.count + i] = *record;
        end = jup_record_end(record);
    }
    rc = jup_fd_write_parts(&log->active->fd, parts, 2 * count, log->end);
    if (rc) {
        log->untidy = true;
        return rc;
    }
    log->table.count += count;
    log->record_count += count;
    log->last_serial = serial;
    log->end = end;
    return 0;
}

/* Keeps the disk busy while more data is prepared, so that the final sync has little to do. */
static void start_writeback(struct jup_log *log)
{
    uint32_t start = log->written_back, end = log->end / WRITEBACK_BYTES * WRITEBACK_BYTES;

    if (end <= start)
        return;
    log->written_back = end;
    jup_mutex_unlock(&log->lock);
    jup_fd_advise(&log->active->fd, start, end - start, JUP_IO_WRITE_BACK);
    jup_mutex_lock(&log->lock);
}

static int append_some(struct jup_log *log, struct jup_append *appends, size_t count, bool urgent,
                       size_t *done)
{
    size_t bytes;

    if (log->untidy)
        return jup_log_tidy(log);
    if (JUP_MAX(log->last_serial, appends->serial) > INT64_MAX - count)
        return jup_fail(JUP_EFULL, "%s: the log has used up its serials", log->directory.path);
    count = count_fitting(log, appends, count, &bytes);
    if (count == 0)
        return roll(log);
    int rc = appends->record.type == JUP_RECORD_BLOCK
                 ? jup_log_take_room_locked(log, bytes + count * JUP_ROW_SIZE,
                                            urgent ? JUP_ROOM_ROOTS : JUP_ROOM_DATA)
                 : 0;

    if (!rc)
        rc = write_records(log, appends, count);
    if (!rc) {
        *done += count;
        start_writeback(log);
    }
    return rc;
}

int jup_log_append(struct jup_log *log, struct jup_append *appends, size_t count, bool urgent,
                   size_t *done)
{
    struct jup_failure failure = {0};

    *done = 0;
    if (log->options.read_only)
        return jup_fail(JUP_EDENIED, "%s: the store is read-only", log->directory.path);
    jup_mutex_lock(&log->lock);
    while (!failure.code && *done < count)
        jup_failure_keep(&failure, append_some(log, appends + *done, count - *done, urgent, done));

    /* Give back the space of a write that failed part way. If that fails too, it is tried again. */
    if (failure.code && log->untidy)
        jup_failure_keep(&failure, jup_log_tidy(log));
    jup_mutex_unlock(&log->lock);
    return jup_failure_raise(&failure);
}
