/*
 * Giving a store its cloud tier: a new prefix, a prefix to restore from or to follow, or the
 * store's own prefix at another URL.
 */
#ifndef JUP_CLOUD_TIER_ATTACH_H
#define JUP_CLOUD_TIER_ATTACH_H

#include "store/cloud/tier/tier.h"

/* As jup_store_attach_cloud(), with the bytes of the key file. Starts the sync thread if wanted. */
int jup_tier_attach(struct jup_tier *tier, const struct jup_cloud_options *options,
                    const struct jup_buffer *key, struct jup_cloud_tally *tally);

#endif
