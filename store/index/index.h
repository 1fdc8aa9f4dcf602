/*
 * index/ maps the 32-byte keys of records to their addresses in the log. It can always be rebuilt
 * from the log.
 *
 * Terms:
 * - A keyspace is one of the index's separate trees. All keyspaces are checkpointed together.
 * - An index bucket has the entries for the keys that share a prefix. It is stored in pages of the
 *   bucket file.
 * - An entry is a fingerprint and an address. A fingerprint is a few bytes of a key.
 * - A heap is a keyspace's binary tree, laid out in an array. It leads from a prefix to a bucket.
 * - A checkpoint is a durable state of the index. The heap file holds the last one: the heaps, a
 *   list of the pages, and a note.
 * - The note is bytes of the caller's own, saved with a checkpoint.
 *
 * Invariants:
 * 1. Only part of each key is stored, so a lookup gives candidates. The caller checks each against
 *    its record.
 * 2. A crash leaves the last checkpoint whole. pager.h has the rules for that.
 * 3. The index is not thread-safe, except that lookups may run beside a checkpoint.
 * 4. After a failure of anything but a checkpoint, the index may be incomplete: rebuild it.
 */
#ifndef JUP_INDEX_INDEX_H
#define JUP_INDEX_INDEX_H

#include "store/base/disk.h"
#include "store/base/mutex.h"
#include "store/base/preamble.h"
#include "store/index/bucket.h"
#include "store/index/heap.h"

#define JUP_INDEX_KEYSPACES 4

struct jup_index;

/* Gives the whole key of an entry, to take a new fingerprint from. JUP_ECORRUPT drops the entry. */
typedef int jup_index_key_fn(void *context, unsigned keyspace, uint64_t address,
                             struct jup_score *key);

/* The paths must outlive the index. */
struct jup_index_options {
    struct jup_disk *disk;
    const char *heap_path; /* NULL for an index that is to replace another */
    const char *buckets_path;
    struct jup_identity identity;
    size_t bucket_bytes; /* for a new index; one that exists keeps its own */
    size_t fp_bytes;
    size_t cache_bytes;
    bool read_only;
    jup_index_key_fn *key_of;
    void *context;
};

/*
 * Loads the last checkpoint, but no bucket yet, and appends its note to note. JUP_EABSENT if a file
 * is missing, and JUP_ECORRUPT if one is damaged or of another store. On failure *index is NULL.
 */
int jup_index_open(const struct jup_index_options *options, struct jup_index **index,
                   struct jup_buffer *note);

/*
 * Starts an empty index in place of any other. If its files cannot be made, it lives in memory, and
 * the next checkpoint tries again.
 */
int jup_index_create(const struct jup_index_options *options, struct jup_index **index);

/* Frees the index, which may be NULL. Changes since the last checkpoint are dropped. */
void jup_index_close(struct jup_index *index);

/*
 * Saves the index and the note durably. Other threads may find, scan and take stats meanwhile,
 * under `lock`, but must change nothing. Call without that lock: it is taken for short steps, and
 * never held across I/O. lock is NULL if no other thread can use the index.
 */
int jup_index_checkpoint(struct jup_index *index, struct jup_mutex *lock, const void *note,
                         size_t note_size);

/*
 * Makes an index that has no heap path replace the one that options describes. It removes the old
 * heap file, renames its bucket file over the old one, and takes the options. The caller
 * checkpoints.
 */
int jup_index_replace(struct jup_index *index, const struct jup_index_options *options);

/* Closes an index that has no heap path, and removes its bucket file. */
void jup_index_abandon(struct jup_index *index);

/* Sets the memory for cached buckets. Any excess is evicted at the next lookup or change. */
void jup_index_set_cache(struct jup_index *index, size_t cache_bytes);

/* Adds to found the addresses of the key's candidates. JUP_ECORRUPT if its bucket is damaged. */
int jup_index_find(struct jup_index *index, unsigned keyspace, const struct jup_score *key,
                   jup_addresses *found);

/*
 * As jup_index_find(), but only for the addresses in a range, and in the range's order. The cost
 * does not grow with the addresses outside the range.
 */
int jup_index_find_range(struct jup_index *index, unsigned keyspace, const struct jup_score *key,
                         const struct jup_range *range, jup_addresses *found);

/* Adds an entry, even if an equal one exists. Splitting a full bucket may call key_of. */
int jup_index_insert(struct jup_index *index, unsigned keyspace, const struct jup_score *key,
                     uint64_t address);

/* Removes the entry for this key and address. It is no error if there is none. */
int jup_index_remove(struct jup_index *index, unsigned keyspace, const struct jup_score *key,
                     uint64_t address);

/*
 * Adds all addresses in the bucket for keys that start with the 64 bits in *cursor, and moves the
 * cursor to the next bucket. Start at 0; the last bucket brings it back to 0.
 */
int jup_index_scan(struct jup_index *index, unsigned keyspace, uint64_t *cursor,
                   jup_addresses *found);

/* Checks the heap file and the pages on disk, some at a time. *cursor starts and ends at 0. */
int jup_index_verify(struct jup_index *index, size_t *cursor);

struct jup_index_stats {
    uint64_t buckets, depth, bytes, resident_bytes;
    uint64_t
        unwritten_bytes; /* the pages of the buckets that have changed since they were written */
};

/* Gives the index's sizes. It loads no bucket. */
struct jup_index_stats jup_index_stats(const struct jup_index *index);

/* How many buckets there are of each fill, and at each depth. Zero it to start. */
struct jup_index_shape {
    uint64_t fills[JUP_FILL_STEPS + 1];
    uint64_t depths[JUP_HEAP_DEPTH_MAX + 1];
};

/* Adds this index's shape to sum. The counts are kept up to date, so this loads no bucket. */
void jup_index_add_shape(const struct jup_index *index, struct jup_index_shape *sum);

#endif
