/*
 * A store's cloud tier. The bucket follows the log, in order of serial.
 *
 * 1. Up to its last superblock's serial, the bucket has every sound block that the log has. So a
 *    block that is dead is dropped from the log before the bucket may do without it, and no writer
 *    can come to rely on it.
 * 2. A record becomes hollow only once it has been seen in a table that the superblock names.
 * 3. A superblock is written after all that it names, under the next number, and only if that is
 *    free. A store that finds another's superblock there, or in place of its own last one, never
 *    writes again.
 * 4. An object is deleted only by a store that has just written a superblock without it.
 *
 * Which blocks a store has is told by its log alone. Only the bodies of hollow records are not.
 */
#ifndef JUP_CLOUD_TIER_TIER_H
#define JUP_CLOUD_TIER_TIER_H

#include "store/base/serials.h"
#include "store/cloud/bucket/fetcher.h"
#include "store/home/home.h"

#define JUP_TOKENS 8

struct jup_copy;
struct jup_local;
struct jup_findings;

/* What the file `cloud` says, besides the last superblock. */
struct jup_tier_state {
    enum jup_cloud_role role;
    bool untidy;                 /* the bucket may have objects of ours that no superblock names */
    uint64_t tokens[JUP_TOKENS]; /* of attempts at the next superblock, latest first; or 0 */
    uint64_t limit_bytes;        /* 0 for none */
    uint64_t uploaded_serial;    /* nothing up to here remains to be uploaded */
    uint64_t serial_floor;       /* none up to here may be given out */
    int64_t synced_ns;
    char url[1024], endpoint[1024];
};

/* The way to the bucket. Like a shard map, an old one stays until the store is closed. */
struct jup_cloud_connection {
    struct jup_bucket bucket;
    struct jup_fetcher *fetcher;
    struct jup_cloud_connection *older;
};

struct jup_tier {
    jup_s3_open_fn *connect;
    _Atomic enum jup_cloud_role role; /* these two repeat the saved state's */
    _Atomic uint64_t limit_bytes;
    atomic_bool stopping;
    atomic_bool
        is_unconfirmed; /* it was restored, and has not yet asked whether that still holds */
    _Atomic int64_t readback_due_ms;
    struct jup_cloud_connection *_Atomic connection; /* NULL until it is needed */

    /* Held for a job: anything that changes the bucket or the saved state. Taken after roots_lock.
     */
    pthread_mutex_t job_lock;
    int64_t listing_due_ms;   /* which it guards: when the roots may be listed unasked */
    int64_t inventory_due_ms; /* likewise, when the bucket's objects are */
    uint64_t last_junk; /* likewise, the highest number under super/ that junk has taken, or 0 */
    pthread_mutex_t connection_lock; /* held to make one */

    /* Guards what follows, though a job may read the first two without it. Taken last. */
    pthread_mutex_t lock;
    struct jup_tier_state state;
    struct jup_super super;
    uint64_t cloud_bytes;
    struct jup_failure trouble;    /* of the last round */
    int64_t tried_ms;              /* when that ended */
    bool is_stalled;               /* it ended before it could make room */
    struct jup_serials distrusted; /* hollow records whose bodies have failed to come back */
    bool wants_sync_thread, has_sync_thread;
    pthread_t sync_thread;
    pthread_cond_t wake;
};

/* Before the shards are opened, and after. */
int jup_tier_load(struct jup_local *local);
int jup_tier_reconcile(struct jup_local *local);
void jup_tier_close(struct jup_local *local);

/* Whether the log is a copy of the bucket's, and takes nothing else. */
static inline bool jup_role_is_copy(enum jup_cloud_role role)
{
    return role == JUP_CLOUD_FOLLOWER || role == JUP_CLOUD_RESTORING;
}

/* JUP_EDENIED if so. */
int jup_tier_check_writable(struct jup_local *local);

void jup_tier_stats(struct jup_local *local, struct jup_stats *stats);

/* Whether the last attempt to upload or to follow failed, in this process or an earlier one. */
bool jup_tier_is_failing(struct jup_local *local);

/* Lets the next reads of evicted blocks come from the bucket, and not from memory. */
void jup_tier_drop_cache(struct jup_local *local);

/* Starts the work in the background, if there is a tier and that is wanted. It is in courier.c. */
int jup_sync_thread_start(struct jup_local *local);

/* Whether so many more bytes of blocks would be past the local limit. */
bool jup_tier_is_full(struct jup_local *local, uint64_t bytes);

/* Uploads and evicts, with nothing borrowed or locked. *stuck is set if nothing could be evicted.
 */
int jup_tier_make_room(struct jup_local *local, uint64_t bytes, bool *stuck);

/* Gets from the bucket the blocks whose reads have failed, and repairs those damaged here. */
int jup_tier_fetch(struct jup_local *local, struct jup_read *reads, size_t count, bool verifies);

/* What a write has learnt from the bucket of the evicted blocks that it would skip. */
enum jup_readback {
    JUP_READBACK_NONE,
    JUP_READBACK_DONE,   /* each has been read back, or is now distrusted */
    JUP_READBACK_FAILED, /* the bucket does not answer */
};

/*
 * Whether a write must call jup_tier_vet() first: for a put that rereads, while the store is
 * damaged, and until a restored store knows that the bucket is still its own.
 */
bool jup_tier_must_vet(struct jup_local *local, bool rereads);

/* Reads back the evicted blocks among the writes, whose scores are set. Borrow nothing. */
int jup_tier_vet(struct jup_local *local, const struct jup_write *writes, size_t count,
                 bool rereads, enum jup_readback *readback);

/*
 * Whether a hollow record passes for a sound copy. It does not if its body has been missed or
 * written off, if it had to be read back and was not, or if the bucket is another store's.
 */
int jup_tier_trusts(struct jup_local *local, const struct jup_copy *copy,
                    enum jup_readback readback, bool *trusts);

/* The last part of a scrub. If deep, it reads the bodies too. */
int jup_tier_scrub(struct jup_findings *findings, bool deep);

/* The backend's methods. */
int jup_local_attach_cloud(struct jup_store *store, const struct jup_cloud_options *options,
                           const struct jup_buffer *key, struct jup_cloud_tally *tally);
int jup_local_sync_cloud(struct jup_store *store, const struct jup_cloud_options *options,
                         struct jup_cloud_tally *tally);
int jup_local_limit_local(struct jup_store *store, uint64_t bytes);
int jup_local_describe_cloud(struct jup_store *store, struct jup_cloud_info *info);

#endif
