/*
 * Reading blocks from a bucket, by serial. Blocks that lie together come in one request. Sequential
 * reads get whole pages, and the next pages are read ahead. Thread-safe.
 */
#ifndef JUP_CLOUD_BUCKET_FETCHER_H
#define JUP_CLOUD_BUCKET_FETCHER_H

#include "store/cloud/bucket/bucket.h"

struct jup_fetcher;

/* Makes a fetcher. It knows no segments until jup_fetcher_use(). */
int jup_fetcher_open(struct jup_bucket *bucket, struct jup_fetcher **fetcher);

/*
 * Frees the fetcher. Close the bucket first, as its threads work for the fetcher. NULL is harmless.
 */
void jup_fetcher_close(struct jup_fetcher *fetcher);

/*
 * Makes the fetcher use a superblock's segments, unless it has a newer superblock. If a read finds
 * a segment missing or damaged, the fetcher looks for a newer superblock itself.
 */
int jup_fetcher_use(struct jup_fetcher *fetcher, const struct jup_super *super);

/* Empties the cache, if there has been no read since the last call. */
void jup_fetcher_trim_if_idle(struct jup_fetcher *fetcher);

/* Empties the cache at once, except for the entries that a read is using. */
void jup_fetcher_drop_cache(struct jup_fetcher *fetcher);

struct jup_fetch_request {
    uint64_t serial;
    struct jup_read *read;
};

/*
 * As jup_store_read(), but the bytes are not hashed. They are only known to be the bytes that were
 * encrypted with that score.
 */
int jup_fetcher_read(struct jup_fetcher *fetcher, const struct jup_fetch_request *requests,
                     size_t count);

/* Tells whether a segment's table has a record with this serial and key. */
int jup_fetcher_has(struct jup_fetcher *fetcher, const struct jup_record *record, bool *has);

/* Gives a block's serial, or 0 if no sound table has it. It is slow: it may read every table. */
int jup_fetcher_search(struct jup_fetcher *fetcher, const struct jup_score *score,
                       uint64_t *serial);

#endif
