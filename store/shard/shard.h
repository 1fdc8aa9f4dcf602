/*
 * A shard: a log, and the index that is kept in step with it. The log is the truth. An index that
 * is missing, or that fails in any way, is rebuilt from it without the caller's help.
 */
#ifndef JUP_SHARD_SHARD_H
#define JUP_SHARD_SHARD_H

#include <pthread.h>

#include "store/home/home.h"
#include "store/home/trust.h"
#include "store/index/index.h"
#include "store/log/log.h"
#include "store/shard/name_cache.h"

/* A name record's key is this much of the name's hash, and then its version. */
#define JUP_NAME_HASH_SIZE 24

/* Each record is in exactly one tree. */
enum jup_keyspace {
    JUP_KEYSPACE_BLOCKS,
    JUP_KEYSPACE_PINS,     /* pins and their tombstones, and blocks that carry their own pin */
    JUP_KEYSPACE_NAMES,    /* the latest version of each name, by the name's hash */
    JUP_KEYSPACE_VERSIONS, /* all else, by the hash of its key; a name's tombstones as its version 0
                            */
};

struct jup_totals {
    uint64_t records, blocks, block_bytes, stored_bytes, pins, names;
    int64_t named_ns;        /* of the last name record that is neither removed nor claimed */
    int64_t updated_ns;      /* the latest time of any root or tombstone */
    uint32_t evicted_extent; /* the last that eviction has been over; it takes them in order */
    uint64_t evicted_bytes;  /* of stored_bytes, those up to there */
    bool grown;
    bool has_limits; /* some pin has had a most number of copies */
};

/* What all the shards of a store have in common. It must outlive them. */
struct jup_shard_env {
    const struct jup_config *config;
    const struct jup_home *home;
    struct jup_trust *trust;
    struct jup_fd_pool fd_pool;
    struct jup_notifier notifier;
    atomic_bool lacks_descriptors; /* for a lock file in each shard, which then does without */
};

struct jup_shard {
    uint32_t id;
    char *place; /* its directory, as the layout has it; NULL for the shard that a store starts with
                  */
    char *directory, *data, *heap, *buckets;
    struct jup_log *log; /* NULL if the shard is unavailable */
    char *trouble;       /* and then why */
    struct jup_index_options index_options;
    struct jup_notifier notifier;
    struct jup_trust *trust;
    SLIST_ENTRY(jup_shard) link;

    atomic_bool has_lost_end; /* its index was ahead of its log; cleared once that is reported */
    bool noted_away;          /* the layout says that serials were skipped for its absence */
    uint64_t copied_address;  /* of a mirror: how far it has followed its catalog */

    /*
     * Held to change the index or index_options, and all through a checkpoint. It guards the next
     * three. Taken after the store's write lock and mirror lock.
     */
    pthread_mutex_t change_lock;
    uint64_t unsaved_records, unsaved_bytes; /* since a checkpoint was last tried */
    bool saved;                              /* the last checkpoint is up to date */

    /* Taken next, and all that a lookup needs. Changing what follows takes both locks. */
    pthread_mutex_t index_lock;
    struct jup_index *index;   /* NULL while it needs rebuilding */
    struct jup_record covered; /* the last record in the index */
    size_t covered_rank;       /* the records in its extent up to it */
    struct jup_totals totals;

    struct jup_name_cache tombstones; /* see roots/graves.c; invalid once a tombstone is dropped */
    struct jup_name_cache gaps; /* see roots/gaps.c; invalid once a number may be used again */

    /* Of the blocks past the evicted extents, and readable without the lock. */
    _Atomic uint64_t log_bytes;      /* with all headers, for the cap */
    _Atomic uint64_t resident_bytes; /* without, for the local limit */
};

/* Records that have a key, newest first. Zero it to start, and reuse it. */
struct jup_matches {
    jup_records records;
    struct jup_failure damage; /* why a candidate, which may have been one, could not be read */
    jup_addresses candidates;
};

/* Makes one that is not open yet. place may be relative to the store's directory. */
int jup_shard_new(const struct jup_config *config, uint32_t id, const char *place,
                  struct jup_shard **shard);

/* is_copy is as for a log. After a failure the shard is closed, and may be opened again. */
int jup_shard_open(struct jup_shard *shard, struct jup_shard_env *env, bool is_copy);
int jup_shard_close(struct jup_shard *shard);
void jup_shard_free(struct jup_shard *shard);

/* For one that is no longer part of the store, but may still be being read: it writes no more. */
void jup_shard_retire(struct jup_shard *shard);

/* Takes its share of the memory for buckets, after the number of shards has changed. */
void jup_shard_share_cache(struct jup_shard *shard, const struct jup_shard_env *env);

static inline uint64_t jup_record_bytes(const struct jup_record *record)
{
    return (uint64_t)JUP_HEADER_SIZE + JUP_ROW_SIZE + jup_record_body_size(record);
}

static inline uint64_t jup_record_version(const struct jup_record *record)
{
    return jup_load(record->key.bytes + JUP_NAME_HASH_SIZE, JUP_SCORE_SIZE - JUP_NAME_HASH_SIZE);
}

/* Pins, names and their tombstones: what a catalog keeps, and peers exchange. */
static inline bool jup_record_is_update(const struct jup_record *record)
{
    return record->type == JUP_RECORD_BLOCK
               ? record->flags & JUP_RECORD_PINNED
               : record->type != JUP_RECORD_WAIVER && record->type <= JUP_RECORD_FORGET;
}

static inline bool jup_type_is_tombstone(uint8_t type)
{
    return type == JUP_RECORD_UNPIN || type == JUP_RECORD_FORGET;
}

static inline struct jup_score jup_key_with_version(struct jup_score key, uint64_t version)
{
    jup_save(key.bytes + JUP_NAME_HASH_SIZE, JUP_SCORE_SIZE - JUP_NAME_HASH_SIZE, version);
    return key;
}

/* The tree that a record goes into when it is new. */
enum jup_keyspace jup_keyspace_of(const struct jup_record *record);

/* The key under which a tree holds a record. */
struct jup_score jup_keyspace_key(const struct jup_shard *shard, enum jup_keyspace keyspace,
                                  const struct jup_record *record);

/* Searches the trees from first to last, which must key records alike. */
int jup_shard_find(struct jup_shard *shard, enum jup_keyspace first, enum jup_keyspace last,
                   const struct jup_score *key, struct jup_matches *matches);

/* Finds at most one record, the newest that can be read, and reads none that is older. */
int jup_shard_find_newest(struct jup_shard *shard, enum jup_keyspace keyspace,
                          const struct jup_score *key, struct jup_matches *matches);

/* The same, for the first record after this one of the shard's that has its key. */
int jup_shard_find_next(struct jup_shard *shard, enum jup_keyspace keyspace,
                        const struct jup_record *record, struct jup_matches *matches);

/* Sets candidates to the addresses in a range that may have the key. It reads no record. */
int jup_shard_candidates(struct jup_shard *shard, enum jup_keyspace keyspace,
                         const struct jup_score *key, const struct jup_range *range,
                         jup_addresses *candidates);
void jup_matches_free(struct jup_matches *matches);

typedef int jup_record_fn(void *context, const struct jup_record *record);

/*
 * Visits a tree's records, holding no lock during a call. It goes on past damage, and
 * reports it at the end.
 */
int jup_shard_each(struct jup_shard *shard, enum jup_keyspace keyspace, jup_record_fn *each,
                   void *context);

/* Appends and indexes, as jup_log_append() does. The caller holds the store's write lock. */
int jup_shard_add(struct jup_shard *shard, struct jup_append *appends, size_t count, bool urgent,
                  size_t *done);

/* Takes records that compaction has dropped out of the index. */
void jup_shard_drop(struct jup_shard *shard, const jup_records *records);

/*
 * Counts an extent, with blocks of so many bytes, as evicted. Save the shard before that extent is
 * changed: replay then cannot have counted a part of it.
 */
void jup_shard_note_evicted(struct jup_shard *shard, uint32_t number, uint64_t bytes);

/* Brings the checkpoint up to date. Writers wait for it, and lookups do not. */
int jup_shard_save(struct jup_shard *shard);

struct jup_shard_stats {
    struct jup_totals totals;
    struct jup_record covered;
    struct jup_index_stats index;
    uint64_t extents;
};

int jup_shard_stats(struct jup_shard *shard, struct jup_shard_stats *stats);

/* The totals alone, which is quick. */
struct jup_totals jup_shard_totals(struct jup_shard *shard);

/* Adds the shape of the shard's index to a sum. */
void jup_shard_add_shape(struct jup_shard *shard, struct jup_index_shape *sum);

/* Checks a part of the index against its files. *cursor starts and ends at 0. */
int jup_shard_verify_index(struct jup_shard *shard, size_t *cursor);

/* A record that is still on its way into the index, or that has been collected, counts as there. */
int jup_shard_is_indexed(struct jup_shard *shard, const struct jup_record *record, bool *indexed);
int jup_shard_renew_index(struct jup_shard *shard);

#endif
