/* Scrubbing: reading the whole log back from the disk, and holding the index against it. */
#include <inttypes.h>

#include "store/base/system.h"
#include "store/verdict.h"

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
    struct jup_judge judge;
    struct jup_shard *shard;
    bool scheduled; /* so it keeps to one core, and notes how far it got */
    bool reindexed;
    struct slice slices[SLICES_MAX];
};

static int tell_progress(struct scrub *scrub)
{
    const struct jup_check_options *options = &scrub->judge.options;

    return options->progress ? options->progress(options->context, scrub->judge.tally) : 0;
}

/* Once is enough: a second rebuild would come out the same. */
static int renew_index(struct scrub *scrub)
{
    if (scrub->reindexed)
        return 0;
    scrub->reindexed = true;
    jup_error_format(0, "%s; rebuilding the index from the log", jup_error_message());
    int rc = jup_judge_remark(&scrub->judge);

    return rc ? rc : jup_shard_renew_index(scrub->shard);
}

static int scrub_index(struct scrub *scrub)
{
    size_t cursor = 0;
    int rc;

    do
        rc = jup_shard_verify_index(scrub->shard, &cursor) ? renew_index(scrub)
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

        scrub->judge.tally->records++;
        scrub->judge.tally->bytes += record->stored_size;
        if (!(rc = jup_shard_is_indexed(scrub->shard, record, &indexed)) && !indexed) {
            jup_error_format(0, "%s: it has records that the index lacks", slice->extent->fd.path);
            rc = renew_index(scrub);
        }
        if (!rc && verified && !slice->sound[i])
            rc = jup_judge_record(&scrub->judge, record);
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
    struct jup_pool *pool = scrub->judge.local->store.pool;
    bool verifies = !(scrub->judge.options.flags & JUP_CHECK_QUICK);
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
        rc = jup_judge_remark(&scrub->judge);
    }
    for (size_t i = 0; !rc && i < inspection->losses.count; i++) {
        struct jup_gap gap = inspection->losses.items[i];

        jup_error_format(0, "%s: records are lost from offset %" PRIu32 " on", extent->fd.path,
                         gap.start);
        rc = jup_judge_loss(&scrub->judge, jup_address(number, gap.start),
                            jup_address(number, gap.start));
    }
    return rc;
}

static int scrub_extent(struct scrub *scrub, uint32_t number)
{
    struct jup_shelf *shelf = jup_log_shelf(scrub->shard->log);
    bool quick = scrub->judge.options.flags & JUP_CHECK_QUICK;
    struct jup_inspection inspection = {0};
    struct jup_extent *extent;
    int rc = jup_shelf_borrow(shelf, number, &extent);

    /* It is the disk that is in question, not the kernel's copy of it. */
    if (!rc && !quick)
        jup_fd_advise(&extent->fd, 0, JUP_EXTENT_SIZE_MAX, JUP_IO_UNCACHE);
    if (!rc)
        rc = jup_log_inspect(scrub->shard->log, extent, quick, &inspection);
    if (rc == JUP_ECORRUPT || rc == JUP_EIO)
        rc = jup_judge_loss(&scrub->judge, jup_address(number, 0), jup_address(number + 1, 0));
    else if (!rc && !(rc = judge_frame(scrub, extent, &inspection)))
        rc = scrub_records(scrub, extent, &inspection.records);
    jup_inspection_free(&inspection);
    jup_shelf_return(shelf, extent);
    return rc;
}

static int judge_missing(struct scrub *scrub, uint32_t first, uint32_t end)
{
    const char *data = scrub->judge.local->config.data;

    if (first + 1 == end)
        jup_error_format(0, "%s/%06" PRIu32 ": the extent is missing", data, first);
    else
        jup_error_format(0, "%s: the extents %06" PRIu32 " to %06" PRIu32 " are missing", data,
                         first, end - 1);
    return jup_judge_loss(&scrub->judge, jup_address(first, 0), jup_address(end, 0));
}

static uint64_t faults_of(const struct scrub *scrub)
{
    return scrub->judge.tally->damaged + scrub->judge.tally->lost;
}

static int scrub_log(struct scrub *scrub, struct jup_health *health)
{
    struct jup_shelf *shelf = jup_log_shelf(scrub->shard->log);
    uint64_t end = jup_log_end(scrub->shard->log), earlier_faults = health->faults_so_far;
    uint32_t limit = jup_address_extent(end) + (jup_address_offset(end) > 0);
    int rc = jup_shelf_refresh(shelf);

    for (uint32_t number = (uint32_t)health->extents_done + 1, next; !rc && number < limit;
         number = next) {
        uint32_t present = jup_shelf_next(shelf, number - 1);

        next = present == number ? number + 1 : present && present < limit ? present : limit;
        rc = present == number ? scrub_extent(scrub, number) : judge_missing(scrub, number, next);
        if (!rc) {
            health->extents_done = next - 1;
            health->faults_so_far = earlier_faults + faults_of(scrub);
        }
    }
    return rc;
}

/* A quick scrub can bring bad news, but has not seen enough to bring good. */
static void record_outcome(const struct scrub *scrub, const struct jup_health *run, bool finished)
{
    struct jup_local *local = scrub->judge.local;

    pthread_mutex_lock(&local->health_lock);
    struct jup_health *health = &local->health;

    health->faults = JUP_MAX(health->faults, run->faults_so_far);
    if (finished && !(scrub->judge.options.flags & JUP_CHECK_QUICK)) {
        int64_t now_ns = jup_clock_wall_ns();

        health->waiting_since_ns = health->scrubbed_ns = now_ns;
        if (run->faults_so_far == 0)
            health->clean_ns = now_ns;
        health->faults = run->faults_so_far;
        health->extents_done = health->faults_so_far = 0;
    } else if (scrub->scheduled) {
        health->extents_done = run->extents_done;
        health->faults_so_far = run->faults_so_far;
    }
    jup_local_save_health(local);
    pthread_mutex_unlock(&local->health_lock);
}

static int run_scrub(struct jup_local *local, const struct jup_check_options *options,
                     bool scheduled, struct jup_check_tally *tally)
{
    struct scrub *scrub = calloc(1, sizeof *scrub);
    struct jup_health run = scheduled ? jup_local_health(&local->store) : (struct jup_health){0};
    struct jup_failure failure = {0};
    struct jup_stats stats = {0};

    if (!scrub)
        return jup_fail_memory();
    scrub->judge = (struct jup_judge){local, *options, tally};
    scrub->shard = &local->shard;
    scrub->scheduled = scheduled;
    int rc = jup_shard_stats(scrub->shard, &stats);

    tally->total_bytes = stats.stored_bytes;
    if (!rc && !(rc = scrub_index(scrub)))
        rc = scrub_log(scrub, &run);
    if (!rc && options->flags & JUP_CHECK_ACCEPT_LOSS)
        rc = jup_log_sync(local->shard.log);
    jup_failure_keep(&failure, rc);
    record_outcome(scrub, &run, rc == 0);
    free(scrub);
    return jup_failure_raise(&failure);
}

int jup_local_scrub(struct jup_store *store, const struct jup_check_options *options,
                    struct jup_check_tally *tally)
{
    return run_scrub(jup_local_of(store), options, false, tally);
}

int jup_local_scrub_on_schedule(struct jup_store *store, const struct jup_check_options *options,
                                struct jup_check_tally *tally)
{
    *tally = (struct jup_check_tally){0};
    return run_scrub(jup_local_of(store), options, true, tally);
}
