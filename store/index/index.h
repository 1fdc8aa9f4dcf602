/*
 * The index: several trees of buckets that map 32-byte keys to log addresses, checkpointed
 * together. It stores only part of each key, so what it finds are candidates.
 *
 * Not thread-safe, except that lookups may run beside a checkpoint. After a failure of anything but
 * a checkpoint, the index may be incomplete: rebuild it.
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

/* Gives the whole key of an entry. JUP_ECORRUPT drops the entry. */
typedef int jup_index_key_fn(void *context, unsigned keyspace, uint64_t address,
                             struct jup_score *key);

/* The paths must outlive the index. */
struct jup_index_options {
    struct jup_disk *disk;
    const char *heap_path; /* NULL for an index that is to succeed another */
    const char *buckets_path;
    struct jup_identity identity;
    size_t bucket_bytes; /* for a new index; one that exists keeps its own */
    size_t fp_bytes;
    size_t cache_bytes;
    bool read_only;
    jup_index_key_fn *key_of;
    void *context;
};

/* Loads the last checkpoint, but no bucket yet, and gives back the note that was saved with it. */
int jup_index_open(const struct jup_index_options *options, struct jup_index **index,
                   struct jup_buffer *note);

/* Starts an empty index in place of any other. If the disk refuses, it lives in memory alone. */
int jup_index_create(const struct jup_index_options *options, struct jup_index **index);

/* Changes since the last checkpoint are dropped. */
void jup_index_close(struct jup_index *index);

/*
 * Saves the index and the note durably. Other threads may find, scan and take stats meanwhile,
 * under `lock`, but must change nothing. Call without that lock: it is taken for short steps, and
 * never held across I/O. It is NULL if no other thread can use the index.
 */
int jup_index_checkpoint(struct jup_index *index, struct jup_mutex *lock, const void *note,
                         size_t note_size);

/* For an index without a heap path: moves it over another's files, or else closes and removes it.
 */
int jup_index_succeed(struct jup_index *index, const struct jup_index_options *options);
void jup_index_abandon(struct jup_index *index);

void jup_index_set_cache(struct jup_index *index, size_t cache_bytes);

/* Adds the candidates to found. */
int jup_index_find(struct jup_index *index, unsigned keyspace, const struct jup_score *key,
                   jup_addresses *found);

/* The same, for those in a range, in its order. The cost does not grow with the rest. */
int jup_index_find_range(struct jup_index *index, unsigned keyspace, const struct jup_score *key,
                         const struct jup_range *range, jup_addresses *found);
int jup_index_insert(struct jup_index *index, unsigned keyspace, const struct jup_score *key,
                     uint64_t address);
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

struct jup_index_stats jup_index_stats(const struct jup_index *index);

/* How many buckets there are of each fill, and at each depth. Zero it to start. */
struct jup_index_shape {
    uint64_t fills[JUP_FILL_STEPS + 1];
    uint64_t depths[JUP_HEAP_DEPTH_MAX + 1];
};

/* Adds to a sum. The counts are kept, so this loads no bucket. */
void jup_index_add_shape(const struct jup_index *index, struct jup_index_shape *sum);

#endif
