/* The steps of the work between a store and its bucket. One errand runs at a time. */
#ifndef JUP_CLOUD_TIER_JOB_H
#define JUP_CLOUD_TIER_JOB_H

#include "store/cloud/bucket/latest.h"
#include "store/cloud/bucket/liveness.h"
#include "store/local/parts.h"

struct jup_errand {
    struct jup_local *local;
    struct jup_tier *tier;
    struct jup_uplink *uplink;
    struct jup_vault *vault;
    const struct jup_cloud_options *caller;
    struct jup_cloud_options options; /* whose progress also heeds the store's closing */
    struct jup_cloud_tally *tally;
    struct jup_accord accord; /* as it is to be saved next */
    struct jup_super draft;   /* likewise; it starts as a copy of the last */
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

struct jup_cull;

/* Not an error: a write of ours that had timed out has landed, or the shards have changed. */
enum {
    JUP_ERRAND_AGAIN = 1
};

/* Waits for its turn, and says so to the caller's progress. End it only if this succeeds. */
int jup_errand_begin(struct jup_errand *errand, struct jup_local *local,
                     const struct jup_cloud_options *options, struct jup_cloud_tally *tally);
void jup_errand_end(struct jup_errand *errand);

/* Sets the vault, and starts the draft afresh. */
int jup_errand_connect(struct jup_errand *errand);

/* Takes a lock that may be held for long, unless the errand is called off first. */
int jup_errand_lock(struct jup_errand *errand, pthread_mutex_t *lock);

/* Drops some of the dead blocks from the log. The first is for one who has upkeep_lock. */
int jup_errand_collect_locked(struct jup_errand *errand, const struct jup_cull *cull,
                              uint64_t *freed_bytes);
int jup_errand_collect(struct jup_errand *errand, const struct jup_cull *cull);

static inline int jup_errand_tell(const struct jup_errand *errand)
{
    return jup_cloud_tell(&errand->options, errand->tally);
}

/* Reports a loss if code says that the bucket lacks what it once had. Returns code. */
int jup_errand_note_outcome(struct jup_errand *errand, int code);

/* Saves the errand's accord, and with it the draft if has_draft, which is then renewed. */
int jup_errand_save(struct jup_errand *errand, bool has_draft);

/* In accord.c. JUP_EABSENT if there is no such file. */
int jup_accord_load(const struct jup_home *home, struct jup_accord *accord,
                    struct jup_super *super);
int jup_accord_save(const struct jup_home *home, const struct jup_accord *accord,
                    const struct jup_super *super);

/* In tier.c. The first makes one that is still locked. Close that even on failure. */
int jup_uplink_open(const struct jup_local *local, const char *url, const char *endpoint,
                    struct jup_uplink **uplink);
void jup_uplink_close(struct jup_uplink *uplink);
int jup_tier_uplink(struct jup_local *local, struct jup_uplink **uplink);
int jup_tier_fail_absent(const struct jup_local *local);
uint64_t jup_tier_resident_bytes(struct jup_local *local);

/* In rival.c. Takes in a superblock that has landed late, or finds the store ousted. */
int jup_head_check(struct jup_errand *errand);

/* For a draft that is in the bucket. JUP_ERRAND_AGAIN if it had to be withdrawn. */
int jup_head_check_skipped(struct jup_errand *errand);

/* Fails if mending the fault with a new superblock might overrule another store. */
int jup_head_check_overrule(struct jup_errand *errand, const struct jup_failure *fault);

/* In head.c. Call it before any upload. */
int jup_head_prepare(struct jup_errand *errand);

/* Writes the draft as the next superblock, and deletes what that no longer names. */
int jup_head_commit(struct jup_errand *errand);

/* Deletes an object that no superblock names. One that stays is left to the next of these. */
void jup_head_remove(struct jup_errand *errand, struct jup_object_key key);

/*
 * In tidy.c. Deletes what failed errands have left. If it insists, it writes a superblock to be
 * able to, and also to get past junk, which would stop every restore.
 */
int jup_head_tidy(struct jup_errand *errand, bool insists);

/* False for a restored store, until it has written a superblock. */
static inline bool jup_errand_wrote_last(const struct jup_errand *errand)
{
    return jup_identity_equal(&errand->tier->super.writer, &errand->local->home.identity);
}

/* The number of the next superblock. */
static inline uint64_t jup_errand_generation(const struct jup_errand *errand)
{
    return JUP_MAX(errand->tier->super.generation, errand->tier->last_junk) + 1;
}

/*
 * In upload.c: uploads the records with serials past `after`, up to `until`. Each segment is shown
 * to `landed` once it is there, in order, with the serial of its last tombstone or 0.
 */
struct jup_upload {
    uint64_t after, until;
    int (*landed)(struct jup_errand *errand, struct jup_upload *upload,
                  const struct jup_segment *segment, uint64_t buried_serial);
    jup_segments segments; /* for that to use */
    uint64_t lost_extents; /* out */
};

int jup_errand_upload(struct jup_errand *errand, struct jup_upload *upload);

/* In roots.c: uploads a list of the roots that stand at the draft's serial, and names it there. */
int jup_errand_list_roots(struct jup_errand *errand);

/* In review.c: takes or refuses what cleaners offer. */
int jup_errand_review(struct jup_errand *errand, enum jup_pace pace);

/* In evict.c. The second readies the open extents for the third. */
bool jup_tier_is_crowded(struct jup_local *local);
int jup_errand_seal(struct jup_errand *errand);
int jup_errand_evict(struct jup_errand *errand);

/* In follow.c: the first takes in a newer superblock, and the second its records too. */
int jup_errand_refresh(struct jup_errand *errand, bool *is_newer);
int jup_errand_follow(struct jup_errand *errand);

/* In mend.c. A segment is replaced only if the log can give all records but so many. */
int jup_errand_verify_head(struct jup_errand *errand);
int jup_errand_mend_head(struct jup_errand *errand);
int jup_errand_mend_segment(struct jup_errand *errand, const struct jup_segment *segment,
                            uint64_t waived_count, bool *is_mended);

/* In refill.c. It is no errand, as its writes may need one. */
int jup_tier_refill(struct jup_local *local, const struct jup_cloud_options *options,
                    uint64_t *stored_count);

/* In sync.c: a whole round, and the part of one that uploads what is new. */
int jup_errand_sync(struct jup_errand *errand, enum jup_pace pace);
int jup_errand_catch_up(struct jup_errand *errand, enum jup_pace pace);

/* In inventory.c. JUP_ECORRUPT if an object that the last superblock names is not in the bucket. */
int jup_errand_take_inventory(struct jup_errand *errand);

/* In courier.c: ends the work in the background. */
void jup_courier_stop(struct jup_local *local);

#endif
