/* The insides of a local store, for the files that implement its backend. */
#ifndef JUP_LOCAL_PARTS_H
#define JUP_LOCAL_PARTS_H

#include "store/cloud/tier/tier.h"
#include "store/home/health.h"
#include "store/home/trust.h"
#include "store/local/local.h"
#include "store/volume/shard_map.h"

/* Pins and names start with the node that made them, which is zeros if no daemon did. */
#define JUP_ORIGIN_SIZE 8

/*
 * The working memory of one call. Fresh memory is slow to touch, so calls pass these on. Their
 * number is capped, so a scratch area is borrowed before any lock, and never kept across a wait for
 * a sync or a callback. Writers wait for a checkpoint with their scratch areas, so they may not
 * take them all.
 */
#define JUP_SCRATCHES_MAX 16
#define JUP_WRITERS_SCRATCHES_MAX 12

struct jup_scratch {
    struct jup_coder coder;
    struct jup_matches matches;
    jup_copies copies;         /* of the block last looked for, newest first */
    struct jup_failure damage; /* why some place where one may be could not be looked at */
    bool met_pins;             /* or their tombstones, on the way */
    bool met_damaged_header;   /* in a shard that is available */
    struct jup_buffer copy;    /* a stored body, expanded */
    struct jup_buffer bodies;  /* on their way to the log */
    bool is_writing;
    SLIST_ENTRY(jup_scratch) link;
};

struct jup_claim {
    const void *holder;              /* the handle or the connection, with which the claim ends */
    const struct jup_holder *setter; /* the handle's or the session's, which may set the name */
    struct jup_score key;            /* of the name's records, with version 0 */
};

struct jup_local {
    struct jup_store store;
    struct jup_config config;
    struct jup_disk disk;
    struct jup_home home;
    struct jup_shard_env env;
    bool is_open; /* opening has succeeded */
    struct jup_shard_map *_Atomic map;
    struct jup_holds holds;
    struct jup_members members;
    struct jup_tier tier;
    struct jup_remote *_Atomic remote; /* NULL unless a replicator is running */
    _Atomic uint64_t origin;
    _Atomic uint64_t tombstone_serial;  /* of the latest tombstone since the store was opened */
    _Atomic uint64_t incomplete_serial; /* and the last after a merge that left blocks missing */

    /*
     * With peers, a new root may rest on another for blocks that are not here. So it is shared from
     * seeing that other until the new one is written, and tombstones take it alone. Taken first.
     */
    pthread_rwlock_t roots_lock;
    struct jup_holder holder; /* the handle's own */
    const char
        *_Atomic maintenance; /* the work under way that no other such may overlap, or NULL */
    pthread_mutex_t
        maintenance_lock; /* held for that, and by the tier, which waits and is waited for */
    _Atomic uint64_t collected_serial; /* the horizon of the latest collection */

    /*
     * Held from looking for a duplicate until the new record is indexed, and to change the shard
     * map. Taken next. It guards the next four, though the atomic ones can be read without.
     */
    pthread_mutex_t write_lock;
    SLIST_HEAD(, jup_shard) shards; /* all that any shard map has had */
    _Atomic uint64_t last_serial;
    _Atomic int64_t updated_ns; /* the time of the latest update, from this node or any other */
    bool layout_unsaved;        /* it must say that serials were skipped before any is given out */

    _Atomic uint64_t durable_serial; /* in all shards */
    pthread_mutex_t mirror_lock;     /* held to add to the mirror; taken after write_lock */

    struct jup_task flush; /* a sync in the background; whoever sets `flushing` may submit it */
    atomic_bool flushing;
    _Atomic uint64_t unflushed_bytes;

    struct jup_meter meters[JUP_CALL_KINDS];
    _Atomic uint64_t duplicate_bytes; /* ahead of the memo's, which catches up now and then */

    pthread_mutex_t inspect_lock; /* held to inspect the shards; taken before the index locks */
    struct jup_trust trust;
    _Atomic uint64_t damaged_reads;

    pthread_mutex_t health_lock; /* guards the memo and its file; taken before the trust's lock */
    struct jup_health health;

    pthread_mutex_t lock; /* guards what follows; nothing is taken under it */
    SLIST_HEAD(, jup_scratch) scratches;
    size_t scratch_count, writing_scratch_count;
    pthread_cond_t scratch_returned;
    JUP_ARRAY(struct jup_claim) claims;
};

static inline struct jup_local *jup_local_of(struct jup_store *store)
{
    return JUP_CONTAINER(store, struct jup_local, store);
}

/* The failure of a batch's earliest item, for a call that goes over the items more than once. */
struct jup_first_error {
    struct jup_failure failure;
    size_t item;
};

static inline int jup_first_error_keep(struct jup_first_error *verdict, size_t item, int code)
{
    if (code && (!verdict->failure.code || item < verdict->item)) {
        verdict->failure.code = 0;
        verdict->item = item;
    }
    return jup_failure_keep(&verdict->failure, code);
}

/* A caller that will take write_lock borrows to write. Giving back NULL is harmless. */
int jup_scratch_borrow(struct jup_local *local, struct jup_scratch **scratch);
int jup_scratch_borrow_to_write(struct jup_local *local, struct jup_scratch **scratch);
void jup_scratch_return(struct jup_local *local, struct jup_scratch *scratch);

/* Opens all shards that can be opened. */
int jup_local_assemble(struct jup_local *local);

/* With write_lock: saves a shard map and makes it the store's, or else frees it. */
int jup_local_publish(struct jup_local *local, struct jup_shard_map *map);

/* With write_lock: gives the records their serials, and appends them as jup_log_append() does. */
int jup_local_add(struct jup_local *local, struct jup_shard *shard, struct jup_append *appends,
                  size_t count, bool urgent, size_t *done);

/* The same, for one record that is no block. Its body has room for JUP_PAYLOAD_BODY_SIZE(). */
int jup_local_add_note(struct jup_local *local, struct jup_shard *shard, struct jup_record *record,
                       uint8_t *payload);

/* With write_lock: the time for an update. It is later than any seen, whatever the clock says. */
int jup_local_tick(struct jup_local *local, int64_t *time_ns);

/* With write_lock: appends new blocks, each to its shard, and holds them. It reorders appends. */
int jup_local_place(struct jup_local *local, struct jup_holder *holder, struct jup_append *appends,
                    size_t count, bool urgent);

/* Makes all shards durable, and then the mirror. */
int jup_local_sync(struct jup_local *local);

/* Seals an extent, if it is still the open one. */
int jup_local_seal(struct jup_local *local, struct jup_shard *shard, uint32_t number);

/* For work that frees space, and must not fail for the lack of it. */
void jup_local_make_room(struct jup_local *local);

/* JUP_EBUSY if other such work is under way. what is for that message, and is never freed. */
int jup_local_begin_maintenance(struct jup_local *local, const char *what);
void jup_local_end_maintenance(struct jup_local *local);

/* Leaves a block's copies in the scratch area, and holds them unless holder is NULL. */
int jup_local_find(struct jup_local *local, struct jup_scratch *scratch,
                   const struct jup_score *score, struct jup_holder *holder);

/* As above, but JUP_EABSENT or the damage met, unless there is a copy. */
int jup_local_require(struct jup_local *local, struct jup_scratch *scratch,
                      const struct jup_score *score, struct jup_holder *holder);

/* Reads from the log alone. A block that is hollow there is JUP_EIO. */
int jup_local_read_resident(struct jup_local *local, struct jup_read *reads, size_t count,
                            bool verifies);

/* Reads for the store's own purposes: it counts as no traffic, and notes no damage. */
int jup_local_read_quietly(struct jup_store *store, struct jup_read *reads, size_t count,
                           bool verifies);

int jup_local_has_own(struct jup_local *local, struct jup_holder *holder,
                      const struct jup_score *scores, size_t count, bool *present);

/* Gets from peers the blocks whose reads have failed, and repairs those that are damaged here. */
int jup_local_read_or_fetch(struct jup_local *local, struct jup_read *reads, size_t count,
                            bool verifies);

/* Stores blocks again that were damaged, and have come from source. It only tells of a failure. */
void jup_local_repair(struct jup_local *local, struct jup_write *writes, size_t count,
                      const char *source);

/* Takes roots_lock, if there are peers. Pass the result to the second. */
bool jup_local_lock_roots(struct jup_local *local, bool alone);
void jup_local_unlock_roots(struct jup_local *local, bool locked);

/* JUP_RECORD_PLAIN if a block that is held is known to be no node, or else 0. */
uint8_t jup_local_root_flags(struct jup_local *local, struct jup_scratch *scratch,
                             const struct jup_score *score);

/* A score's redundancy as its pin has it, with zeros for the store's. */
int jup_pin_redundancy(struct jup_shard *catalog, struct jup_matches *matches,
                       const struct jup_score *score, struct jup_redundancy *redundancy);

/* The flags for a pin that follows one that stands: direct if either is, partial if both are. */
uint8_t jup_pin_join(const struct jup_record *pin, uint8_t flags);

/* With write_lock: appends a pin or an unpin that has its key, flags and time. */
int jup_pin_add(struct jup_local *local, struct jup_shard *catalog, struct jup_matches *matches,
                struct jup_record *record, uint64_t origin);

/* Whether a score's newest record in the catalog pins it. That is then the first of matches. */
int jup_pin_find(struct jup_shard *catalog, struct jup_matches *matches,
                 const struct jup_score *score, bool *pinned);

int jup_local_reindex_shard(struct jup_shard *shard, const struct jup_check_options *options,
                            struct jup_check_tally *tally);

/* Called with health_lock. A failure costs only the memo, so it is a notice. */
void jup_local_save_health(struct jup_local *local);

/* Tells the trust, the peers and the memo of a loss. These four keep the thread's message. */
void jup_local_note_loss(struct jup_local *local, enum jup_loss loss);

/* For a loss that is found again and again. It is news only if the store knows of none like it. */
void jup_local_note_standing_loss(struct jup_local *local, enum jup_loss loss);

/* For a block that a writer is about to store again. One report does for a run of them. */
void jup_local_note_healed_loss(struct jup_local *local, enum jup_loss loss);

/* For damage that a reader has met, in a place that a scrub under way may have passed. */
void jup_local_note_damaged_read(struct jup_local *local);

/* Notes the shards and extents that are missing or older than before, and records the rest. */
int jup_local_inspect(struct jup_local *local);

/* The same, after a new look at the disk. JUP_ECORRUPT, once, if an open extent has gone. */
int jup_local_refresh(struct jup_local *local);

/* JUP_EFULL unless the open catalog has room for so many versions of names. */
int jup_local_take_room_for_versions(struct jup_local *local, size_t count);

/* Fails if the store takes no writes: it is read-only, it follows a bucket, or a sync has failed.
 */
int jup_local_check_writable(struct jup_local *local);

/* Counts bytes that a writer offered, and that were stored already. */
void jup_local_note_duplicates(struct jup_local *local, size_t bytes);

void jup_local_save_duplicates(struct jup_local *local);

/* Whether the name with this key is claimed. If so *setter, unless NULL, is who may set it. */
bool jup_local_is_claimed(struct jup_local *local, struct jup_score key,
                          const struct jup_holder **setter);

/* The backend's methods. */
int jup_local_scrub(struct jup_store *store, const struct jup_check_options *options,
                    struct jup_check_tally *tally);
int jup_local_reindex(struct jup_store *store, const struct jup_check_options *options,
                      struct jup_check_tally *tally);
int jup_local_read(struct jup_store *store, struct jup_read *reads, size_t count);
int jup_local_resolve(struct jup_store *store, struct jup_block_info *infos, size_t count);
/* With JUP_WRITE_HASHED, the scores are set already, and have been verified. */
#define JUP_WRITE_HASHED 0x100U
/* With JUP_WRITE_REPAIR, it neither heeds the local limit nor asks the cloud anything. */
#define JUP_WRITE_REPAIR 0x200U
int jup_local_write(struct jup_local *local, struct jup_holder *holder, struct jup_write *writes,
                    size_t count, unsigned flags);

enum jup_pin_kind {
    JUP_PIN_TREE,    /* direct, unless the setter has just set a name to the score */
    JUP_PIN_VERSION, /* only for a version of a name */
    JUP_PIN_BLOCK,   /* direct, for a block whose tree need not be stored */
};

struct jup_pin_request {
    enum jup_pin_kind kind;
    struct jup_holder *setter; /* for JUP_PIN_TREE */
    struct jup_redundancy redundancy;
};

int jup_local_pin(struct jup_local *local, const struct jup_pin_request *request,
                  const struct jup_score *scores, size_t count);
int jup_local_list_pins(struct jup_store *store, jup_pin_fn *each, void *context);
int jup_local_name_get(struct jup_store *store, struct jup_name *names, size_t count);
int jup_local_name_set(struct jup_local *local, struct jup_holder *setter, struct jup_name *names,
                       size_t count);
int jup_local_name_list(struct jup_store *store, jup_name_fn *each, void *context);
int jup_local_name_forget(struct jup_store *store, struct jup_name *names, size_t count);
int jup_local_unpin(struct jup_store *store, const struct jup_score *scores, size_t count);
int jup_local_unpin_versions(struct jup_store *store, const struct jup_score *scores, size_t count,
                             unsigned flags, bool *dropped);
void jup_local_release(struct jup_store *store, const void *holder, const void *bytes, size_t size);
int jup_local_stats(struct jup_store *store, struct jup_stats *stats);
int jup_local_gc(struct jup_store *store, const struct jup_gc_options *options,
                 struct jup_gc_tally *tally);
int jup_local_add_set(struct jup_store *store, const struct jup_set_options *options);
int jup_local_replace_shard(struct jup_store *store, unsigned number, const char *directory);
int jup_local_list_shards(struct jup_store *store, jup_shard_fn *each, void *context);
int jup_local_await_copies(struct jup_store *store, const struct jup_score *score,
                           jup_await_fn *progress, void *context);
int jup_local_add_peer(struct jup_store *store, const struct jup_score *id, const char *address);
int jup_local_remove_peer(struct jup_store *store, const struct jup_score *id);
int jup_local_list_peers(struct jup_store *store, jup_peer_fn *each, void *context);

#endif
