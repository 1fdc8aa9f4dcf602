/*
 * The tier's connection to its bucket. It is made at first use, so opening a store needs no
 * network.
 */
#ifndef JUP_CLOUD_TIER_CONNECTION_H
#define JUP_CLOUD_TIER_CONNECTION_H

#include "store/cloud/bucket/bucket.h"
#include "store/cloud/tier/tier.h"

/* A replaced connection stays until the store is closed, as other threads may be using it. */
struct jup_cloud_connection {
    struct jup_bucket bucket;
    struct jup_fetcher *fetcher;
    struct jup_cloud_connection *older;
};

/* Makes a connection that has no cloud key yet. It sends no request. Close it even on failure. */
int jup_cloud_connection_open(const struct jup_tier *tier, const char *url, const char *endpoint,
                              struct jup_cloud_connection **connection);

/* Closes a connection and the older ones. NULL is harmless. */
void jup_cloud_connection_close(struct jup_cloud_connection *connection);

/* Gives the tier's connection. The first call makes it, and reads the cloud key. */
int jup_tier_connection(struct jup_tier *tier, struct jup_cloud_connection **connection);

/* Makes the next reads of evicted blocks come from the bucket, and not from memory. */
void jup_tier_drop_cache(struct jup_tier *tier);

#endif
