/* The pieces of segments that are kept in memory: unsealed tables, and pages of sealed bodies. */
#ifndef JUP_CLOUD_BUCKET_CACHE_H
#define JUP_CLOUD_BUCKET_CACHE_H

#include "store/base/mutex.h"
#include "store/cloud/bucket/bucket.h"

/* Page n has the bodies that start within the n-th so many bytes of a segment. */
#define JUP_PAGE_BYTES (4 * JUP_MIB)
#define JUP_TABLE_PAGE UINT32_MAX

struct jup_cache_entry {
    struct jup_contents contents; /* of a table */
    struct jup_buffer bytes;      /* of a page */
    uint32_t start;               /* of those, in the segment */
    atomic_size_t read_bytes;     /* for whoever wants to count them */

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
    TAILQ_HEAD(, jup_cache_entry) entries; /* the next to go comes first */
    size_t count, bytes;
};

void jup_cache_init(struct jup_cache *cache, struct jup_bucket *bucket);

/* Frees all that is not in use. */
void jup_cache_empty(struct jup_cache *cache);

bool jup_cache_has(struct jup_cache *cache, struct jup_label label, uint32_t page);

/* Those who want a piece at one time share one request for it. Giving back NULL is harmless. */
int jup_cache_borrow(struct jup_cache *cache, const struct jup_segment *segment, uint32_t page,
                     struct jup_cache_entry **entry);
void jup_cache_return(struct jup_cache *cache, struct jup_cache_entry *entry);

#endif
