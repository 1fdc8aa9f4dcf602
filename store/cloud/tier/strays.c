#include "store/cloud/tier/strays.h"

#include <string.h>

#include "store/cloud/bucket/latest.h"
#include "store/cloud/tier/commit.h"

struct tidying {
    struct jup_job *job;
    JUP_ARRAY(struct jup_label) named; /* sorted */
    JUP_ARRAY(struct jup_object_key) strays;
};

/*
 * An object of a later generation is no stray: it may be from a store that has just been restored
 * from this store's superblock.
 */
static int note_stray(void *context, const char *key, uint64_t size)
{
    struct tidying *tidying = context;
    uint64_t latest = tidying->job->tier->super.generation, generation;
    const char *folder = strncmp(key, JUP_ROOTS, strlen(JUP_ROOTS)) == 0 ? JUP_ROOTS : JUP_SEGMENTS;
    struct jup_label label;

    (void)size;
    if (jup_object_key_parse_super(key, &generation))
        return generation + JUP_SUPERS_KEPT <= latest
                   ? jup_array_push(&tidying->strays, jup_object_key_of_super(generation))
                   : 0;
    return jup_parse_label(key + strnlen(key, strlen(folder)), &label) &&
                   strcmp(key, jup_object_key_of_label(folder, label).text) == 0 &&
                   label.generation <= latest &&
                   !bsearch(&label, tidying->named.items, tidying->named.count, sizeof label,
                            jup_label_compare)
               ? jup_array_push(&tidying->strays, jup_object_key_of_label(folder, label))
               : 0;
}

/* Junk may be what is left of a rival's superblock, so the objects of that generation must stay. */
static int may_be_rivals(struct jup_bucket *bucket, const char *key, bool *may)
{
    struct jup_label label;

    *may = false;
    return jup_parse_label(strchr(key, '/') + 1, &label)
               ? jup_bucket_has_junk(bucket, label.generation, may)
               : 0;
}

/* A listing is not trusted: the object's own preamble must have this bucket's identity. */
static int remove_stray(struct jup_job *job, struct jup_object_key key)
{
    enum {
        IDENTITY_AT = 12 /* in a preamble */
    };
    struct jup_bucket *bucket = job->bucket;
    struct jup_buffer start = {0};
    bool stays;
    int rc = bucket->s3->get(bucket->s3, key.text, (struct jup_s3_range){.size = JUP_PREAMBLE_SIZE},
                             &start);

    if (!rc && memcmp(start.data + IDENTITY_AT, &bucket->identity, sizeof bucket->identity) == 0 &&
        !(rc = may_be_rivals(bucket, key.text, &stays)) && !stays)
        jup_job_remove_object(job, key);
    jup_buffer_free(&start);
    return rc && rc != JUP_EABSENT && rc != JUP_ECORRUPT ? rc : jup_job_progress(job);
}

static int remove_strays(struct jup_job *job)
{
    static const char *const folders[] = {JUP_SEGMENTS, JUP_ROOTS, JUP_SUPERS};
    const struct jup_super *super = &job->tier->super;
    struct jup_s3 *s3 = job->bucket->s3;
    struct tidying tidying = {.job = job};
    int rc = jup_array_push(&tidying.named, super->roots.label);

    for (size_t i = 0; !rc && i < super->segments.count; i++)
        rc = jup_array_push(&tidying.named, super->segments.items[i].label);
    jup_array_sort(&tidying.named, jup_label_compare);
    for (size_t i = 0; !rc && i < JUP_COUNT(folders); i++)
        rc = s3->list(s3, folders[i], note_stray, &tidying);
    for (size_t i = 0; !rc && !job->left_objects && i < tidying.strays.count; i++)
        rc = remove_stray(job, tidying.strays.items[i]);
    free(tidying.named.items);
    free(tidying.strays.items);
    return rc;
}

/* Until this store has committed, what look like strays may be another store's uploads. */
int jup_job_remove_strays(struct jup_job *job, bool insists)
{
    job->must_tidy |=
        job->tier->last_junk >= job->tier->super.generation && jup_job_wrote_last(job);
    bool tidies = job->must_tidy && (job->has_committed || insists);
    int rc = tidies && !job->has_committed ? jup_job_commit(job) : 0;

    if (!rc && tidies && !(rc = remove_strays(job)))
        job->must_tidy = false;
    job->state.untidy = job->must_tidy || job->left_objects || rc;
    return rc;
}
