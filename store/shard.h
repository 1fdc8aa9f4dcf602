/*
 * A shard: a log, and the index that is kept in step with it. The log is the truth. An index that
 * is missing, or that fails in any way, is rebuilt from it without the caller's help.
 */
#ifndef JUP_STORE_SHARD_H
#define JUP_STORE_SHARD_H

#include <pthread.h>

#include "store/home.h"
#include "store/index/index.h"
#include "store/log/log.h"

/* A name record's key is this much of the name's hash, and then its version. */
#define JUP_NAME_HASH_SIZE 24

/* Each record is in exactly one tree. */
enum jup_tree {
    JUP_TREE_BLOCKS,
    JUP_TREE_PINS,     /* pin records, and blocks that carry their own pin */
    JUP_TREE_NAMES,    /* the latest version of each name, by the name's hash */
    JUP_TREE_VERSIONS, /* the earlier ones, and waivers, by the hash of their whole key */
};

struct jup_totals {
    uint64_t blocks, block_bytes, stored_bytes, pins, names;
    int64_t named_ns; /* of the last name record that is neither removed nor claimed */
};

struct jup_shard {
    struct jup_index_options index_options;
    struct jup_notifier notifier;
    struct jup_log *log;

    /* Held from looking for a duplicate until the new record is indexed. Taken first. */
    pthread_mutex_t write_lock;

    pthread_mutex_t index_lock; /* guards what follows; taken second */
    struct jup_index *index;    /* NULL while it needs rebuilding */
    struct jup_record covered;  /* the last record in the index */
    struct jup_totals totals;
    uint64_t unsaved_records, unsaved_bytes; /* since a checkpoint was last tried */
    bool saved;                              /* the last checkpoint is up to date */

    _Atomic uint64_t additions; /* how often records were added: a cheap test for "none since" */
};

/* Records that have a key, newest first. Zero it to start, and reuse it. */
struct jup_matches {
    jup_records records;
    struct jup_failure damage; /* why a candidate, which may have been one, could not be read */
    jup_addresses candidates;
};

/* config and home must outlive the shard. Close it even on failure. */
int jup_shard_open(struct jup_shard *shard, const struct jup_config *config,
                   const struct jup_home *home, const struct jup_notifier *notifier);
int jup_shard_close(struct jup_shard *shard);

/* The tree that a record goes into when it is new. */
enum jup_tree jup_tree_of(const struct jup_record *record);

/* The key under which a tree holds a record. */
struct jup_score jup_tree_key(enum jup_tree tree, const struct jup_score *record_key);

/* Searches the trees from first to last, which must key records alike. */
int jup_shard_find(struct jup_shard *shard, enum jup_tree first, enum jup_tree last,
                   const struct jup_score *key, struct jup_matches *matches);
void jup_matches_free(struct jup_matches *matches);

typedef int jup_record_fn(void *context, const struct jup_record *record);

/*
 * Visits a tree's records, holding no lock during a call. It goes on past damage, and
 * reports it at the end.
 */
int jup_shard_each(struct jup_shard *shard, enum jup_tree tree, jup_record_fn *each, void *context);

/* Appends and indexes. The caller holds write_lock. */
int jup_shard_add(struct jup_shard *shard, struct jup_append *appends, size_t count, bool urgent);

int jup_shard_stats(struct jup_shard *shard, struct jup_stats *stats);

/* Adds the shape of the shard's index to a sum. */
void jup_shard_add_shape(struct jup_shard *shard, struct jup_index_shape *sum);

/* Checks a part of the index against its files. *cursor starts and ends at 0. */
int jup_shard_verify_index(struct jup_shard *shard, size_t *cursor);

/* A record that is still on its way into the index counts as there. */
int jup_shard_is_indexed(struct jup_shard *shard, const struct jup_record *record, bool *indexed);
int jup_shard_renew_index(struct jup_shard *shard);

#endif
