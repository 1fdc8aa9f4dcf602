/*
 * shard/ is one log, and the index that is kept in step with it. query.h finds records in a shard,
 * and table_scan.h goes over all of them.
 *
 * Terms:
 * - A checkpoint is the index as saved, with the address of the last record that it covers.
 * - To replay is to index the records that the log has past that address.
 * - A candidate is an address that the index gives for a key. Only the record's header confirms it.
 * - A waiver is a record that accepts the loss of part of the log. See waiver.h.
 *
 * Invariants:
 * 1. The log is the truth. An index that is missing, or fails in any way, is rebuilt from the log
 *    without the caller's help.
 * 2. A checkpoint covers only records that are durable.
 * 3. Each record is in exactly one keyspace of the index.
 */
#ifndef JUP_SHARD_SHARD_H
#define JUP_SHARD_SHARD_H

#include "store/home/home.h"
#include "store/index/state.h"
#include "store/log/state.h"
#include "store/shard/name_cache.h"

/* Sums over the records in the index. They are saved with each checkpoint. */
struct jup_totals {
    uint64_t records, blocks, block_bytes, stored_bytes, pins, names;
    int64_t named_ns;        /* of the last version that is not a removal, claimed or outdated */
    int64_t updated_ns;      /* the latest time of any update */
    uint32_t evicted_extent; /* the last extent evicted; eviction goes in order */
    uint64_t evicted_bytes;  /* the part of stored_bytes in the extents up to evicted_extent */
    bool grown;              /* a record says that the store has more shards */
    bool has_limits;         /* some pin has set a maximum number of copies */
};

/* What all the shards of a store share. It must outlive them. */
struct jup_shard_env {
    struct jup_home *home;
    struct jup_fd_pool fd_pool;
    atomic_bool lacks_descriptors; /* if set, the shards do without lock files of their own */
};

struct jup_shard {
    uint32_t id;
    char *place; /* its directory as the layout has it; NULL for a store's first shard */
    char *directory, *data, *heap, *buckets;
    struct jup_log *log; /* NULL if the shard is unavailable */
    char *trouble;       /* why it is unavailable */
    struct jup_index_options index_options;
    struct jup_notifier notifier;
    struct jup_trust *trust;
    SLIST_ENTRY(jup_shard) link;

    atomic_bool has_lost_end; /* its index was ahead of its log; cleared once that is reported */
    bool noted_away;          /* the layout says that serials were skipped for its absence */
    uint64_t copied_address;  /* in a mirror: how far the catalog has been copied */

    /*
     * Held to change the index or index_options, and all through a checkpoint. It also guards the
     * three fields after it.
     */
    struct jup_mutex change_lock;
    uint64_t unsaved_records, unsaved_bytes; /* since a checkpoint was last tried */
    bool saved;                              /* the last checkpoint is up to date */

    /* A lookup needs only this lock. Changing the four fields after it needs change_lock too. */
    struct jup_mutex index_lock;
    struct jup_index *index;   /* NULL while it needs rebuilding */
    struct jup_record covered; /* the last record in the index */
    size_t covered_rank;       /* its position among the records of its extent, from 1 */
    struct jup_totals totals;

    struct jup_name_cache tombstones; /* for roots/; invalid once a tombstone is dropped */
    struct jup_name_cache gaps;       /* for roots/; invalid once a version may be reused */

    /* The size of the blocks that are not evicted. Both can be read without a lock. */
    _Atomic uint64_t log_bytes;      /* with headers, for the shard's cap */
    _Atomic uint64_t resident_bytes; /* without headers, for the local limit */
};

/* One record of a block, and the shard that has it. A block that was healed has several. */
struct jup_copy {
    struct jup_record record;
    struct jup_shard *shard;
};

typedef JUP_ARRAY(struct jup_copy) jup_copies;

/* The space that a record takes in a sealed extent. */
static inline uint64_t jup_record_bytes(const struct jup_record *record)
{
    return (uint64_t)JUP_HEADER_SIZE + JUP_ROW_SIZE + jup_record_body_size(record);
}

/* Makes a shard that is not open yet. place may be relative to the store's directory. */
int jup_shard_new(const struct jup_config *config, uint32_t id, const char *place,
                  struct jup_shard **out);

/*
 * Opens the log and the index, and replays. is_copy is as in jup_log_options. After a failure the
 * shard is closed, and may be opened again.
 */
int jup_shard_open(struct jup_shard *shard, struct jup_shard_env *env, bool is_copy);

/* Syncs the log and saves the index, if they have changed. Harmless if it is not open. */
int jup_shard_close(struct jup_shard *shard);

/* Frees a shard that is closed. */
void jup_shard_free(struct jup_shard *shard);

/* Stops all writing to a shard that has left the store. Threads that are reading it can go on. */
void jup_shard_retire(struct jup_shard *shard);

/* Resizes the index's cache to its share, after the number of shards has changed. */
void jup_shard_share_cache(struct jup_shard *shard, const struct jup_shard_env *env);

/* Appends as jup_log_append() does, and indexes. Only one thread at a time may add to a shard. */
int jup_shard_add(struct jup_shard *shard, struct jup_append *appends, size_t count, bool urgent,
                  size_t *done);

/* Takes out of the index the records that compaction has dropped. */
void jup_shard_drop(struct jup_shard *shard, const jup_records *records);

/*
 * Counts an extent, with blocks of so many bytes, as evicted. Call jup_shard_save() before the
 * extent is changed, so that no replay counts only a part of it.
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

/* Gives the shard's figures. If it has no index, this rebuilds one first. */
int jup_shard_stats(struct jup_shard *shard, struct jup_shard_stats *stats);

/* Gives the totals as they stand. It does no I/O. */
struct jup_totals jup_shard_totals(struct jup_shard *shard);

/* Adds the shape of the shard's index to a sum. */
void jup_shard_add_shape(struct jup_shard *shard, struct jup_index_shape *sum);

/* Checks the next part of the index against its files. *cursor is 0 at the start and at the end. */
int jup_shard_verify_index(struct jup_shard *shard, size_t *cursor);

/* Drops the index and rebuilds it from the log. Lookups wait meanwhile. */
int jup_shard_renew_index(struct jup_shard *shard);

#endif
