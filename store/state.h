/* The insides of a local store, for the files that implement its backend. */
#ifndef JUP_STORE_STATE_H
#define JUP_STORE_STATE_H

#include "store/health.h"
#include "store/local.h"
#include "store/shard.h"

/* Pins and names start with the node that made them, which is zeros on a store without peers. */
#define JUP_ORIGIN_SIZE 8

/*
 * The working memory of one call. Fresh memory is slow to touch, so calls pass these on. Their
 * number is capped, so a desk is borrowed before any lock, and never kept across a wait for a sync
 * or a callback.
 */
#define JUP_DESKS_MAX 16

struct jup_desk {
    struct jup_coder coder;
    struct jup_matches matches;
    struct jup_buffer copy;   /* a stored body, expanded */
    struct jup_buffer bodies; /* on their way to the log */
    SLIST_ENTRY(jup_desk) link;
};

struct jup_claim {
    const void *holder;
    struct jup_score name_hash;
};

struct jup_local {
    struct jup_store store;
    struct jup_config config;
    struct jup_disk disk;
    struct jup_home home;
    struct jup_shard shard;
    atomic_bool reindexing;

    struct jup_task flush; /* a sync in the background; whoever sets `flushing` may submit it */
    atomic_bool flushing;
    _Atomic uint64_t unflushed_bytes;

    struct jup_meter meters[JUP_CALL_KINDS];
    _Atomic uint64_t duplicate_bytes; /* ahead of the memo's, which catches up now and then */

    pthread_mutex_t health_lock; /* guards the next two and the file; nothing is taken under it */
    struct jup_health health;
    uint64_t damage_serial; /* the next to become durable when damage was last met */

    pthread_mutex_t lock; /* guards what follows; nothing is taken under it */
    SLIST_HEAD(, jup_desk) desks;
    size_t desk_count;
    pthread_cond_t desk_returned;
    JUP_ARRAY(struct jup_claim) claims;
};

static inline struct jup_local *jup_local_of(struct jup_store *store)
{
    return JUP_CONTAINER(store, struct jup_local, store);
}

/* The failure of a batch's earliest item, for a call that goes over the items more than once. */
struct jup_verdict {
    struct jup_failure failure;
    size_t item;
};

static inline int jup_verdict_keep(struct jup_verdict *verdict, size_t item, int code)
{
    if (code && (!verdict->failure.code || item < verdict->item)) {
        verdict->failure.code = 0;
        verdict->item = item;
    }
    return jup_failure_keep(&verdict->failure, code);
}

/* Giving back NULL is harmless. */
int jup_desk_borrow(struct jup_local *local, struct jup_desk **desk);
void jup_desk_return(struct jup_local *local, struct jup_desk *desk);

/* Leaves the records about a score in desk->matches: its copies and its pins. */
int jup_local_find(struct jup_local *local, struct jup_desk *desk, const struct jup_score *score);

/* As above, but JUP_EABSENT or the damage met, unless one of them is a copy. */
int jup_local_require(struct jup_local *local, struct jup_desk *desk,
                      const struct jup_score *score);

/* The score that a name record points at. */
int jup_local_name_target(struct jup_local *local, struct jup_desk *desk,
                          const struct jup_record *record, struct jup_score *score);

/* Called with health_lock. A failure costs only the memo, so it is a notice. */
void jup_local_save_health(struct jup_local *local);

/* So that whoever skips what is stored already knows to store it again. */
void jup_local_note_damage(struct jup_local *local);

/* Counts bytes that a writer offered, and that were stored already. */
void jup_local_note_duplicates(struct jup_local *local, size_t bytes);

bool jup_local_is_claimed(struct jup_local *local, const void *bytes, size_t size);

/* The backend's methods. */
int jup_local_scrub(struct jup_store *store, const struct jup_check_options *options,
                    struct jup_check_tally *tally);
int jup_local_reindex(struct jup_store *store, const struct jup_check_options *options,
                      struct jup_check_tally *tally);
int jup_local_read(struct jup_store *store, struct jup_read *reads, size_t count);
int jup_local_has(struct jup_store *store, const struct jup_score *scores, size_t count,
                  bool *present);
int jup_local_resolve(struct jup_store *store, struct jup_block_info *infos, size_t count);
int jup_local_write(struct jup_store *store, struct jup_write *writes, size_t count,
                    unsigned flags);
int jup_local_pin(struct jup_store *store, const struct jup_score *scores, size_t count);
int jup_local_list_pins(struct jup_store *store, jup_pin_fn *each, void *context);
int jup_local_name_get(struct jup_store *store, struct jup_name *names, size_t count);
int jup_local_name_set(struct jup_store *store, struct jup_name *names, size_t count);
int jup_local_name_list(struct jup_store *store, jup_name_fn *each, void *context);

#endif
