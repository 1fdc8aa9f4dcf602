/*
 * Reading blocks from a bucket, by serial. Blocks that lie together come in one request. A reader
 * that goes on from where one has just read gets whole pages, and the next ones ahead of time.
 * Thread-safe.
 */
#ifndef JUP_CLOUD_BUCKET_FETCHER_H
#define JUP_CLOUD_BUCKET_FETCHER_H

#include "store/cloud/bucket/bucket.h"

struct jup_fetcher;

/* Close it after the bucket, whose threads work for it. */
int jup_fetcher_open(struct jup_bucket *bucket, struct jup_fetcher **fetcher);
void jup_fetcher_close(struct jup_fetcher *fetcher);

/* Makes it go by a superblock, unless it has a newer one. It looks for one itself if a read fails.
 */
int jup_fetcher_use(struct jup_fetcher *fetcher, const struct jup_super *super);

/* Gives back its memory, if there has been no read since the last call. */
void jup_fetcher_trim_if_idle(struct jup_fetcher *fetcher);

/* Gives it back at once, but for what a read under way is using. */
void jup_fetcher_drop_cache(struct jup_fetcher *fetcher);

struct jup_fetch_request {
    uint64_t serial;
    struct jup_read *read;
};

/* As jup_store_read(), but the bytes are only known to be those that were sealed with the score. */
int jup_fetcher_read(struct jup_fetcher *fetcher, const struct jup_fetch_request *requests,
                     size_t count);

/* Whether a segment's table has this very record. */
int jup_fetcher_has(struct jup_fetcher *fetcher, const struct jup_record *record, bool *has);

/* Finds a block's serial, or 0, the slow way: it may read every table. */
int jup_fetcher_search(struct jup_fetcher *fetcher, const struct jup_score *score,
                       uint64_t *serial);

#endif
