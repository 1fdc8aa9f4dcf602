/*
 * The bucket file, and the buckets that are in memory.
 *
 * 1. A page that the last checkpoint names is never overwritten. A bucket moves to a free page
 *    when it is first changed, so any crash leaves that checkpoint whole.
 * 2. A page becomes free again only when a later checkpoint is durable.
 * 3. The checkpoint lists every page's checksum, so a page from another time or store is noticed.
 * 4. Lookups may run between the steps of a checkpoint. They load and evict buckets but change
 *    none, so a bucket that the flush has passed stays clean.
 */
#ifndef JUP_INDEX_PAGER_H
#define JUP_INDEX_PAGER_H

#include "store/base/disk.h"
#include "store/base/mutex.h"
#include "store/index/bucket.h"

enum jup_page_state {
    JUP_PAGE_FREE,
    JUP_PAGE_KEPT,    /* in use, and a checkpoint may name it */
    JUP_PAGE_FRESH,   /* in use, and no checkpoint names it */
    JUP_PAGE_RETIRED, /* out of use, but a checkpoint may name it */
};

/* A bucket in memory. Its number is that of its first page. */
struct jup_cached_bucket {
    struct jup_index_bucket bucket;
    uint32_t number;
    JUP_ARRAY(uint32_t) chain;             /* the pages after the first */
    size_t charged_bytes, unwritten_pages; /* its part of the pager's counts */
    bool dirty, recently_used;
};

/* In place of a fill, for a page that does not start a bucket. */
#define JUP_FILL_NONE (JUP_FILL_STEPS + 1)

struct jup_page {
    struct jup_cached_bucket *cached;
    uint32_t checksum;
    uint8_t state, fill;
    bool vacated; /* free since a checkpoint by this process, and still taking space */
};

/* Zero it, then set fd, page_size and cache_bytes. Page 0 holds the file's preamble. */
struct jup_pager {
    struct jup_fd fd;
    size_t page_size;
    size_t cache_bytes;
    JUP_ARRAY(struct jup_page) pages;
    size_t used_pages, resident_bytes;
    size_t unwritten_pages; /* that the dirty buckets will take */
    const struct jup_cached_bucket
        *flushing;                   /* being written without the lock, so not to be evicted */
    size_t fills[JUP_FILL_NONE + 1]; /* the used pages, by fill */
    size_t first_free;               /* no page below this is free */
    size_t clock_hand;
};

/* Frees all buckets, written or not, and closes the file. It may punch out vacated pages. */
void jup_pager_free(struct jup_pager *pager);

/* Makes an empty, dirty bucket on a free page. *cached is valid until jup_pager_trim(). */
int jup_pager_create(struct jup_pager *pager, struct jup_cached_bucket **cached);

/*
 * Gives a bucket from the cache or the file. *cached is valid until jup_pager_trim(). JUP_ECORRUPT
 * if a page is damaged or stale.
 */
int jup_pager_load(struct jup_pager *pager, uint32_t number, struct jup_cached_bucket **cached);

/* Marks a bucket as dirty. Call it before changing the bucket, which may get a new number. */
int jup_pager_touch(struct jup_pager *pager, struct jup_cached_bucket *cached);

/* Updates the pager's counts. Call it after a bucket has changed in size. */
void jup_pager_charge(struct jup_pager *pager, struct jup_cached_bucket *cached);

/*
 * Evicts buckets down to cache_bytes. It stops at a bucket that cannot be written, so that lookups
 * go on with a full disk.
 */
void jup_pager_trim(struct jup_pager *pager);

/*
 * Step 1 of a checkpoint: writes all dirty buckets, and syncs the file. It takes the lookups' lock,
 * unless that is NULL, for a bounded time and never across I/O.
 */
int jup_pager_flush(struct jup_pager *pager, struct jup_mutex *lock);

/*
 * Step 2: appends the list of pages to out, for the heap file. It locks as jup_pager_flush() does.
 */
void jup_pager_pack(struct jup_pager *pager, struct jup_mutex *lock, struct jup_buffer *out);

/*
 * Step 3, once the heap file is durable: frees retired pages. It locks as jup_pager_flush() does.
 */
void jup_pager_commit(struct jup_pager *pager, struct jup_mutex *lock);

/* Hands a file to a pager that has lived in memory. It takes the lookups' lock, unless NULL. */
void jup_pager_attach(struct jup_pager *pager, struct jup_mutex *lock, struct jup_fd fd);

/* Reads the page size and the list of pages into a new pager. JUP_ECORRUPT if malformed. */
int jup_pager_unpack(struct jup_pager *pager, struct jup_cursor *cursor);

/*
 * Checks the checkpointed pages among count pages from *first on, bypassing the cache. It advances
 * *first, to 0 after the last page. JUP_ECORRUPT if a page is damaged or stale.
 */
int jup_pager_verify(struct jup_pager *pager, size_t *first, size_t count);

#endif
