/* Scrubbing: reading a shard's log back from the disk, and holding the index against it. */
#include <inttypes.h>

#include "store/scrub/findings.h"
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

struct scrub {
    struct jup_judge *judge;
    bool scheduled; /* so it keeps to one core */
    bool reindexed;
    struct slice slices[SLICES_MAX];
};

static int tell_progress(struct scrub *scrub)
{
    const struct jup_check_options *options = &scrub->judge->options;

    return options->progress ? options->progress(options->context, scrub->judge->tally) : 0;
}

/* Once is enough: a second rebuild would come out the same. */
static int renew_index(struct scrub *scrub)
{
    if (scrub->reindexed)
        return 0;
    scrub->reindexed = true;
    jup_error_format(0, "%s; rebuilding the index from the log", jup_error_message());
    int rc = jup_judge_remark(scrub->judge);

    return rc ? rc : jup_shard_renew_index(scrub->judge->shard);
}

static int scrub_index(struct scrub *scrub)
{
    size_t cursor = 0;
    int rc;

    do
        rc = jup_shard_verify_index(scrub->judge->shard, &cursor) ? renew_index(scrub)
                                                                  : tell_progress(scrub);
    while (!rc && cursor && !scrub->reindexed);
    return rc;
}

static int verify_slice(struct jup_task *task)
{
    struct slice *slice = JUP_CONTAINER(task, struct slice, task);

    return jup_extent_verify(slice->extent, slice->records, slice->count, slice->sound);
}

static int judge_slice(struct scrub *scrub, const struct slice *slice, bool verified)
{
    int rc = 0;

    for (size_t i = 0; !rc && i < slice->count; i++) {
        const struct jup_record *record = &slice->records[i];
        bool indexed;

        scrub->judge->tally->records++;
        scrub->judge->tally->bytes += jup_record_body_size(record);
        if (!(rc = jup_shard_is_indexed(scrub->judge->shard, record, &indexed)) && !indexed) {
            jup_error_format(0, "%s: it has records that the index lacks", slice->extent->fd.path);
            rc = renew_index(scrub);
        }
        if (!rc && verified && !slice->sound[i])
            rc = jup_judge_record(scrub->judge, record);
    }
    return rc ? rc : tell_progress(scrub);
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

static int scrub_records(struct scrub *scrub, struct jup_extent *extent, const jup_records *records)
{
    struct jup_pool *pool = scrub->judge->local->store.pool;
    bool verifies = !(scrub->judge->options.flags & JUP_CHECK_QUICK);
    size_t workers = scrub->scheduled ? 0 : jup_pool_workers(pool);
    size_t width = JUP_MIN(workers, JUP_WORKERS_MAX) + 1, begun = 0, judged = 0, next = 0;
    int rc = 0;

    while (!rc && (judged < begun || next < records->count)) {
        if (next < records->count && begun - judged < width) {
            struct slice *slice = &scrub->slices[begun++ % width];

            next += cut_slice(slice, extent, records->items + next, records->count - next);
            if (verifies)
                jup_pool_submit(pool, &slice->task, verify_slice);
        } else {
            struct slice *slice = &scrub->slices[judged++ % width];

            if (!(rc = jup_pool_wait(pool, &slice->task)))
                rc = judge_slice(scrub, slice, verifies);
        }
    }
    for (size_t i = 0; i < width; i++)
        jup_pool_cancel(pool, &scrub->slices[i].task);
    return rc;
}

static int judge_frame(struct scrub *scrub, const struct jup_extent *extent,
                       const struct jup_inspection *inspection)
{
    uint32_t number = extent->stamp.extent;
    int rc = 0;

    if (inspection->table_lost || inspection->mended) {
        jup_error_format(
            0, "%s: %s", extent->fd.path,
            inspection->table_lost
                ? "its table of records is damaged or cut off; its records stand in for it"
                : "it has damaged headers, which their checksums or copies make good");
        rc = jup_judge_remark(scrub->judge);
    }
    for (size_t i = 0; !rc && i < inspection->losses.count; i++) {
        struct jup_gap gap = inspection->losses.items[i];

        jup_error_format(0, "%s: records are lost from offset %" PRIu32 " on", extent->fd.path,
                         gap.start);
        rc = jup_judge_loss(scrub->judge, jup_address(number, gap.start),
                            jup_address(number, gap.start));
    }
    return rc;
}

static int scrub_extent(struct scrub *scrub, uint32_t number)
{
    struct jup_shelf *shelf = jup_log_shelf(scrub->judge->shard->log);
    bool quick = scrub->judge->options.flags & JUP_CHECK_QUICK;
    struct jup_inspection inspection = {0};
    struct jup_extent *extent;
    int rc = jup_shelf_borrow(shelf, number, &extent);

    if (rc == JUP_EABSENT) /* it has just been emptied and removed */
        return 0;

    /* It is the disk that is in question, not the kernel's copy of it. */
    if (!rc && !quick)
        jup_fd_advise(&extent->fd, 0, JUP_EXTENT_SIZE_MAX, JUP_IO_UNCACHE);
    if (!rc)
        rc = jup_log_inspect(scrub->judge->shard->log, extent, quick, &inspection);
    if (rc == JUP_ECORRUPT || rc == JUP_EIO)
        rc = jup_judge_loss(scrub->judge, jup_address(number, 0), jup_address(number + 1, 0));
    else if (!rc && !(rc = judge_frame(scrub, extent, &inspection)))
        rc = scrub_records(scrub, extent, &inspection.records);
    jup_inspection_free(&inspection);
    jup_shelf_return(shelf, extent);
    return rc;
}

static int judge_missing(struct scrub *scrub, uint32_t first, uint32_t end)
{
    const char *data = scrub->judge->shard->data;
    enum jup_absence absence;
    int rc = jup_survey_gap(scrub->judge->shard, first, end, &absence, NULL);

    if (rc || absence == JUP_ABSENCE_EMPTIED)
        return rc;
    if (first + 1 == end)
        jup_error_format(0, "%s/%06" PRIu32 ": the extent is missing", data, first);
    else
        jup_error_format(0, "%s: the extents %06" PRIu32 " to %06" PRIu32 " are missing", data,
                         first, end - 1);
    return jup_judge_loss(scrub->judge, jup_address(first, 0), jup_address(end, 0));
}

static int scrub_log(struct scrub *scrub, struct jup_health *run)
{
    struct jup_shard *shard = scrub->judge->shard;
    const struct jup_check_tally *tally = scrub->judge->tally;
    uint64_t earlier_faults = run->faults_so_far - tally->damaged - tally->lost;
    uint32_t limit = jup_survey_limit(shard);
    int rc = jup_shelf_refresh(jup_log_shelf(shard->log));

    for (uint32_t number = (uint32_t)run->extents_done + 1, next; !rc && number < limit;
         number = next) {
        next = jup_survey_next(shard, number, limit);
        rc = next == number ? scrub_extent(scrub, next++) : judge_missing(scrub, number, next);
        if (!rc) {
            run->extents_done += next - number;
            run->faults_so_far = earlier_faults + tally->damaged + tally->lost;
        }
    }
    return rc;
}

int jup_scrub_shard(struct jup_judge *judge, bool scheduled, struct jup_health *run)
{
    struct scrub *scrub = calloc(1, sizeof *scrub);

    if (!scrub)
        return jup_fail_memory();
    scrub->judge = judge;
    scrub->scheduled = scheduled;
    int rc = scrub_index(scrub);

    if (!rc)
        rc = scrub_log(scrub, run);
    free(scrub);
    return rc;
}
