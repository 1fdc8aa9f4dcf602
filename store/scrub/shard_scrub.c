#include "store/scrub/shard_scrub.h"

#include <inttypes.h>

#include "store/api/backend.h"
#include "store/shard/table_scan.h"

enum {
    SLICE_RECORDS = 1024,
    SLICE_BYTES = 4 << 20,
    SLICES_MAX = JUP_WORKERS_MAX + 1
};

struct slice {
    struct jup_task task;
    struct jup_extent *extent;
    const struct jup_record *records;
    size_t count;
    bool sound[SLICE_RECORDS];
};

struct shard_scrub {
    struct jup_findings *findings;
    bool scheduled; /* a scheduled scrub keeps to one core */
    bool reindexed;
    struct slice slices[SLICES_MAX];
};

static int report_progress(struct shard_scrub *scan)
{
    const struct jup_check_options *options = &scan->findings->options;

    return JUP_PROGRESS(options, scan->findings->tally);
}

/* Once is enough: a second rebuild would come out the same. */
static int renew_index(struct shard_scrub *scan)
{
    if (scan->reindexed)
        return 0;
    scan->reindexed = true;
    jup_error_format(0, "%s; rebuilding the index from the log", jup_error_message());
    int rc = jup_findings_add_remark(scan->findings);

    return rc ? rc : jup_shard_renew_index(scan->findings->shard);
}

static int scrub_index(struct shard_scrub *scan)
{
    size_t cursor = 0;
    int rc;

    do
        rc = jup_shard_verify_index(scan->findings->shard, &cursor) ? renew_index(scan)
                                                                    : report_progress(scan);
    while (!rc && cursor && !scan->reindexed);
    return rc;
}

static int verify_slice(struct jup_task *task)
{
    struct slice *slice = JUP_CONTAINER(task, struct slice, task);

    return jup_extent_verify(slice->extent, slice->records, slice->count, slice->sound);
}

static int report_slice(struct shard_scrub *scan, const struct slice *slice, bool verified)
{
    int rc = 0;

    for (size_t i = 0; !rc && i < slice->count; i++) {
        const struct jup_record *record = &slice->records[i];
        bool indexed;

        scan->findings->tally->records++;
        scan->findings->tally->bytes += jup_record_body_size(record);
        if (!(rc = jup_shard_is_indexed(scan->findings->shard, record, &indexed)) && !indexed) {
            jup_error_format(0, "%s: it has records that the index lacks", slice->extent->fd.path);
            rc = renew_index(scan);
        }
        if (!rc && verified && !slice->sound[i])
            rc = jup_findings_add_record(scan->findings, record);
    }
    return rc ? rc : report_progress(scan);
}

static size_t cut_slice(struct slice *slice, struct jup_extent *extent,
                        const struct jup_record *records, size_t count)
{
    size_t bytes = 0;

    slice->extent = extent;
    slice->records = records;
    for (slice->count = 0; slice->count < JUP_MIN(count, SLICE_RECORDS) && bytes < SLICE_BYTES;
         slice->count++)
        bytes += records[slice->count].raw_size;
    return slice->count;
}

static int scrub_records(struct shard_scrub *scan, struct jup_extent *extent,
                         const jup_records *records)
{
    struct jup_pool *pool = scan->findings->scrub->home->pool;
    bool verifies = !(scan->findings->options.flags & JUP_CHECK_QUICK);
    size_t workers = scan->scheduled ? 0 : jup_pool_workers(pool);
    size_t width = JUP_MIN(workers, JUP_WORKERS_MAX) + 1, begun = 0, reported = 0, next = 0;
    int rc = 0;

    while (!rc && (reported < begun || next < records->count)) {
        if (next < records->count && begun - reported < width) {
            struct slice *slice = &scan->slices[begun++ % width];

            next += cut_slice(slice, extent, records->items + next, records->count - next);
            if (verifies)
                jup_pool_submit(pool, &slice->task, verify_slice);
        } else {
            struct slice *slice = &scan->slices[reported++ % width];

            if (!(rc = jup_pool_wait(pool, &slice->task)))
                rc = report_slice(scan, slice, verifies);
        }
    }
    for (size_t i = 0; i < width; i++)
        jup_pool_cancel(pool, &scan->slices[i].task);
    return rc;
}

static int report_structure(struct shard_scrub *scan, const struct jup_extent *extent,
                            const struct jup_inspection *inspection)
{
    uint32_t number = extent->tag.extent;
    int rc = 0;

    if (inspection->table_lost || inspection->corrected) {
        jup_error_format(
            0, "%s: %s", extent->fd.path,
            inspection->table_lost
                ? "its table of records is damaged or cut off; its records stand in for it"
                : "it has damaged headers, which their checksums or copies make good");
        rc = jup_findings_add_remark(scan->findings);
    }
    for (size_t i = 0; !rc && i < inspection->losses.count; i++) {
        struct jup_gap gap = inspection->losses.items[i];

        jup_error_format(0, "%s: records are lost from offset %" PRIu32 " on", extent->fd.path,
                         gap.start);
        rc = jup_findings_add_loss(scan->findings, jup_address(number, gap.start),
                                   jup_address(number, gap.start));
    }
    return rc;
}

static int scrub_extent(struct shard_scrub *scan, uint32_t number)
{
    struct jup_extent_cache *extents = jup_log_extents(scan->findings->shard->log);
    bool quick = scan->findings->options.flags & JUP_CHECK_QUICK;
    struct jup_inspection inspection = {0};
    struct jup_extent *extent;
    int rc = jup_extent_cache_borrow(extents, number, &extent);

    if (rc == JUP_EABSENT) /* it has just been emptied and removed */
        return 0;

    /* Drop the kernel's cached pages, so that the scrub reads the disk itself. */
    if (!rc && !quick)
        jup_fd_advise(&extent->fd, 0, JUP_EXTENT_SIZE_MAX, JUP_IO_UNCACHE);
    if (!rc)
        rc = jup_log_inspect(scan->findings->shard->log, extent, quick, &inspection);
    if (rc == JUP_ECORRUPT || rc == JUP_EIO)
        rc = jup_findings_add_loss(scan->findings, jup_address(number, 0),
                                   jup_address(number + 1, 0));
    else if (!rc && !(rc = report_structure(scan, extent, &inspection)))
        rc = scrub_records(scan, extent, &inspection.records);
    jup_inspection_free(&inspection);
    jup_extent_cache_return(extents, extent);
    return rc;
}

static int report_missing(struct shard_scrub *scan, uint32_t first, uint32_t end)
{
    const char *data = scan->findings->shard->data;
    enum jup_absence absence;
    int rc = jup_shard_explain_gap(scan->findings->shard, first, end, &absence, NULL);

    if (rc || absence == JUP_ABSENCE_EMPTIED)
        return rc;
    if (first + 1 == end)
        jup_error_format(0, "%s/%06" PRIu32 ": the extent is missing", data, first);
    else
        jup_error_format(0, "%s: the extents %06" PRIu32 " to %06" PRIu32 " are missing", data,
                         first, end - 1);
    return jup_findings_add_loss(scan->findings, jup_address(first, 0), jup_address(end, 0));
}

static int scrub_log(struct shard_scrub *scan, struct jup_health *progress)
{
    struct jup_shard *shard = scan->findings->shard;
    const struct jup_check_tally *tally = scan->findings->tally;
    uint64_t earlier_faults = progress->faults_so_far - tally->damaged - tally->lost;
    uint32_t limit = jup_shard_extent_limit(shard);
    int rc = jup_extent_cache_refresh(jup_log_extents(shard->log));

    for (uint32_t number = (uint32_t)progress->extents_done + 1, next; !rc && number < limit;
         number = next) {
        next = jup_shard_next_extent(shard, number, limit);
        rc = next == number ? scrub_extent(scan, next++) : report_missing(scan, number, next);
        if (!rc) {
            progress->extents_done += next - number;
            progress->faults_so_far = earlier_faults + tally->damaged + tally->lost;
        }
    }
    return rc;
}

int jup_scrub_shard(struct jup_findings *findings, bool scheduled, struct jup_health *progress)
{
    struct shard_scrub *scan = calloc(1, sizeof *scan);

    if (!scan)
        return jup_fail_memory();
    scan->findings = findings;
    scan->scheduled = scheduled;
    int rc = scrub_index(scan);

    if (!rc)
        rc = scrub_log(scan, progress);
    free(scan);
    return rc;
}
