#include "store/cloud/tier/follow.h"

#include "store/base/system.h"
#include "store/cloud/bucket/latest.h"
#include "store/home/loss.h"
#include "store/shard/update.h"
#include "store/volume/iterator.h"
#include "store/volume/sync.h"

struct importer {
    struct jup_job *job;
    struct jup_shard *shard;
    JUP_ARRAY(struct jup_append) appends;
};

static int append_all(struct importer *importer)
{
    struct jup_tier *tier = importer->job->tier;
    size_t done;

    jup_mutex_lock(&tier->volume->write_lock);
    int rc = jup_shard_add(importer->shard, importer->appends.items, importer->appends.count, false,
                           &done);

    for (size_t i = 0; i < done; i++) {
        const struct jup_record *record = &importer->appends.items[i].record;

        tier->volume->last_serial = record->serial;
        if (jup_record_is_update(record))
            tier->volume->updated_ns = JUP_MAX(tier->volume->updated_ns, record->time_ns);
    }
    jup_mutex_unlock(&tier->volume->write_lock);
    importer->job->tally->records += done;
    return rc;
}

static int take_table(void *context, const struct jup_segment *segment,
                      const struct jup_manifest *manifest,
                      const struct jup_decrypted_table *contents)
{
    struct importer *importer = context;
    struct jup_job *job = importer->job;
    int rc = 0;

    importer->appends.count = 0;
    for (size_t i = 0; !rc && i < contents->records.count; i++) {
        const struct jup_packed_record *packed = &contents->records.items[i];
        struct jup_append append = {packed->record, "", packed->record.serial,
                                    packed->record.time_ns};

        if (jup_record_is_bulk(&packed->record))
            append.record.flags |= JUP_RECORD_HOLLOW;
        else
            append.body = contents->inner.data + packed->offset;
        if (append.serial > job->tier->volume->last_serial)
            rc = jup_array_push(&importer->appends, append);
    }
    job->tally->bytes += segment->table_size;
    job->tally->segments += manifest->items.count > 0;
    if (!rc)
        rc = append_all(importer);
    return rc ? rc : jup_job_progress(job);
}

static int take_tables(struct jup_job *job)
{
    struct jup_tier *tier = job->tier;
    const jup_segments *segments = &job->draft.segments;
    struct importer importer = {.job = job, .shard = tier->volume->map->catalog};
    struct jup_table_walk walk = {
        .each = take_table,
        .context = &importer,
        .decrypts = true,
        .lost = job->options.flags & JUP_CLOUD_ACCEPT_LOSS ? &job->tally->lost : NULL,
    };
    size_t first = jup_segments_seek(
        segments, JUP_MAX(tier->volume->last_serial, job->state.uploaded_serial) + 1);

    job->tally->bytes = job->tally->total_bytes = 0;
    for (size_t i = first; i < segments->count; i++)
        job->tally->total_bytes += segments->items[i].table_size;
    int rc = jup_bucket_walk(job->bucket, segments->items + first, segments->count - first, &walk);

    free(importer.appends.items);
    return rc ? rc : jup_volume_sync(tier->volume);
}

int jup_job_refresh(struct jup_job *job, bool *is_newer)
{
    uint64_t known = job->tier->super.generation;
    enum jup_counterpart counterpart = JUP_COUNTERPART_SAME;
    int rc =
        job->state.role == JUP_CLOUD_OUSTED
            ? 0
            : jup_bucket_compare_known(job->bucket, &job->tier->super, &job->draft, &counterpart);

    if (counterpart == JUP_COUNTERPART_FORK)
        rc = jup_fail(JUP_ECONFLICT,
                      "%s has been rolled back and written to again, so this copy has records that "
                      "the bucket lacks; restore into a new directory",
                      job->state.url);
    if (!rc)
        rc = jup_bucket_get_newer(job->bucket, known, &job->draft, NULL);
    *is_newer = !rc && job->draft.generation != known;
    return *is_newer ? jup_job_save(job, true) : rc;
}

struct bucket_serials {
    struct jup_job *job;
    struct jup_serials serials; /* of all that the bucket has */
};

static int note_serials(void *context, const struct jup_segment *segment,
                        const struct jup_manifest *manifest,
                        const struct jup_decrypted_table *contents)
{
    struct bucket_serials *bucket_serials = context;
    int rc = 0;

    (void)segment, (void)manifest;
    for (size_t i = 0; !rc && i < contents->records.count; i++)
        rc = jup_serials_add(&bucket_serials->serials, contents->records.items[i].record.serial);
    return rc ? rc : jup_job_progress(bucket_serials->job);
}

static bool is_cleaned(void *bucket_serials, uint64_t serial)
{
    return !jup_serials_has(&((const struct bucket_serials *)bucket_serials)->serials, serial);
}

static int find_cleaned(struct bucket_serials *bucket_serials, bool *found)
{
    struct jup_tier *tier = bucket_serials->job->tier;
    struct jup_iterator iterator;
    struct jup_copy copy;
    int rc = jup_iterator_open(&iterator, tier->volume, 0, tier->volume->last_serial);

    *found = false;
    while (!rc && !*found && !(rc = jup_iterator_next(&iterator, &copy)) && copy.shard)
        *found =
            copy.record.type == JUP_RECORD_BLOCK && is_cleaned(bucket_serials, copy.record.serial);
    jup_iterator_close(&iterator);
    return rc;
}

/*
 * Restores invariant 1 of tier.h. A log that was copied from older superblocks may have blocks that
 * have since been cleaned from the bucket, and must drop them.
 */
static int drop_cleaned(struct jup_job *job)
{
    const jup_segments *segments = &job->draft.segments;
    struct bucket_serials bucket_serials = {.job = job};
    struct jup_gc_filter filter = {.concerns = is_cleaned, .context = &bucket_serials};
    struct jup_table_walk walk = {
        .each = note_serials,
        .context = &bucket_serials,
        .decrypts = true,
        .lost = job->options.flags & JUP_CLOUD_ACCEPT_LOSS ? &(uint64_t){0} : NULL,
    };
    bool found = false;
    int rc = jup_bucket_walk(job->bucket, segments->items, segments->count, &walk);

    if (!rc && !(rc = find_cleaned(&bucket_serials, &found)) && found &&
        !(rc = jup_job_collect(job, &filter)))
        rc = find_cleaned(&bucket_serials, &found);
    jup_serials_free(&bucket_serials.serials);
    return rc || !found ? rc
                        : jup_fail(JUP_ECONFLICT,
                                   "%s has blocks in use that the bucket no longer has; restore "
                                   "into a new directory",
                                   job->tier->home->config.directory);
}

/* The store that wrote to the bucket may have given out serials that it never uploaded. */
static int become_writer(struct jup_job *job)
{
    struct jup_tier *tier = job->tier;
    struct jup_shard *shard = tier->volume->map->catalog;
    struct jup_tier_state *state = &job->state;
    int rc = jup_volume_seal(tier->volume, shard, jup_address_extent(jup_log_end(shard->log)));

    if (rc || (rc = jup_shard_save(shard)))
        return rc;
    state->role = JUP_CLOUD_WRITER;
    state->uploaded_serial = state->serial_floor = jup_serial_past_loss(job->draft.serial);
    jup_mutex_lock(&tier->volume->write_lock);
    if (!(rc = jup_job_save(job, false)))
        tier->volume->last_serial = tier->volume->durable_serial = state->serial_floor;
    jup_mutex_unlock(&tier->volume->write_lock);
    return rc;
}

/* A table that is missing may have been repacked since the superblock was read. */
int jup_job_follow(struct jup_job *job)
{
    struct jup_failure failure = {0};
    bool is_newer, is_fresh = job->tier->volume->last_serial == 0;
    int rc = jup_job_refresh(job, &is_newer);

    if (!rc && job->tier->volume->last_serial > job->draft.serial)
        return jup_fail(JUP_ECORRUPT,
                        "%s has lost the end of its log; restore into a new directory",
                        job->tier->home->config.directory);
    while (!rc && (rc = jup_failure_keep(&failure, take_tables(job))) == JUP_ECORRUPT) {
        if (jup_job_refresh(job, &is_newer) || !is_newer)
            return jup_fail(rc, "%s; 'jupiter cloud restore --accept-loss' goes on without it",
                            failure.message);
        failure.code = rc = 0;
        is_fresh = false;
    }
    if (rc)
        return rc;
    if (job->tally->lost)
        jup_home_note_loss(job->tier->home, JUP_LOSS_HURT);
    job->state.uploaded_serial = job->draft.serial;
    job->state.synced_ns = jup_clock_wall_ns();
    if (job->state.role != JUP_CLOUD_RESTORING || (!is_fresh && (rc = drop_cleaned(job))))
        return rc;
    return become_writer(job);
}
