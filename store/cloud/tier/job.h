/* The steps of the work between a store and its bucket. One job runs at a time. */
#ifndef JUP_CLOUD_TIER_JOB_H
#define JUP_CLOUD_TIER_JOB_H

#include "store/cloud/bucket/latest.h"
#include "store/cloud/bucket/liveness.h"
#include "store/local/parts.h"

struct jup_job {
    struct jup_local *local;
    struct jup_tier *tier;
    struct jup_cloud_connection *connection;
    struct jup_bucket *bucket;
    const struct jup_cloud_options *caller;
    struct jup_cloud_options options; /* whose progress also heeds the store's closing */
    struct jup_cloud_tally *tally;
    struct jup_tier_state state; /* as it is to be saved next */
    struct jup_super draft;      /* likewise; it starts as a copy of the last */
    bool has_probed, has_committed;
    bool must_tidy;    /* as there may be objects that no superblock names */
    bool left_objects; /* that it failed to delete */
    bool evicts, has_made_room;
    bool is_routine; /* nobody has asked for it */
};

#define JUP_SUPERS_KEPT 8

enum jup_pace {
    JUP_PACE_URGENT,   /* a writer waits for room */
    JUP_PACE_ROUTINE,  /* in the background */
    JUP_PACE_THOROUGH, /* on request */
};

struct jup_gc_filter;

/* Not an error: a write of ours that had timed out has landed, or the shards have changed. */
enum {
    JUP_JOB_AGAIN = 1
};

/* Waits for its turn, and says so to the caller's progress. End it only if this succeeds. */
int jup_job_begin(struct jup_job *job, struct jup_local *local,
                  const struct jup_cloud_options *options, struct jup_cloud_tally *tally);
void jup_job_end(struct jup_job *job);

/* Sets the bucket, and starts the draft afresh. */
int jup_job_connect(struct jup_job *job);

/* Takes a lock that may be held for long, unless the job is called off first. */
int jup_job_lock(struct jup_job *job, pthread_mutex_t *lock);

/* Drops some of the dead blocks from the log. The first is for one who has maintenance_lock. */
int jup_job_collect_locked(struct jup_job *job, const struct jup_gc_filter *filter,
                           uint64_t *freed_bytes);
int jup_job_collect(struct jup_job *job, const struct jup_gc_filter *filter);

static inline int jup_job_progress(const struct jup_job *job)
{
    return jup_cloud_progress(&job->options, job->tally);
}

/* Reports a loss if code says that the bucket lacks what it once had. Returns code. */
int jup_job_note_outcome(struct jup_job *job, int code);

/* Saves the job's saved state, and with it the draft if has_draft, which is then renewed. */
int jup_job_save(struct jup_job *job, bool has_draft);

/* In accord.c. JUP_EABSENT if there is no such file. */
int jup_tier_state_load(const struct jup_home *home, struct jup_tier_state *state,
                        struct jup_super *super);
int jup_tier_state_save(const struct jup_home *home, const struct jup_tier_state *state,
                        const struct jup_super *super);

/* In tier.c. The first makes one that is still locked. Close that even on failure. */
int jup_cloud_connection_open(const struct jup_local *local, const char *url, const char *endpoint,
                              struct jup_cloud_connection **connection);
void jup_cloud_connection_close(struct jup_cloud_connection *connection);
int jup_tier_connection(struct jup_local *local, struct jup_cloud_connection **connection);
int jup_tier_fail_absent(const struct jup_local *local);
uint64_t jup_tier_resident_bytes(struct jup_local *local);

/* In rival.c. Takes in a superblock that has landed late, or finds the store ousted. */
int jup_job_check_rivals(struct jup_job *job);

/* For a draft that is in the bucket. JUP_JOB_AGAIN if it had to be withdrawn. */
int jup_job_check_skipped(struct jup_job *job);

/* Fails if mending the fault with a new superblock might overrule another store. */
int jup_job_check_overrule(struct jup_job *job, const struct jup_failure *fault);

/* In head.c. Call it before any upload. */
int jup_job_prepare_upload(struct jup_job *job);

/* Writes the draft as the next superblock, and deletes what that no longer names. */
int jup_job_commit(struct jup_job *job);

/* Deletes an object that no superblock names. One that stays is left to the next of these. */
void jup_job_remove_object(struct jup_job *job, struct jup_object_key key);

/*
 * In tidy.c. Deletes what failed jobs have left. If it insists, it writes a superblock to be
 * able to, and also to get past junk, which would stop every restore.
 */
int jup_job_remove_strays(struct jup_job *job, bool insists);

/* False for a restored store, until it has written a superblock. */
static inline bool jup_job_wrote_last(const struct jup_job *job)
{
    return jup_identity_equal(&job->tier->super.writer, &job->local->home.identity);
}

/* The number of the next superblock. */
static inline uint64_t jup_job_generation(const struct jup_job *job)
{
    return JUP_MAX(job->tier->super.generation, job->tier->last_junk) + 1;
}

/*
 * In upload.c: uploads the records with serials past `after`, up to `until`. Each segment is shown
 * to `landed` once it is there, in order, with the serial of its last tombstone or 0.
 */
struct jup_upload {
    uint64_t after, until;
    int (*uploaded)(struct jup_job *job, struct jup_upload *upload,
                    const struct jup_segment *segment, uint64_t tombstone_serial);
    jup_segments segments; /* for that to use */
    uint64_t lost_extents; /* out */
};

int jup_job_upload(struct jup_job *job, struct jup_upload *upload);

/* In roots.c: uploads a list of the roots that stand at the draft's serial, and names it there. */
int jup_job_list_roots(struct jup_job *job);

/* In review.c: takes or refuses what cleaners offer. */
int jup_job_review_offers(struct jup_job *job, enum jup_pace pace);

/* In evict.c. The second readies the open extents for the third. */
bool jup_tier_is_near_limit(struct jup_local *local);
int jup_job_seal_extents(struct jup_job *job);
int jup_job_evict(struct jup_job *job);

/* In follow.c: the first takes in a newer superblock, and the second its records too. */
int jup_job_refresh(struct jup_job *job, bool *is_newer);
int jup_job_follow(struct jup_job *job);

/* In mend.c. A segment is replaced only if the log can give all records but so many. */
int jup_job_verify_super(struct jup_job *job);
int jup_job_repair_super(struct jup_job *job);
int jup_job_repair_segment(struct jup_job *job, const struct jup_segment *segment,
                           uint64_t waived_count, bool *is_repaired);

/* In refill.c. It is no job, as its writes may need one. */
int jup_tier_refill(struct jup_local *local, const struct jup_cloud_options *options,
                    uint64_t *stored_count);

/* In sync.c: a whole round, and the part of one that uploads what is new. */
int jup_job_sync(struct jup_job *job, enum jup_pace pace);
int jup_job_catch_up(struct jup_job *job, enum jup_pace pace);

/* In inventory.c. JUP_ECORRUPT if an object that the last superblock names is not in the bucket. */
int jup_job_take_inventory(struct jup_job *job);

/* In courier.c: ends the work in the background. */
void jup_sync_thread_stop(struct jup_local *local);

#endif
