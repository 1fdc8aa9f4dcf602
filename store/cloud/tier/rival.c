#include "store/cloud/tier/rival.h"

#include <string.h>

#include "store/cloud/bucket/latest.h"
#include "store/home/loss.h"

#define JUNK_MAX (UINT64_C(1) << 62) /* so that numbers are left after it */

static int fail_ousted(const struct jup_job *job)
{
    return jup_fail(JUP_ECONFLICT,
                    "another store has written to %s, so this one uploads no more; what it has "
                    "taken since is only here. See jupiter-cloud(7)",
                    job->state.url);
}

static bool is_ours(const struct jup_job *job, const struct jup_super *super)
{
    for (size_t i = 0; i < JUP_TOKENS && job->state.tokens[i]; i++)
        if (super->token == job->state.tokens[i])
            return super->generation > job->tier->super.generation;
    return false;
}

/*
 * Saves the draft, which has been read from the bucket and is not the last saved superblock. If a
 * rival wrote it, this store is ousted.
 */
static int take_news(struct jup_job *job)
{
    struct jup_tier_state *state = &job->state;
    bool is_rivals = !is_ours(job, &job->draft);

    memset(state->tokens, 0, sizeof state->tokens);
    state->role = is_rivals ? JUP_CLOUD_OUSTED : state->role;
    job->must_tidy = true;

    /* The rival may clean away what this store has evicted. */
    if (is_rivals)
        jup_home_note_loss(job->tier->home, JUP_LOSS_POSSIBLE);
    int rc = jup_job_save(job, true);

    return rc || !is_rivals ? rc : fail_ousted(job);
}

/*
 * A conditional write stops only a rival that wants the same number. So if the draft has skipped
 * some numbers to pass junk, and a rival has taken one of them, the draft is withdrawn.
 */
int jup_job_check_skipped(struct jup_job *job)
{
    struct jup_bucket *bucket = job->bucket;
    uint64_t known = job->tier->super.generation;
    struct jup_super below = {.generation = job->draft.generation};
    bool is_rivals = false;
    int rc = 0;

    while (!rc && !is_rivals && below.generation > known + 1) {
        rc = jup_bucket_peek_below(bucket, below.generation, &below);
        is_rivals = !rc && below.generation > known && !is_ours(job, &below);
    }
    jup_super_free(&below);
    if (!is_rivals)
        return rc == JUP_EABSENT ? 0 : rc;
    rc = bucket->s3->remove(bucket->s3, jup_object_key_of_super(job->draft.generation).text);
    return rc ? rc : JUP_JOB_AGAIN;
}

struct uploads {
    uint64_t after, until; /* the generations that are looked for */
    uint64_t found;
};

static int note_upload(void *context, const char *key, uint64_t size)
{
    struct uploads *uploads = context;
    struct jup_label label;

    (void)size;
    if (jup_parse_label(key + strlen(JUP_SEGMENTS), &label) && label.generation > uploads->after &&
        label.generation <= uploads->until)
        uploads->found = label.generation;
    return 0;
}

/* If another store has uploaded segments under the junk's number, the junk was its superblock. */
static int check_junk(struct jup_job *job, uint64_t last_junk)
{
    struct jup_s3 *s3 = job->bucket->s3;
    struct uploads uploads = {job->tier->super.generation, last_junk, 0};

    if (last_junk > JUNK_MAX)
        return jup_fail(JUP_ECORRUPT, "%s/%s is no superblock; delete it", s3->url,
                        jup_object_key_of_super(last_junk).text);
    int rc = job->state.untidy ? 0 : s3->list(s3, JUP_SEGMENTS, note_upload, &uploads);

    return rc || !uploads.found
               ? rc
               : jup_fail(JUP_ECORRUPT,
                          "%s/%s is damaged, and may be another store's; if no other is meant to "
                          "write there, delete that object",
                          s3->url, jup_object_key_of_super(last_junk).text);
}

int jup_job_check_rivals(struct jup_job *job)
{
    struct jup_tier *tier = job->tier;
    uint64_t known = tier->super.generation, last_junk = 0;
    enum jup_counterpart counterpart = JUP_COUNTERPART_SAME;

    if (job->state.role == JUP_CLOUD_OUSTED)
        return fail_ousted(job);
    int rc = jup_bucket_get_newer(job->bucket, known, &job->draft, &last_junk);

    if (!rc && job->draft.generation == known)
        rc = jup_bucket_compare_known(job->bucket, &tier->super, &job->draft, &counterpart);
    if (!rc && is_ours(job, &job->draft))
        rc = jup_job_check_skipped(job);
    if (!rc && (job->draft.generation != known || counterpart == JUP_COUNTERPART_FORK))
        rc = take_news(job);
    if (!rc && last_junk)
        rc = check_junk(job, last_junk);
    tier->last_junk =
        rc ? 0 : JUP_MAX(last_junk, counterpart == JUP_COUNTERPART_DAMAGED ? known : 0);
    if (!rc)
        tier->is_unconfirmed = false;
    return rc;
}

int jup_job_check_overrule(struct jup_job *job, const struct jup_failure *fault)
{
    const struct jup_super *own = &job->tier->super;
    struct jup_super last = {0};
    uint64_t latest = 0;
    int rc = jup_bucket_latest(job->bucket, 0, &latest);

    if (!rc)
        rc = jup_bucket_peek_below(job->bucket, UINT64_MAX, &last);
    if (!rc && (!jup_identity_equal(&last.bucket, &own->bucket) ||
                !jup_identity_equal(&last.writer, &own->writer)))
        rc = jup_fail(JUP_EINVAL,
                      "%s lacks this store's last superblock, and has another store's; if no other "
                      "needs that prefix, delete all under its " JUP_SUPERS " and check again",
                      job->state.url);
    jup_super_free(&last);
    if (rc && rc != JUP_EABSENT)
        return rc;
    return latest > own->generation ? jup_failure_raise(fault) : 0;
}
