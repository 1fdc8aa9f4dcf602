/* Examining the frame of one extent, which is all but the bodies: the headers and the table. */
#include "store/log/state.h"

/* What is known of an extent before it is read. */
struct bounds {
    bool active;
    bool dense;           /* its serials run on without a break */
    uint32_t end;         /* of its records */
    uint64_t last_serial; /* 0 if unknown */
};

static bool is_torn(const struct jup_log *log, uint32_t offset)
{
    for (size_t i = 0; i < log->torn.count; i++)
        if (offset >= log->torn.items[i].start && offset < log->torn.items[i].end)
            return true;
    return false;
}

/* A store that cannot be written has not tidied away what a crash tore. That is not damage. */
static void leave_out_torn(struct jup_log *log, struct jup_scan *scan)
{
    size_t records = 0, gaps = 0;

    jup_mutex_lock(&log->lock);
    for (size_t i = 0; i < scan->records.count; i++)
        if (!is_torn(log, jup_record_offset(&scan->records.items[i])))
            scan->records.items[records++] = scan->records.items[i];
    for (size_t i = 0; i < scan->gaps.count; i++)
        if (!is_torn(log, scan->gaps.items[i].start))
            scan->gaps.items[gaps++] = scan->gaps.items[i];
    jup_mutex_unlock(&log->lock);
    scan->records.count = records;
    scan->gaps.count = gaps;
}

static int bound_by_table(struct jup_log *log, struct jup_extent *extent, struct bounds *bounds,
                          struct jup_inspection *inspection)
{
    struct jup_extent *next;
    struct jup_record seal;
    int rc = jup_table_read_seal(extent, &seal);

    if (!rc) {
        bounds->end = seal.raw_size;
        bounds->last_serial = seal.serial;
        inspection->corrected += seal.corrected;
        rc = jup_table_read(extent, &inspection->records);
    }
    for (size_t i = 0; i < inspection->records.count; i++)
        inspection->corrected += inspection->records.items[i].corrected;
    inspection->table_lost = rc != 0;
    if (rc && !bounds->last_serial &&
        !jup_extent_cache_borrow(log->extents, extent->tag.extent + 1, &next)) {
        bounds->last_serial = next->first_serial ? next->first_serial - 1 : 0;
        jup_extent_cache_return(log->extents, next);
    }

    /* A file that does not answer at all says nothing of its table. */
    return rc == JUP_ENOMEM || rc == JUP_EIO ? rc : 0;
}

/*
 * Whether records were lost in a gap. Skipped serials show a loss. But other shards take serials
 * too, and compaction drops some. In those cases the space between the neighbouring records must
 * also be larger than a sync record.
 */
static bool hides_records(const struct jup_extent *extent, const struct bounds *bounds,
                          const jup_records *records, struct jup_gap gap, size_t *place)
{
    while (*place < records->count && jup_record_offset(&records->items[*place]) < gap.start)
        ++*place;
    for (size_t i = *place;; i++) {
        const struct jup_record *before = i ? &records->items[i - 1] : NULL,
                                *after = i < records->count ? &records->items[i] : NULL;
        uint32_t start = before ? jup_record_end(before) : JUP_EXTENT_START,
                 end = after ? jup_record_offset(after) : bounds->end;
        bool skips = (before ? before->serial + 1 : extent->first_serial) !=
                     (after ? after->serial : bounds->last_serial + 1);

        if (skips && (bounds->dense || jup_map_place(&extent->map, end) >
                                           jup_map_place(&extent->map, start) + JUP_HEADER_SIZE))
            return true;
        if (!after || end >= gap.end)
            return false;
    }
}

/* Recovery skips to a round serial when it leaves an extent unsealed for good. */
static bool was_given_up(const struct bounds *bounds)
{
    return bounds->last_serial && (uint32_t)bounds->last_serial == 0;
}

static int scan_frame(struct jup_log *log, struct jup_extent *extent, const struct bounds *bounds,
                      struct jup_inspection *inspection)
{
    struct jup_scan scan = {0};
    uint64_t size = 0;
    int rc = jup_extent_end(extent, &size);
    uint32_t end = (uint32_t)JUP_MIN(size, bounds->end);

    if (!rc)
        rc = jup_extent_scan(extent, JUP_EXTENT_START, end, &scan);

    /* A file that was cut at the end of a record shows no gap. */
    if (!rc && end < bounds->end && (scan.end == end || extent->map.count) && !was_given_up(bounds))
        rc = jup_array_push(&scan.gaps, ((struct jup_gap){end, end}));
    if (bounds->active)
        leave_out_torn(log, &scan);
    if (bounds->active || inspection->table_lost) {
        free(inspection->records.items);
        inspection->records = scan.records;
        scan.records = (jup_records){0};
    }
    inspection->corrected += scan.corrected;
    inspection->end = end;
    for (size_t i = 0, place = 0; !rc && i < scan.gaps.count; i++) {
        if (hides_records(extent, bounds, &inspection->records, scan.gaps.items[i], &place))
            rc = jup_array_push(&inspection->losses, scan.gaps.items[i]);
        else
            inspection->corrected++;
    }
    jup_scan_free(&scan);
    return rc;
}

int jup_log_inspect(struct jup_log *log, struct jup_extent *extent, bool quick,
                    struct jup_inspection *inspection)
{
    struct bounds bounds = {.end = JUP_EXTENT_SIZE_MAX};
    int rc = 0;

    jup_mutex_lock(&log->lock);
    if (extent == log->active)
        bounds = (struct bounds){.active = true, .end = log->end, .last_serial = log->last_serial};
    jup_mutex_unlock(&log->lock);
    bounds.dense = jup_log_is_alone(log) && !extent->map.count;
    if (extent->map.count)
        bounds.end = extent->map.items[extent->map.count - 1].start;

    *inspection = (struct jup_inspection){.corrected = extent->header_damaged};
    if (!bounds.active)
        rc = bound_by_table(log, extent, &bounds, inspection);
    inspection->end = bounds.end;
    if (!rc && (!quick || bounds.active || inspection->table_lost))
        rc = scan_frame(log, extent, &bounds, inspection);
    return rc;
}

void jup_inspection_free(struct jup_inspection *inspection)
{
    jup_array_free(&inspection->records);
    jup_array_free(&inspection->losses);
}
