/*
 * api/ is the front of the block interface. Each public call checks its arguments here, and then
 * calls the backend of its handle.
 *
 * Terms:
 * - A handle is a struct jup_store: an open store, as its user sees it.
 * - A backend is the table of functions behind a handle. store/local/backend.c and
 *   rpc/client/client.c each fill one in.
 * - A holder, here, is an opaque pointer that stands for whoever has claimed a name. It is not the
 *   struct jup_holder of blocks/hold.h.
 * - A tally is the counts that a long call fills in, and shows to its progress callback.
 *
 * Invariants:
 * 1. A backend gets no block or name of an illegal size, and no empty batch.
 * 2. A backend gets its tallies, stats and info structures zeroed, and never NULL for options.
 */
#ifndef JUP_API_BACKEND_H
#define JUP_API_BACKEND_H

#include <jupiter/check.h>
#include <jupiter/cloud.h>
#include <jupiter/gc.h>
#include <jupiter/name.h>
#include <jupiter/peer.h>
#include <jupiter/shard.h>
#include <jupiter/store.h>

#include "store/base/bytes.h"
#include "store/base/pool.h"

#define JUP_KEY_FILE_MAX 4096

/* Calls options->progress with the tally and gives its result, or 0 if there is no callback. */
#define JUP_PROGRESS(options, tally) \
    ((options)->progress ? (options)->progress((options)->context, (tally)) : 0)

enum jup_trust_flag {
    /* A put is about to start: fail if the store takes no writes, and look for missing files. */
    JUP_TRUST_PREPARE = 1,
    /* From REREAD until REREAD_END, the handle's writes compare evicted blocks with the bucket. */
    JUP_TRUST_REREAD = 2,
    JUP_TRUST_REREAD_END = 4,
    /* A reader has found that a tree lacks a block. */
    JUP_TRUST_MISSING = 8,
    /* A check has walked every root: HURT if it found blocks missing or damaged, else WHOLE. */
    JUP_TRUST_HURT = 16,
    JUP_TRUST_WHOLE = 32,
    /* The caller is about to rely on the store, and wants its trust ID. */
    JUP_TRUST_ID = 64,
    JUP_TRUST_FLAGS = 127
};

struct jup_trust_info {
    uint64_t id; /* if asked for. It changes at each loss: see store/home/trust.h */
    bool cloud_failing, cloud_ousted;
};

/* Tells the store what the flags say, and asks how far it can be relied on. info may be NULL. */
int jup_store_trust(struct jup_store *store, unsigned flags, struct jup_trust_info *info);

/* Reports that a tree lacks a block if code is JUP_EABSENT. Returns code, with its message. */
int jup_store_note_missing(struct jup_store *store, int code);

/* JUP_EINVAL if the least number of copies is above the greatest. */
int jup_redundancy_check(struct jup_redundancy redundancy);

/* Each function has the contract of its public call, which has already checked the arguments. */
struct jup_backend {
    int (*close)(struct jup_store *store);
    int (*read)(struct jup_store *store, struct jup_read *reads, size_t count);
    int (*write)(struct jup_store *store, struct jup_write *writes, size_t count, unsigned flags);
    int (*has)(struct jup_store *store, const struct jup_score *scores, size_t count,
               bool *present);
    int (*sync)(struct jup_store *store);
    int (*pin)(struct jup_store *store, const struct jup_score *scores, size_t count,
               struct jup_redundancy redundancy);
    int (*list_pins)(struct jup_store *store, jup_pin_fn *each, void *context);
    int (*resolve)(struct jup_store *store, struct jup_block_info *infos, size_t count);
    int (*stats)(struct jup_store *store, struct jup_stats *stats);
    /* Unlike jup_name_get(), this gives a removal as the current version. */
    int (*name_get)(struct jup_store *store, struct jup_name *names, size_t count);
    int (*name_set)(struct jup_store *store, struct jup_name *names, size_t count);
    int (*name_list)(struct jup_store *store, jup_name_fn *each, void *context);
    /* A server passes a different holder for each of its clients. */
    int (*claim)(struct jup_store *store, const void *holder, const void *bytes, size_t size);
    /* With bytes NULL, releases all that the holder has. */
    void (*release)(struct jup_store *store, const void *holder, const void *bytes, size_t size);
    int (*scrub)(struct jup_store *store, const struct jup_check_options *options,
                 struct jup_check_tally *tally);
    int (*reindex)(struct jup_store *store, const struct jup_check_options *options,
                   struct jup_check_tally *tally);
    int (*unpin)(struct jup_store *store, const struct jup_score *scores, size_t count);
    int (*pin_version)(struct jup_store *store, const struct jup_score *score,
                       struct jup_redundancy redundancy);
    int (*unpin_versions)(struct jup_store *store, const struct jup_score *scores, size_t count,
                          unsigned flags, bool *dropped);
    /* NULL for a store that never loses anything. */
    int (*trust)(struct jup_store *store, unsigned flags, struct jup_trust_info *info);
    int (*name_forget)(struct jup_store *store, struct jup_name *names, size_t count);
    int (*let_go)(struct jup_store *store, unsigned flags);
    int (*gc)(struct jup_store *store, const struct jup_gc_options *options,
              struct jup_gc_tally *tally);
    int (*add_set)(struct jup_store *store, const struct jup_set_options *options);
    int (*replace_shard)(struct jup_store *store, unsigned number, const char *directory);
    int (*list_shards)(struct jup_store *store, jup_shard_fn *each, void *context);
    int (*await_copies)(struct jup_store *store, const struct jup_score *score,
                        jup_await_fn *progress, void *context);
    int (*add_peer)(struct jup_store *store, const struct jup_score *id, const char *address);
    int (*remove_peer)(struct jup_store *store, const struct jup_score *id);
    int (*list_peers)(struct jup_store *store, jup_peer_fn *each, void *context);
    /* key holds the bytes of the cloud key's file, since its path may mean nothing to a server. */
    int (*attach_cloud)(struct jup_store *store, const struct jup_cloud_options *options,
                        const struct jup_buffer *key, struct jup_cloud_tally *tally);
    int (*sync_cloud)(struct jup_store *store, const struct jup_cloud_options *options,
                      struct jup_cloud_tally *tally);
    int (*limit_local)(struct jup_store *store, uint64_t bytes);
    int (*describe_cloud)(struct jup_store *store, struct jup_cloud_info *info);
    /* NULL if writes are never lost under a live handle. */
    uint64_t (*epoch)(struct jup_store *store, bool resume);
};

#define JUP_OWN_FILES 2

struct jup_file_id {
    uint64_t device, inode;
};

/* The first member of a backend's own structure. */
struct jup_store {
    const struct jup_backend *backend;
    struct jup_pool *pool;
    char *directory; /* NULL unless the store was opened by its path */
    /* The store's directory and its data directory; zeros if the store is on another machine. */
    struct jup_file_id own_files[JUP_OWN_FILES];
    /* If not NULL, stops the server that shares this handle. It runs before the backend closes. */
    void (*unshare)(void *server);
    void *server;
};

/*
 * Fills in a backend's zeroed handle, and opens its worker pool. directory is copied, and may be
 * NULL. On failure too, jup_store_close() frees the handle.
 */
int jup_store_init(struct jup_store *store, const struct jup_backend *backend,
                   const char *directory);

/* The fields of struct jup_stats, for whatever prints or sends them. The last has no name. */
struct jup_stat_field {
    const char *name;
    size_t offset;
};

extern const struct jup_stat_field jup_stat_fields[];

/* Points to one field of stats. */
static inline uint64_t *jup_stat_value(struct jup_stats *stats, const struct jup_stat_field *field)
{
    return (uint64_t *)((char *)stats + field->offset);
}

/* A name as the arguments of "%.*s", cut to a length fit for a message. */
#define JUP_NAME_TEXT(name) \
    (int)((name)->size < 200 ? (name)->size : 200), (const char *)(name)->bytes

#endif
