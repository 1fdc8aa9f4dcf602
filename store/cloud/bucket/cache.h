/*
 * The parts of segments that are kept in memory: decrypted tables, and pages of encrypted bodies.
 */
#ifndef JUP_CLOUD_BUCKET_CACHE_H
#define JUP_CLOUD_BUCKET_CACHE_H

#include "store/base/mutex.h"
#include "store/cloud/bucket/bucket.h"

/* Page n has the bodies whose offset in the segment, divided by JUP_PAGE_BYTES, is n. */
#define JUP_PAGE_BYTES (4 * JUP_MIB)
#define JUP_TABLE_PAGE UINT32_MAX

struct jup_cache_entry {
    struct jup_decrypted_table contents; /* of a table */
    struct jup_buffer bytes;             /* of a page */
    uint32_t start;                      /* the offset of `bytes` in the segment */
    atomic_size_t read_bytes;            /* for the borrowers to count what they have read */

    struct jup_label label;
    uint32_t page;
    size_t users, size;
    bool loading;
    struct jup_failure failure;
    TAILQ_ENTRY(jup_cache_entry) link;
};

struct jup_cache {
    struct jup_bucket *bucket;
    struct jup_mutex lock; /* guards what follows */
    pthread_cond_t loaded;
    TAILQ_HEAD(, jup_cache_entry) entries; /* the least recently used comes first */
    size_t count, bytes;
};

/* Prepares an empty cache. It allocates nothing. */
void jup_cache_init(struct jup_cache *cache, struct jup_bucket *bucket);

/* Frees every cache entry that is not borrowed. */
void jup_cache_empty(struct jup_cache *cache);

/* Whether a page, or the table for JUP_TABLE_PAGE, is in the cache or is being loaded. */
bool jup_cache_has(struct jup_cache *cache, struct jup_label label, uint32_t page);

/*
 * Lends a page, or the table for JUP_TABLE_PAGE, and fetches it if need be. Threads that want the
 * same cache entry share one request. On failure *entry is NULL.
 */
int jup_cache_borrow(struct jup_cache *cache, const struct jup_segment *segment, uint32_t page,
                     struct jup_cache_entry **entry);

/* Gives back a borrowed cache entry. NULL is harmless. */
void jup_cache_return(struct jup_cache *cache, struct jup_cache_entry *entry);

#endif
