/*
 * cloud/tier/ keeps a store and its bucket in step. It uploads the log in order of serial, evicts
 * old bodies to keep under a local limit, and reads them back. bucket/bucket.h defines what a
 * bucket holds. sync.h is the place to start.
 *
 * Terms:
 * - The role says what the store is to the bucket: its writer, a follower that only reads, a store
 *   that is being restored, or a writer that has been ousted.
 * - A rival is another store that has written a superblock to the bucket.
 * - A job is one piece of work on the bucket or on the file `cloud`. One runs at a time.
 * - The draft is the superblock that a job is preparing. To commit is to write it.
 * - A stray is an object of this store's that no superblock names.
 *
 * Invariants:
 * 1. Up to its last superblock's serial, the bucket has every sound block that the log has. So a
 *    dead block is dropped from the log before the bucket may do without it, and no writer can come
 *    to rely on that block.
 * 2. A record becomes hollow only once it has been seen in a table that the superblock names.
 * 3. A superblock is written after all that it names, under the next number, and only if that
 *    number is free. A store that finds a rival's superblock there, or in place of its own last
 *    one, never writes again.
 * 4. A stray, or an object that a superblock has named, is deleted only by a store that has just
 *    written a superblock without it.
 * 5. The log alone tells which blocks a store has. The bucket adds only the bodies of hollow
 *    records.
 */
#ifndef JUP_CLOUD_TIER_TIER_H
#define JUP_CLOUD_TIER_TIER_H

#include "store/base/background.h"
#include "store/cloud/s3/s3.h"
#include "store/cloud/tier/state_file.h"
#include "store/gc/gc.h"
#include "store/peers/peers.h"
#include "store/scrub/scrub.h"

struct jup_cloud_connection;

struct jup_tier {
    struct jup_home *home;
    struct jup_members *members;
    struct jup_volume *volume;
    struct jup_blocks *blocks;
    struct jup_gc *gc;
    struct jup_peers *peers;

    /* The hooks through which the layers below reach the tier. */
    struct jup_fallback fallback;
    struct jup_offload offload;
    struct jup_scrub_pass scrub_pass;

    jup_s3_open_fn *connect;
    _Atomic enum jup_cloud_role role; /* as in state, for use without the lock */
    _Atomic uint64_t limit_bytes;     /* likewise */
    atomic_bool stopping;
    atomic_bool is_unconfirmed; /* the store was restored, and has not yet looked for a rival */
    _Atomic int64_t readback_due_ms; /* until then, writes do not try a bucket that has failed */

    struct jup_mutex connection_lock;                /* held to make a connection */
    struct jup_cloud_connection *_Atomic connection; /* NULL until it is needed */

    struct jup_mutex job_lock; /* held through a job; it guards the three fields after it */
    int64_t listing_due_ms;    /* when the roots may next be listed in the background */
    int64_t inventory_due_ms;  /* when the bucket's objects may next be listed */
    uint64_t last_junk;        /* the highest number under super/ that junk has taken, or 0 */

    /* Guards what follows. A job may read state and super without it, as only jobs change them. */
    struct jup_mutex lock;
    struct jup_tier_state state;
    struct jup_super super; /* the last that this store wrote or took in */
    uint64_t cloud_bytes;
    struct jup_failure trouble;    /* of the last sync */
    int64_t tried_ms;              /* when that sync ended */
    bool is_stalled;               /* that sync ended before it could make room */
    struct jup_serials distrusted; /* hollow records whose bodies have failed to come back */
    bool wants_sync_thread;
    struct jup_background sync_thread;
};

/* Whether the log is a copy of the bucket's, and takes nothing else. */
static inline bool jup_role_is_copy(enum jup_cloud_role role)
{
    return role == JUP_CLOUD_FOLLOWER || role == JUP_CLOUD_RESTORING;
}

/* Starts with no role. It touches no file. */
void jup_tier_init(struct jup_tier *tier, struct jup_gc *gc, struct jup_peers *peers,
                   jup_s3_open_fn *connect, bool wants_sync_thread);

/* Reads the file `cloud`, before the volume is opened. A damaged file leaves the store no role. */
int jup_tier_load(struct jup_tier *tier);

/* Once the volume is open: compares the end of the log with what has been uploaded. */
int jup_tier_reconcile(struct jup_tier *tier);

/* Stops the sync thread, and frees everything. Call it even if loading failed. */
void jup_tier_close(struct jup_tier *tier);

/* Passes tier->state on to the layers below. Call it whenever that state changes. */
void jup_tier_apply_state(struct jup_tier *tier);

/* Gives JUP_EABSENT, with a message that the store has no cloud tier. */
static inline int jup_tier_fail_absent(const struct jup_tier *tier)
{
    return jup_fail(JUP_EABSENT, "%s has no cloud tier; 'jupiter cloud init' gives it one",
                    tier->home->config.directory);
}

/* Whether the last attempt to sync failed, in this process or an earlier one. */
bool jup_tier_is_failing(struct jup_tier *tier);

/* Adds the cloud's figures to those of jup_volume_stats(). */
void jup_tier_stats(struct jup_tier *tier, struct jup_stats *stats);

/* As jup_store_describe_cloud(). It sends no request. */
int jup_tier_describe(struct jup_tier *tier, struct jup_cloud_info *info);

#endif
