/*
 * A job: one piece of work on the bucket or on the file `cloud`. It works on its own copies of the
 * state and the superblock, which become the tier's when it saves them.
 */
#ifndef JUP_CLOUD_TIER_JOB_H
#define JUP_CLOUD_TIER_JOB_H

#include "store/cloud/bucket/liveness.h"
#include "store/cloud/tier/connection.h"

struct jup_job {
    struct jup_tier *tier;
    struct jup_cloud_connection *connection; /* NULL until the job connects */
    struct jup_bucket *bucket;               /* likewise */
    const struct jup_cloud_options *caller;
    struct jup_cloud_options options; /* the caller's, with a progress that notices closing too */
    struct jup_cloud_tally *tally;
    struct jup_tier_state state;
    struct jup_super draft; /* it starts as a copy of the last superblock */
    bool has_probed, has_committed;
    bool must_tidy;    /* the bucket may have strays */
    bool left_objects; /* a deletion has failed */
    bool evicts, has_made_room;
    bool is_routine; /* nobody has asked for the job */
};

/* Why a sync is run, which decides how much it does. */
enum jup_pace {
    JUP_PACE_URGENT,   /* a writer waits for room */
    JUP_PACE_ROUTINE,  /* in the background */
    JUP_PACE_THOROUGH, /* on request */
};

/* Not an error: start over, as a timed-out write has arrived late, or the shards have changed. */
enum {
    JUP_JOB_AGAIN = 1
};

/*
 * Waits for the job's turn, reporting progress meanwhile. options may be NULL. End the job only if
 * this succeeds.
 */
int jup_job_begin(struct jup_job *job, struct jup_tier *tier,
                  const struct jup_cloud_options *options, struct jup_cloud_tally *tally);

/* Adds the job's traffic to its tally, and lets the next job run. */
void jup_job_end(struct jup_job *job);

/* Sets job->bucket, and starts the draft afresh. */
int jup_job_connect(struct jup_job *job);

/* Takes a lock that may be held for long, unless the job is canceled first. */
int jup_job_lock(struct jup_job *job, struct jup_mutex *lock);

/* Runs a collection of the blocks that the filter chooses. */
int jup_job_collect(struct jup_job *job, const struct jup_gc_filter *filter);

/* As jup_job_collect(), for a caller that holds the volume's maintenance_lock already. */
int jup_job_collect_locked(struct jup_job *job, const struct jup_gc_filter *filter,
                           uint64_t *freed_bytes);

/* Reports progress. Any result but 0 means that the job must end. */
static inline int jup_job_progress(const struct jup_job *job)
{
    return jup_cloud_progress(&job->options, job->tally);
}

/* Reports a loss if code says that the bucket lacks what it once had. Returns code. */
int jup_job_note_outcome(struct jup_job *job, int code);

/* Saves job->state and makes it the tier's. With has_draft, the same goes for the draft. */
int jup_job_save(struct jup_job *job, bool has_draft);

/* Sets the local limit, as jup_store_limit_local() describes. It is a job of its own. */
int jup_tier_set_limit(struct jup_tier *tier, uint64_t bytes);

/* Whether this store wrote the last superblock. False for a restored one, until it commits. */
static inline bool jup_job_wrote_last(const struct jup_job *job)
{
    return jup_identity_equal(&job->tier->super.writer, &job->tier->home->identity);
}

/* The number of the next superblock. */
static inline uint64_t jup_job_generation(const struct jup_job *job)
{
    return JUP_MAX(job->tier->super.generation, job->tier->last_junk) + 1;
}

#endif
