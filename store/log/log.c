/* Opening a log, and reading from it. */
#include <inttypes.h>
#include <string.h>

#include "store/base/lock_file.h"
#include "store/log/state.h"

int jup_log_open(const struct jup_log_options *options, struct jup_log **out)
{
    struct jup_log *log = *out = malloc(sizeof *log);

    if (!log)
        return jup_fail_memory();
    *log = (struct jup_log){
        .options = *options,
        .lock = JUP_MUTEX(JUP_LOCK_LOG),
        .sync_done = PTHREAD_COND_INITIALIZER,
    };
    int rc = jup_fd_open(&log->directory, options->disk, options->directory, JUP_IO_DIRECTORY);

    if (!rc)
        rc = jup_fd_lock(&log->directory, options->read_only ? JUP_IO_SHARED : JUP_IO_EXCLUSIVE);
    if (!rc)
        rc =
            jup_extent_cache_open(options->fd_pool, options->disk, options->directory, &options->id,
                                  options->read_only ? JUP_IO_READ : JUP_IO_UPDATE, &log->extents);
    if (rc == JUP_EABSENT || (!rc && !jup_extent_cache_next(log->extents, 0)))
        return jup_fail(JUP_ECORRUPT, "%s: the store's data directory is %s; mount or restore it",
                        options->directory, rc ? "missing" : "empty");
    if (!rc && options->is_apart &&
        !(rc = jup_lock_file_make_and_take(&log->lock_file, &log->directory, &options->notifier)))
        rc = jup_extent_cache_refresh(log->extents);
    if (!rc)
        rc = jup_log_fit_disk(log);
    return rc ? rc : jup_log_recover(log);
}

int jup_log_close(struct jup_log *log)
{
    int rc = 0;

    if (!log)
        return 0;
    if (log->sync_record_unsynced)
        rc = jup_fd_sync(&log->active->fd);
    else if (log->untidy) /* perhaps because a sync failed, which must be reported */
        rc = jup_disk_status(log->options.disk);
    jup_extent_cache_close(log->extents);
    jup_fd_drop(&log->lock_file);
    jup_fd_drop(&log->directory);
    free(log->table.items);
    free(log->torn.items);
    free(log);
    return rc;
}

struct jup_extent_cache *jup_log_extents(struct jup_log *log)
{
    return log->extents;
}

uint64_t jup_log_durable_serial(struct jup_log *log)
{
    return log->durable_serial;
}

uint64_t jup_log_last_serial(struct jup_log *log)
{
    jup_mutex_lock(&log->lock);
    uint64_t serial = log->last_serial;
    jup_mutex_unlock(&log->lock);
    return serial;
}

bool jup_log_has_skipped(struct jup_log *log)
{
    return log->skipped;
}

uint64_t jup_log_end(struct jup_log *log)
{
    jup_mutex_lock(&log->lock);
    uint64_t end = log->active && log->active->tag.extent + 1 == log->next_extent
                       ? jup_address(log->active->tag.extent, log->end)
                       : jup_address(log->next_extent, 0);
    jup_mutex_unlock(&log->lock);
    return end;
}

/*
 * Finds a header in the table in memory. The index may name records that a failed sync has dropped.
 * Their headers must stay known, or a reader could not step past them to what is durable.
 */
static bool recall_dropped(struct jup_log *log, uint64_t address, struct jup_record *record)
{
    bool found = false;

    if (!log->options.disk->sync_errno)
        return false;
    jup_mutex_lock(&log->lock);
    for (size_t i = log->table.count; !found && i-- > 0;) {
        found = log->table.items[i].address == address;
        if (found)
            *record = log->table.items[i];
    }
    jup_mutex_unlock(&log->lock);
    return found;
}

int jup_log_read_header(struct jup_log *log, uint64_t address, struct jup_record *record)
{
    struct jup_extent *extent;
    struct jup_failure failure = {0};
    int rc = jup_extent_cache_borrow(log->extents, jup_address_extent(address), &extent);

    if (rc)
        return rc;
    rc = jup_extent_read_header(extent, jup_address_offset(address), record);

    /* A sealed extent has a second copy of every header. */
    if (jup_failure_keep(&failure, rc) && rc != JUP_EABSENT &&
        (!jup_table_find(extent, &(struct jup_record){.address = address}, record) ||
         recall_dropped(log, address, record)))
        failure.code = 0;
    jup_extent_cache_return(log->extents, extent);
    return jup_failure_raise(&failure);
}

int jup_log_read_body(struct jup_log *log, struct jup_coder *coder, const struct jup_record *record,
                      void *out)
{
    struct jup_extent *extent;
    int rc = jup_extent_cache_borrow(log->extents, jup_address_extent(record->address), &extent);

    if (!rc)
        rc = jup_extent_read_body(extent, coder, record, out);
    jup_extent_cache_return(log->extents, extent);
    return rc;
}

int jup_log_read_stored(struct jup_log *log, const struct jup_record *record, void *out)
{
    struct jup_extent *extent;
    int rc = jup_extent_cache_borrow(log->extents, jup_address_extent(record->address), &extent);

    if (!rc)
        rc = jup_extent_read(extent, out, jup_record_body_size(record),
                             jup_record_offset(record) + JUP_HEADER_SIZE);
    jup_extent_cache_return(log->extents, extent);
    return rc;
}

int jup_log_complete_table(struct jup_log *log)
{
    struct jup_scan scan = {0};
    int rc = 0;

    if (log->table_start == JUP_EXTENT_START)
        return 0;
    rc = jup_extent_scan(log->active, JUP_EXTENT_START, log->table_start, &scan);
    for (size_t i = 0; !rc && i < log->table.count; i++)
        rc = jup_array_push(&scan.records, log->table.items[i]);
    if (!rc) {
        jup_records partial = log->table;

        log->table = scan.records;
        log->table_start = JUP_EXTENT_START;
        scan.records = partial;
    }
    jup_scan_free(&scan);
    return rc;
}

/*
 * All the logs of a store together keep no more of their tables in memory than one log may alone.
 */
void jup_log_trim_table(struct jup_log *log)
{
    jup_records *table = &log->table;
    size_t durable = table->count;

    if (table->count <= JUP_EXTENT_RECORDS_MAX / log->options.fd_pool->shard_count ||
        log->torn.count)
        return;
    while (durable && table->items[durable - 1].serial > log->durable_serial)
        durable--;
    if (durable == 0)
        return;
    log->table_start = jup_record_end(&table->items[durable - 1]);
    table->count -= durable;
    memmove(table->items, table->items + durable, table->count * sizeof *table->items);
    if (table->count == 0)
        jup_array_free(table);
}

static int list_sealed(struct jup_log *log, uint32_t number, jup_records *records)
{
    struct jup_extent *extent;
    int rc = jup_extent_cache_borrow(log->extents, number, &extent);

    if (!rc && (rc = jup_table_read(extent, records)) == JUP_ECORRUPT) {
        struct jup_scan scan = {.records = *records};
        uint64_t size = 0;

        rc = jup_extent_end(extent, &size);
        if (!rc)
            rc = jup_extent_scan(extent, JUP_EXTENT_START,
                                 (uint32_t)JUP_MIN(size, JUP_EXTENT_SIZE_MAX), &scan);
        *records = scan.records;
        free(scan.gaps.items);
    }
    jup_extent_cache_return(log->extents, extent);
    return rc == JUP_EABSENT && !extent ? 0 : rc; /* it has just been emptied and removed */
}

static bool is_active(const struct jup_log *log, uint32_t number)
{
    return log->active && log->active->tag.extent == number;
}

bool jup_log_is_writing(struct jup_log *log, uint32_t number)
{
    jup_mutex_lock(&log->lock);
    bool active = is_active(log, number);
    jup_mutex_unlock(&log->lock);
    return active;
}

int jup_log_list(struct jup_log *log, uint64_t from, jup_records *records)
{
    uint32_t number = jup_address_extent(from);
    size_t kept = 0;
    int rc = 0;

    records->count = 0;
    jup_mutex_lock(&log->lock);
    bool active = is_active(log, number);

    if (active && jup_address_offset(from) < log->table_start)
        rc = jup_log_complete_table(log);
    size_t first = log->table.count;

    while (active && first > 0 && log->table.items[first - 1].address >= from)
        first--;
    for (size_t i = first; !rc && i < log->table.count; i++)
        rc = jup_array_push(records, log->table.items[i]);
    jup_log_trim_table(log);
    jup_mutex_unlock(&log->lock);

    if (!active)
        rc = list_sealed(log, number, records);
    for (size_t i = 0; i < records->count; i++)
        if (records->items[i].address >= from)
            records->items[kept++] = records->items[i];
    records->count = kept;
    return rc;
}

static int compare_serials(const void *serial, const void *record)
{
    return JUP_COMPARE(*(const uint64_t *)serial, ((const struct jup_record *)record)->serial);
}

static int search_records(const jup_records *records, uint64_t serial, struct jup_record *record)
{
    const struct jup_record *found =
        records->count
            ? bsearch(&serial, records->items, records->count, sizeof *found, compare_serials)
            : NULL;

    if (found)
        *record = *found;
    return found ? 0 : JUP_EABSENT;
}

static int find_in_extent(struct jup_log *log, uint32_t number, uint64_t serial,
                          struct jup_record *record)
{
    struct jup_extent *extent = NULL;
    jup_records records = {0};
    int rc = 0;

    jup_mutex_lock(&log->lock);
    bool active = is_active(log, number);

    if (active && !(rc = jup_log_complete_table(log)))
        rc = search_records(&log->table, serial, record);
    jup_log_trim_table(log);
    jup_mutex_unlock(&log->lock);
    if (active || (rc = jup_extent_cache_borrow(log->extents, number, &extent)))
        return rc;

    rc = jup_table_find(extent, &(struct jup_record){.serial = serial}, record);
    if (rc == JUP_ECORRUPT && !(rc = list_sealed(log, number, &records)))
        rc = search_records(&records, serial, record);
    jup_extent_cache_return(log->extents, extent);
    free(records.items);
    return rc;
}

/*
 * Advances *number, up to last, to the first extent that knows its first serial, and gives that
 * serial. It gives 0 if there is no such extent.
 */
static int first_serial_from(struct jup_log *log, uint32_t *number, uint32_t last, uint64_t *serial)
{
    *serial = 0;
    for (*number = jup_extent_cache_next(log->extents, *number - 1); *number && *number <= last;
         *number = jup_extent_cache_next(log->extents, *number)) {
        struct jup_extent *extent;
        int rc = jup_extent_cache_borrow(log->extents, *number, &extent);

        if (rc && rc != JUP_ECORRUPT && rc != JUP_EABSENT)
            return rc;
        *serial = rc ? 0 : extent->first_serial;
        jup_extent_cache_return(log->extents, extent);
        if (*serial)
            break;
    }
    return 0;
}

int jup_log_narrow(struct jup_log *log, uint64_t serial, uint32_t *first, uint32_t *last)
{
    uint32_t low = 0, high = *last = jup_address_extent(jup_log_end(log));

    while (low < high) {
        uint32_t middle = low + (high - low + 1) / 2, number = middle;
        uint64_t start;
        int rc = first_serial_from(log, &number, high, &start);

        if (rc)
            return rc;
        if (start && start <= serial)
            low = number;
        else
            high = middle - 1;
        if (start > serial)
            *last = number - 1;
    }
    *first = JUP_MAX(low, 1);
    return 0;
}

int jup_log_find_serial(struct jup_log *log, uint64_t serial, struct jup_record *record)
{
    uint32_t first, last;
    int rc = jup_log_narrow(log, serial, &first, &last);

    if (rc)
        return rc;
    rc = JUP_EABSENT;
    for (uint32_t number = jup_extent_cache_next(log->extents, first - 1);
         rc == JUP_EABSENT && number && number <= last;
         number = jup_extent_cache_next(log->extents, number))
        rc = find_in_extent(log, number, serial, record);
    return rc == JUP_EABSENT ? jup_fail(rc, "no record has serial %" PRIu64, serial) : rc;
}
