#include "store/cloud/tier/job.h"

#include "store/cloud/bucket/fetcher.h"
#include "store/home/loss.h"

static int go_on(void *context, const struct jup_cloud_tally *tally)
{
    const struct jup_job *job = context;
    struct jup_cloud_tally shown = *tally;

    if (job->tier->stopping)
        return jup_fail(JUP_ECANCELED, "the store is being closed");
    if (job->bucket)
        jup_bucket_count(job->bucket, 1, &shown);
    return jup_cloud_progress(job->caller, &shown);
}

int jup_job_lock(struct jup_job *job, struct jup_mutex *lock)
{
    enum {
        REPORT_EVERY_MS = 100
    };
    int rc = 0;

    while (!rc && !jup_mutex_lock_within(lock, REPORT_EVERY_MS))
        rc = jup_job_progress(job);
    return rc;
}

int jup_job_begin(struct jup_job *job, struct jup_tier *tier,
                  const struct jup_cloud_options *options, struct jup_cloud_tally *tally)
{
    static const struct jup_cloud_options none;

    *job = (struct jup_job){.tier = tier, .caller = options ? options : &none, .tally = tally};
    job->options = *job->caller;
    job->options.progress = go_on;
    job->options.context = job;
    if (jup_home_check_writable(tier->home))
        return JUP_EDENIED;
    int rc = jup_job_lock(job, &tier->job_lock);

    if (!rc) {
        job->state = tier->state;
        job->must_tidy = tier->state.untidy;
    }
    return rc;
}

int jup_job_connect(struct jup_job *job)
{
    int rc = job->bucket ? 0 : jup_tier_connection(job->tier, &job->connection);

    if (rc)
        return rc;
    if (!job->bucket)
        jup_bucket_count(job->bucket = &job->connection->bucket, -1, job->tally);
    jup_super_free(&job->draft);
    return jup_super_copy(&job->tier->super, &job->draft);
}

void jup_job_end(struct jup_job *job)
{
    if (job->bucket)
        jup_bucket_count(job->bucket, 1, job->tally);
    jup_super_free(&job->draft);
    jup_mutex_unlock(&job->tier->job_lock);
}

/* A daemon finds the same loss at every sync until it is repaired, so a repeat is no new loss. */
int jup_job_note_outcome(struct jup_job *job, int code)
{
    struct jup_tier *tier = job->tier;

    if (code != JUP_ECORRUPT)
        return code;
    jup_tier_drop_cache(tier);
    if (job->is_routine && job->tier->trouble.code == JUP_ECORRUPT)
        jup_home_note_standing_loss(tier->home, JUP_LOSS_DAMAGE);
    else
        jup_home_note_loss(tier->home, JUP_LOSS_DAMAGE);
    return code;
}

int jup_job_save(struct jup_job *job, bool has_draft)
{
    struct jup_tier *tier = job->tier;
    struct jup_super old = job->draft;
    int rc = has_draft ? jup_fetcher_use(job->connection->fetcher, &job->draft) : 0;

    if (rc || (rc = jup_tier_state_save(job->tier->home, &job->state,
                                        has_draft ? &job->draft : &tier->super))) {
        job->state = tier->state;
        return rc;
    }
    jup_mutex_lock(&tier->lock);
    tier->state = job->state;
    jup_tier_apply_state(tier);
    if (has_draft) {
        old = tier->super;
        tier->super = job->draft;
        tier->cloud_bytes = jup_segments_size(&tier->super.segments);
    }
    jup_mutex_unlock(&tier->lock);
    if (!has_draft)
        return 0;
    jup_super_free(&old);
    return jup_super_copy(&tier->super, &job->draft);
}

static int report_gc_progress(void *job, const struct jup_gc_tally *tally)
{
    (void)tally;
    return jup_job_progress(job);
}

int jup_job_collect_locked(struct jup_job *job, const struct jup_gc_filter *filter,
                           uint64_t *freed_bytes)
{
    struct jup_gc_options options = {
        .flags = JUP_GC_ALL, .progress = report_gc_progress, .context = job};
    struct jup_gc_tally tally = {0};
    int rc = jup_gc_collect(job->tier->gc, &options, filter, &tally);

    *freed_bytes = tally.freed_bytes;
    return rc;
}

int jup_job_collect(struct jup_job *job, const struct jup_gc_filter *filter)
{
    int rc = jup_job_lock(job, &job->tier->volume->maintenance_lock);

    if (rc)
        return rc;
    rc = jup_job_collect_locked(job, filter, &(uint64_t){0});
    jup_mutex_unlock(&job->tier->volume->maintenance_lock);
    return rc;
}

int jup_tier_set_limit(struct jup_tier *tier, uint64_t bytes)
{
    struct jup_job job;
    int rc = jup_job_begin(&job, tier, NULL, &(struct jup_cloud_tally){0});

    if (rc)
        return rc;
    job.state.limit_bytes = bytes;
    rc = job.state.role ? jup_job_save(&job, false) : jup_tier_fail_absent(job.tier);
    jup_job_end(&job);
    return rc;
}
