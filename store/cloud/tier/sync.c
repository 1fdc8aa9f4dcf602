#include "store/cloud/tier/sync.h"

#include "store/base/system.h"
#include "store/cloud/tier/commit.h"
#include "store/cloud/tier/evict.h"
#include "store/cloud/tier/follow.h"
#include "store/cloud/tier/inventory.h"
#include "store/cloud/tier/offers.h"
#include "store/cloud/tier/rival.h"
#include "store/cloud/tier/root_list.h"
#include "store/cloud/tier/strays.h"
#include "store/cloud/tier/upload.h"
#include "store/shard/update.h"
#include "store/volume/iterator.h"
#include "store/volume/stats.h"
#include "store/volume/sync.h"

enum {
    COMMIT_SEGMENTS = 64,       /* the most work that a crash costs */
    DEAD_BYTES_MIN = 64 << 10,  /* a backlog is worth a collection from this size on, */
    DEAD_BYTES_PER_BLOCK = 256, /* plus this much for each block of the store */
    LISTING_PAUSE_FACTOR = 100, /* routine root lists take at most 1/100 of the time */
    INVENTORY_MS = 3600000,     /* between routine searches for objects that have gone */
    ATTEMPTS_MAX = 4
};

static int measure_backlog(struct jup_job *job, bool *has_tombstones)
{
    struct jup_iterator iterator;
    struct jup_copy copy;
    int rc = jup_iterator_open(&iterator, job->tier->volume, job->draft.serial,
                               job->tier->volume->last_serial);

    job->tally->bytes = job->tally->total_bytes = 0;
    while (!rc && !(rc = jup_iterator_next(&iterator, &copy)) && copy.shard) {
        job->tally->total_bytes += copy.record.stored_size;
        *has_tombstones |= jup_type_is_tombstone(copy.record.type);
    }
    jup_iterator_close(&iterator);
    return rc;
}

static bool is_backlog(void *context, uint64_t serial)
{
    return serial > ((const struct jup_job *)context)->draft.serial;
}

/*
 * By invariant 1 of tier.h, a dead block may be left out of the upload only if the log drops it
 * first. If that cannot be done now, the block is uploaded.
 */
static int drop_dead_backlog(struct jup_job *job)
{
    struct jup_tier *tier = job->tier;
    struct jup_gc_filter filter = {
        .concerns = is_backlog, .context = job, .skips_small_gains = true};
    struct jup_stats stats;
    bool has_tombstones = false;
    int rc = measure_backlog(job, &has_tombstones);

    if (rc || !has_tombstones || (rc = jup_volume_stats(tier->volume, &stats)) ||
        job->tally->total_bytes < DEAD_BYTES_MIN + stats.blocks * DEAD_BYTES_PER_BLOCK ||
        !jup_mutex_lock_within(&tier->volume->maintenance_lock, 0))
        return rc;
    uint64_t freed_bytes = 0;

    rc = jup_job_collect_locked(job, &filter, &freed_bytes);
    jup_mutex_unlock(&tier->volume->maintenance_lock);
    job->tally->skipped_bytes += freed_bytes;
    job->tally->total_bytes -= JUP_MIN(freed_bytes, job->tally->total_bytes);
    return rc ? jup_job_progress(job) : 0;
}

static int add_to_draft(struct jup_job *job, struct jup_upload *upload,
                        const struct jup_segment *segment, uint64_t tombstone_serial)
{
    struct jup_super *draft = &job->draft;
    int rc = jup_array_push(&draft->segments, *segment);

    (void)upload;
    draft->serial = segment->last_serial;
    draft->tombstone_serial = JUP_MAX(draft->tombstone_serial, tombstone_serial);
    return rc || draft->segments.count < job->tier->super.segments.count + COMMIT_SEGMENTS
               ? rc
               : jup_job_commit(job);
}

/* A damaged log may have lost roots, so it lists none: cleaners would take them for forgotten. */
static int renew_roots(struct jup_job *job, enum jup_pace pace)
{
    struct jup_tier *tier = job->tier;
    int64_t started_ms = jup_clock_steady_ms();

    if (job->draft.tombstone_serial <= job->draft.roots.serial || pace == JUP_PACE_URGENT ||
        (pace == JUP_PACE_ROUTINE && started_ms < tier->listing_due_ms))
        return 0;
    int rc = jup_trust_knows(&job->tier->home->trust, JUP_LOSS_DAMAGE)
                 ? jup_fail(JUP_ECORRUPT, "the store has met damage; run 'jupiter check'")
                 : jup_job_list_roots(job);

    tier->listing_due_ms = started_ms + LISTING_PAUSE_FACTOR * (jup_clock_steady_ms() - started_ms);
    if (rc == JUP_ECORRUPT && pace == JUP_PACE_THOROUGH)
        jup_notify(&job->tier->home->notifier,
                   "what was forgotten cannot be cleaned from the bucket yet: %s",
                   jup_error_message());
    return rc == JUP_ECORRUPT ? 0 : rc;
}

static int upload_backlog(struct jup_job *job, enum jup_pace pace, uint64_t *until)
{
    struct jup_upload upload = {.after = job->draft.serial,
                                .until = *until = job->tier->volume->last_serial,
                                .uploaded = add_to_draft};
    int rc = jup_volume_sync(job->tier->volume);

    if (!rc && upload.after < upload.until)
        rc = jup_job_upload(job, &upload);
    job->tally->lost += upload.lost_extents;
    return rc ? rc : renew_roots(job, pace);
}

/*
 * A collection that ran during the upload may have dropped records because of later ones. The later
 * records must then be uploaded in the same commit.
 */
int jup_job_catch_up(struct jup_job *job, enum jup_pace pace)
{
    struct jup_tier *tier = job->tier;
    const struct jup_super *last = &job->tier->super;
    struct jup_super *draft = &job->draft;
    uint64_t until;
    int rc = upload_backlog(job, pace, &until);

    if (!rc && tier->gc->collected_serial > until &&
        !(rc = jup_job_lock(job, &tier->volume->maintenance_lock))) {
        job->must_tidy |= !jup_label_equal(draft->roots.label, last->roots.label);
        draft->roots = last->roots;
        rc = upload_backlog(job, pace, &until);
        jup_mutex_unlock(&tier->volume->maintenance_lock);
    }
    if (!rc &&
        (draft->serial != last->serial || !jup_label_equal(draft->roots.label, last->roots.label)))
        rc = jup_job_commit(job);
    if (!rc) {
        job->state.uploaded_serial = until;
        job->state.synced_ns = jup_clock_wall_ns();
    }
    return rc;
}

/* Once an object has gone, every sync looks again, so the failure lasts as long as the loss. */
static int look_for_lost_objects(struct jup_job *job, enum jup_pace pace)
{
    struct jup_tier *tier = job->tier;
    int64_t now_ms = jup_clock_steady_ms();

    if (pace == JUP_PACE_URGENT || (pace == JUP_PACE_ROUTINE && now_ms < tier->inventory_due_ms))
        return 0;
    int rc = jup_job_take_inventory(job);

    tier->inventory_due_ms = rc ? 0 : now_ms + INVENTORY_MS;
    return jup_job_note_outcome(job, rc);
}

static int sync_as_writer(struct jup_job *job, enum jup_pace pace)
{
    struct jup_failure loss = {0};
    int rc = jup_job_note_outcome(job, jup_job_check_rivals(job));

    /* The loss of an old object does not keep what is new from being uploaded. */
    if (!rc && (rc = jup_failure_keep(&loss, look_for_lost_objects(job, pace))) == JUP_ECORRUPT)
        rc = 0;
    if (rc || (rc = drop_dead_backlog(job)) || (rc = jup_job_seal_extents(job)) ||
        (rc = jup_job_catch_up(job, pace)) || (rc = jup_job_evict(job)))
        return rc;
    job->has_made_room = true;
    if (loss.code)
        return jup_failure_raise(&loss);

    /* A store that was restored only to be read must not oust the writer. */
    bool may_write =
        pace == JUP_PACE_THOROUGH || (pace == JUP_PACE_ROUTINE && jup_job_wrote_last(job));

    if (may_write)
        rc = jup_job_review_offers(job, pace);
    return rc ? rc : jup_job_remove_strays(job, may_write);
}

static int run_sync(struct jup_job *job, enum jup_pace pace)
{
    int rc = JUP_JOB_AGAIN;

    for (size_t i = 0; rc == JUP_JOB_AGAIN && i < ATTEMPTS_MAX; i++)
        if (!(rc = jup_job_connect(job)))
            rc =
                jup_role_is_copy(job->state.role) ? jup_job_follow(job) : sync_as_writer(job, pace);
    return rc == JUP_JOB_AGAIN
               ? jup_fail(JUP_EIO, "%s refuses a superblock, but shows none in its place",
                          job->state.url)
               : rc;
}

/* Saves the outcome in the file `health`, so that a later command can warn of a failing sync. */
static void remember_failing(struct jup_tier *tier, bool is_failing)
{
    jup_mutex_lock(&tier->home->health_lock);
    if (tier->home->health.cloud_failing != is_failing) {
        tier->home->health.cloud_failing = is_failing;
        jup_home_save_health(tier->home);
    }
    jup_mutex_unlock(&tier->home->health_lock);
}

int jup_job_sync(struct jup_job *job, enum jup_pace pace)
{
    struct jup_tier *tier = job->tier;
    struct jup_tier_state *state = &job->state;
    struct jup_failure failure = {0};

    if (!state->role)
        return jup_tier_fail_absent(job->tier);
    job->is_routine = pace == JUP_PACE_ROUTINE;
    jup_failure_keep(&failure, run_sync(job, pace));

    /* A new synced_ns alone is not worth a write to the disk, unless a user asked for the sync. */
    if (state->uploaded_serial != tier->state.uploaded_serial ||
        state->untidy != tier->state.untidy || (pace == JUP_PACE_THOROUGH && !failure.code))
        jup_failure_keep(&failure, jup_job_save(job, false));
    jup_mutex_lock(&tier->lock);
    tier->state.synced_ns = state->synced_ns;
    if (failure.code != JUP_ECANCELED)
        tier->trouble = failure;
    tier->is_stalled = !job->has_made_room;
    tier->tried_ms = jup_clock_steady_ms();
    jup_mutex_unlock(&tier->lock);
    if (failure.code != JUP_ECANCELED)
        remember_failing(job->tier, failure.code != 0);
    return jup_failure_raise(&failure);
}

int jup_tier_sync(struct jup_tier *tier, const struct jup_cloud_options *options,
                  struct jup_cloud_tally *tally)
{
    struct jup_job job;
    int rc = jup_job_begin(&job, tier, options, tally);

    if (rc)
        return rc;
    job.options.flags = 0;
    rc = jup_job_sync(&job, JUP_PACE_THOROUGH);
    jup_job_end(&job);
    return rc;
}
