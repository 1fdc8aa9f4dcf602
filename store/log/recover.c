/* Finding where the log ends, whatever state it was left in. The rules are those in log.h. */
#include <inttypes.h>

#include "store/log/state.h"

/* Sets *sealed if the extent is compacted or has a whole table. A seal raises log->last_serial. */
static int probe_seal(struct jup_log *log, struct jup_extent *extent, bool *sealed)
{
    struct jup_record seal;
    jup_records records = {0};
    int rc = jup_table_read_seal(extent, &seal);

    if (!rc)
        rc = jup_table_read(extent, &records);
    free(records.items);
    *sealed = rc == 0 || extent->map.count;
    if (!rc)
        log->last_serial = JUP_MAX(log->last_serial, seal.serial);
    return rc == JUP_ECORRUPT ? 0 : rc;
}

/*
 * A process that died may have left writes in the kernel alone, and after a failed sync the kernel
 * may show bytes that the disk never got. Either way, what counts is what is on the disk.
 */
static int settle_cache(struct jup_log *log, struct jup_extent *extent, uint32_t start,
                        uint64_t size)
{
    int rc = log->options.read_only ? 0 : jup_fd_sync(&extent->fd);

    if (!rc && start < size)
        jup_fd_advise(&extent->fd, start, size - start, JUP_IO_UNCACHE);
    return rc;
}

/*
 * Rewrites a table that needed corrections. A crash can tear a table by single bytes. It then
 * counts as whole, but a later check would report it as damaged.
 */
static int perfect_table(struct jup_extent *extent)
{
    struct jup_record seal = {0};
    jup_records records = {0};
    int rc = jup_table_read_seal(extent, &seal);
    bool corrected = seal.corrected;

    if (!rc)
        rc = jup_table_read(extent, &records);
    for (size_t i = 0; i < records.count; i++)
        corrected |= records.items[i].corrected;
    if (!rc && corrected && !(rc = jup_table_write(extent, seal.raw_size, &records, seal.serial)))
        rc = jup_fd_sync(&extent->fd);
    free(records.items);
    return rc;
}

/*
 * An empty last extent may be from a roll that did not finish. If so, it is removed, and *last
 * becomes the one before it.
 */
static int undo_unfinished_roll(struct jup_log *log, uint32_t *last)
{
    uint32_t before = jup_extent_cache_previous(log->extents, *last);
    struct jup_extent *extent;
    uint64_t size = 0;
    bool sealed = true;
    int rc = jup_extent_cache_borrow(log->extents, *last, &extent);

    if (!rc)
        rc = jup_fd_size(&extent->fd, &size);
    jup_extent_cache_return(log->extents, extent);
    if (rc || size != JUP_EXTENT_START || jup_address_extent(log->options.known.address) >= *last)
        return rc == JUP_ECORRUPT ? 0 : rc;

    rc = log->options.read_only ? 0 : jup_fd_sync(&log->directory);
    if (rc || !before)
        return rc;
    rc = jup_extent_cache_borrow(log->extents, before, &extent);
    if (!rc)
        rc = jup_fd_size(&extent->fd, &size);
    if (!rc)
        rc = settle_cache(log, extent, 0, size);
    if (!rc)
        rc = probe_seal(log, extent, &sealed);
    if (!rc && sealed && !log->options.read_only && !extent->map.count && perfect_table(extent))
        jup_notify(&log->options.notifier, "%s", jup_error_message());
    jup_extent_cache_return(log->extents, extent);
    if (rc || sealed)
        return rc == JUP_ECORRUPT ? 0 : rc;

    /* Across missing extents, the number of the empty one is the only trace of them. */
    if (before + 1 < *last)
        log->next_extent = *last;
    rc = log->options.read_only ? 0 : jup_extent_cache_remove(log->extents, *last);
    *last = before;
    return rc;
}

/* Tells where to scan from, and how far the extent is known to have been durable. */
static int find_start(struct jup_log *log, uint64_t size, uint32_t *start, uint32_t *durable)
{
    const struct jup_record *known = &log->options.known;
    struct jup_record record;

    *start = *durable = JUP_EXTENT_START;
    if (!known->serial || jup_address_extent(known->address) != log->active->tag.extent)
        return 0;
    if (size < jup_record_end(known)) {
        jup_notify(&log->options.notifier,
                   "%s: %" PRIu64 " bytes are missing from its end; run 'jupiter check'",
                   log->active->fd.path, jup_record_end(known) - size);
        *durable = jup_record_end(known);
        return 0;
    }
    int rc = jup_extent_read_header(log->active, jup_record_offset(known), &record);

    if (!rc && record.serial == known->serial && record.time_ns == known->time_ns &&
        jup_score_equal(&record.key, &known->key))
        *start = *durable = jup_record_end(&record);
    else if (rc == JUP_ECORRUPT) /* it was synced, so this is damage and no torn write */
        *durable = jup_record_end(known);
    return rc == JUP_ECORRUPT ? 0 : rc;
}

static int note_torn(struct jup_log *log, uint32_t start, uint32_t end)
{
    struct jup_gap gap = {.start = start, .end = end};

    /* What was torn is whole records, so a shorter gap cannot be from a crash. */
    return end >= start + JUP_HEADER_SIZE ? jup_array_push(&log->torn, gap) : 0;
}

/* A copy of a log resumes from its last record, so it must keep nothing that comes after a hole. */
static void cut_at_first_tear(struct jup_log *log, jup_records *records)
{
    for (size_t i = 0; i < log->torn.count; i++)
        log->end = JUP_MIN(log->end, log->torn.items[i].start);
    while (records->count && jup_record_offset(&records->items[records->count - 1]) >= log->end)
        records->count--;
}

/* Keeps the records that were synced, and of the rest those that are whole. */
static int sift_tail(struct jup_log *log, struct jup_scan *scan, uint32_t durable)
{
    jup_records *records = &scan->records;
    size_t first = records->count;

    while (first > 0 && jup_record_offset(&records->items[first - 1]) >= durable)
        first--;
    size_t count = records->count - first;
    bool *sound = calloc(count + 1, sizeof *sound);
    int rc = sound ? 0 : jup_fail_memory();

    if (!rc && count)
        rc = jup_extent_verify(log->active, records->items + first, count, sound);
    records->count = first;
    log->end = JUP_MAX(durable, scan->last_sync_end);

    /* The known record may be from another copy of the store, and end inside one of ours. */
    if (first > 0)
        log->end = JUP_MAX(log->end, jup_record_end(&records->items[first - 1]));
    for (size_t i = 0; !rc && i < count; i++) {
        const struct jup_record record = records->items[first + i];

        if (sound[i]) {
            records->items[records->count++] = record;
            log->end = JUP_MAX(log->end, jup_record_end(&record));
        } else {
            rc = note_torn(log, jup_record_offset(&record), jup_record_end(&record));
        }
    }
    for (size_t i = 0; !rc && i < scan->gaps.count; i++)
        rc = note_torn(log, JUP_MAX(scan->gaps.items[i].start, durable), scan->gaps.items[i].end);
    if (log->options.is_copy)
        cut_at_first_tear(log, records);

    /* What lies past the end is cut off, and needs no padding. */
    size_t kept = 0;

    for (size_t i = 0; i < log->torn.count; i++)
        if (log->torn.items[i].end <= log->end)
            log->torn.items[kept++] = log->torn.items[i];
    log->torn.count = kept;
    free(sound);
    return rc;
}

/* The log goes on in a new extent, and leaves this one as it is. */
static void give_up_active(struct jup_log *log)
{
    jup_extent_cache_return(log->extents, log->active);
    log->active = NULL;
    log->torn.count = log->table.count = 0;
    log->corrected_span = (struct jup_gap){0};
    log->untidy = false;
}

/*
 * Counts the active extent's records, and errs on the high side: a bad sector may hold nothing but
 * headers, and become readable again.
 */
static size_t count_records(const struct jup_log *log, const struct jup_scan *scan)
{
    size_t count = scan->records.count;

    for (size_t i = 0; i < scan->gaps.count; i++)
        if (scan->gaps.items[i].start < log->end && log->active->unreadable_end)
            count += (scan->gaps.items[i].end - scan->gaps.items[i].start) / JUP_HEADER_SIZE;
    return count + (log->table_start > JUP_EXTENT_START ? log->options.known_rank : 0);
}

static int recover_tail(struct jup_log *log)
{
    struct jup_scan scan = {0};
    uint32_t durable = 0;
    uint64_t size = 0;
    int rc = jup_fd_size(&log->active->fd, &size);

    if (!rc)
        rc = find_start(log, size, &log->table_start, &durable);
    uint32_t limit = (uint32_t)JUP_MIN(size, JUP_EXTENT_SIZE_MAX);

    if (!rc)
        rc = jup_extent_scan(log->active, log->table_start, limit, &scan);
    durable = JUP_MAX(durable, scan.synced_end);

    /* A clean end is the sync record that vouches for everything before it. */
    bool clean = size == durable + (scan.last_sync_end > durable ? JUP_HEADER_SIZE : 0) &&
                 scan.last_corrected < durable && scan.end == size;

    if (!rc && !clean) {
        jup_scan_free(&scan);
        rc = settle_cache(log, log->active, durable, size);
        if (!rc)
            rc = jup_extent_scan(log->active, log->table_start, limit, &scan);
    }
    if (!rc)
        rc = sift_tail(log, &scan, durable);
    if (scan.last_corrected >= durable)
        log->corrected_span = (struct jup_gap){durable, log->end};
    log->untidy = !clean;

    /* Serials that are cut off do not count: nothing durable would be left to tell of them. */
    if (!log->options.is_copy)
        log->last_serial = JUP_MAX(log->last_serial, scan.synced_serial);
    if (scan.records.count) {
        const struct jup_record *last = &scan.records.items[scan.records.count - 1];

        log->last_serial = JUP_MAX(log->last_serial, last->serial);
        log->last_time_ns = JUP_MAX(log->last_time_ns, last->time_ns);
    }
    log->written_back = log->end;
    log->table = scan.records;
    log->record_count = count_records(log, &scan);
    free(scan.gaps.items);
    if (!rc && log->active->unreadable_end > durable) {
        jup_notify(&log->options.notifier, "%s: the disk cannot read its end; run 'jupiter check'",
                   log->active->fd.path);
        give_up_active(log);
    }
    return rc;
}

/* Takes the last extent as the active one, unless it is sealed or destroyed. */
static int open_last(struct jup_log *log, uint32_t last)
{
    bool sealed = false;
    int rc = jup_extent_cache_borrow(log->extents, last, &log->active);

    if (rc == JUP_ECORRUPT) {
        jup_notify(&log->options.notifier, "%s; run 'jupiter check'", jup_error_message());
        return 0;
    }
    if (!rc)
        rc = probe_seal(log, log->active, &sealed);
    if (rc)
        return rc;
    if (log->active->first_serial)
        log->last_serial = JUP_MAX(log->last_serial, log->active->first_serial - 1);
    if (!sealed)
        return recover_tail(log);
    give_up_active(log);
    log->next_extent = JUP_MAX(log->next_extent, last + 2);
    return 0;
}

static int skip_lost_serials(struct jup_log *log, uint32_t last)
{
    for (uint32_t number = last; number && !log->active;
         number = jup_extent_cache_previous(log->extents, number)) {
        struct jup_extent *extent;
        bool sealed = false;
        int rc = jup_extent_cache_borrow(log->extents, number, &extent);

        if (!rc)
            rc = probe_seal(log, extent, &sealed);
        jup_extent_cache_return(log->extents, extent);
        if (rc && rc != JUP_ECORRUPT)
            return rc;
        if (sealed)
            break;
    }
    log->last_serial = jup_serial_past_loss(log->last_serial);
    log->skipped = true;
    return 0;
}

int jup_log_recover(struct jup_log *log)
{
    const struct jup_record *known = &log->options.known;
    uint32_t last = jup_extent_cache_previous(log->extents, UINT32_MAX);
    int rc = undo_unfinished_roll(log, &last);

    log->last_serial = JUP_MAX(log->last_serial, known->serial);
    log->last_time_ns = known->time_ns;
    log->next_extent =
        JUP_MAX(log->next_extent, JUP_MAX(last, jup_address_extent(known->address)) + 1);
    if (!rc)
        rc = open_last(log, last);
    if (rc)
        return rc;

    /* The store opens even if the disk takes no writes. The first append tries this again. */
    if (log->untidy && !log->options.read_only && jup_log_tidy(log))
        jup_notify(&log->options.notifier, "%s", jup_error_message());

    if (log->next_extent > last + 1)
        jup_notify(&log->options.notifier,
                   "%s: extent %06" PRIu32 " is missing; run 'jupiter check'", log->directory.path,
                   last + 1);
    if (!log->active || log->next_extent > last + 1)
        rc = skip_lost_serials(log, last);
    log->rolling = !log->active || !log->active->first_serial || log->next_extent > last + 1;
    log->durable_serial = log->last_serial;
    return rc;
}
