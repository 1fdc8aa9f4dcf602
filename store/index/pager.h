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
    bool vacated; /* free since a checkpoint of this process, and still taking space */
};

/* Zero it, then set the first three. Page 0 holds the file's preamble. */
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

void jup_pager_free(struct jup_pager *pager);

/* Buckets stay where these leave them until jup_pager_trim(). */
int jup_pager_create(struct jup_pager *pager, struct jup_cached_bucket **cached);
int jup_pager_load(struct jup_pager *pager, uint32_t number, struct jup_cached_bucket **cached);

/* Call before changing a bucket. It may get a new number. */
int jup_pager_touch(struct jup_pager *pager, struct jup_cached_bucket *cached);

/* Call after a bucket has changed in size. */
void jup_pager_charge(struct jup_pager *pager, struct jup_cached_bucket *cached);

/* Evicts down to the cap. A bucket that cannot be written stays, so reads go on with a full disk.
 */
void jup_pager_trim(struct jup_pager *pager);

/*
 * A checkpoint is: flush, pack into the heap file, and commit once that file is durable. These take
 * the lookups' lock, unless it is NULL, for a bounded step at a time and never across I/O.
 */
int jup_pager_flush(struct jup_pager *pager, struct jup_mutex *lock);
void jup_pager_pack(struct jup_pager *pager, struct jup_mutex *lock, struct jup_buffer *out);
void jup_pager_commit(struct jup_pager *pager, struct jup_mutex *lock);

/* Gives a pager that has lived in memory its file, under the same lock. */
void jup_pager_attach(struct jup_pager *pager, struct jup_mutex *lock, struct jup_fd fd);

int jup_pager_unpack(struct jup_pager *pager, struct jup_cursor *cursor);

/* Reads up to count pages from *first on, past the cache. *first becomes 0 after the last. */
int jup_pager_verify(struct jup_pager *pager, size_t *first, size_t count);

#endif
