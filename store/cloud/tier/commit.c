#include "store/cloud/tier/commit.h"

#include <string.h>

#include "store/base/system.h"
#include "store/cloud/bucket/latest.h"
#include "store/cloud/bucket/probe.h"
#include "store/cloud/tier/rival.h"

/*
 * Probes the server before this store takes over as the writer. The probe at the restore may have
 * had no right to write, or have been long ago and at another server.
 */
static int probe_before_takeover(struct jup_job *job)
{
    int rc = job->has_probed || jup_job_wrote_last(job)
                 ? 0
                 : jup_cloud_probe(job->bucket->s3, false, &job->tier->home->notifier);

    job->has_probed = rc == 0;
    return rc;
}

int jup_job_prepare_upload(struct jup_job *job)
{
    int rc = probe_before_takeover(job);

    if (rc)
        return rc;
    job->state.untidy = true;
    return job->tier->state.untidy ? 0 : jup_job_save(job, false);
}

/*
 * Draws and saves a random token for one attempt to commit. A store that later finds one of its
 * tokens in a superblock knows that the superblock describes its own log, even if it is a copy of
 * the store that made the attempt.
 */
static int draw_token(struct jup_job *job)
{
    uint64_t *tokens = job->state.tokens;
    int rc = jup_random_fill(&job->draft.token, sizeof *tokens);

    memmove(tokens + 1, tokens, (JUP_TOKENS - 1) * sizeof *tokens);
    tokens[0] = job->draft.token |= 1;
    job->state.untidy = true;
    return rc ? rc : jup_job_save(job, false);
}

void jup_job_remove_object(struct jup_job *job, struct jup_object_key key)
{
    struct jup_failure earlier = {0};

    jup_failure_keep(&earlier, JUP_EIO);
    if (!job->left_objects && job->bucket->s3->remove(job->bucket->s3, key.text)) {
        job->left_objects = true;
        jup_notify(&job->tier->home->notifier, "%s", jup_error_message());
    }
    (void)jup_failure_raise(&earlier);
}

static bool names_segment(const jup_segments *segments, const struct jup_segment *segment)
{
    size_t place = jup_segments_seek(segments, segment->last_serial);

    return place < segments->count && jup_label_equal(segments->items[place].label, segment->label);
}

static void remove_replaced(struct jup_job *job, const struct jup_super *old)
{
    const struct jup_super *super = &job->tier->super;

    for (size_t i = 0; i < old->segments.count; i++)
        if (!names_segment(&super->segments, &old->segments.items[i]))
            jup_job_remove_object(
                job, jup_object_key_of_label(JUP_SEGMENTS, old->segments.items[i].label));
    if (old->roots.label.generation && !jup_label_equal(old->roots.label, super->roots.label))
        jup_job_remove_object(job, jup_object_key_of_label(JUP_ROOTS, old->roots.label));
    if (super->generation > JUP_SUPERS_KEPT)
        jup_job_remove_object(job, jup_object_key_of_super(super->generation - JUP_SUPERS_KEPT));
}

/*
 * Old superblocks are deleted, so a number can be free although a rival is far past it. A write
 * that succeeds is therefore followed by a search for later superblocks.
 */
static int write_draft(struct jup_job *job)
{
    struct jup_bucket *bucket = job->bucket;
    struct jup_super *draft = &job->draft;
    uint64_t latest = 0;

    draft->generation = jup_job_generation(job);
    draft->writer = job->tier->home->identity;
    int rc = jup_super_pack(draft, &bucket->secrets);

    if (!rc &&
        !(rc = bucket->s3->create(bucket->s3, jup_object_key_of_super(draft->generation).text,
                                  draft->bytes.data, draft->bytes.size)))
        rc = jup_bucket_latest(bucket, draft->generation, &latest);
    if (rc ? rc != JUP_ECONFLICT : latest == draft->generation)
        return rc ? rc : jup_job_check_skipped(job);
    draft->generation = job->tier->super.generation;
    rc = jup_job_check_rivals(job);
    return rc ? rc : JUP_JOB_AGAIN;
}

/* Skipping junk leaves a gap in the numbers, so only a listing finds the superblocks to delete. */
static void pass_junk(struct jup_job *job)
{
    jup_notify(&job->tier->home->notifier, "%s/%s is no superblock, and has been passed over",
               job->state.url, jup_object_key_of_super(job->tier->last_junk).text);
    job->must_tidy = true;
}

int jup_job_commit(struct jup_job *job)
{
    struct jup_super old;
    int rc = jup_super_copy(&job->tier->super, &old);

    if (!rc && !(rc = probe_before_takeover(job)) && !(rc = draw_token(job)) &&
        !(rc = write_draft(job))) {
        memset(job->state.tokens, 0, sizeof job->state.tokens);
        rc = jup_job_save(job, true);
    }
    if (!rc) {
        job->has_committed = true;
        if (job->tier->last_junk >= old.generation)
            pass_junk(job);
        remove_replaced(job, &old);
    }
    jup_super_free(&old);
    return rc;
}
