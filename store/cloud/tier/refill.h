/*
 * Storing again what the bucket's roots reach, and the log has lost. The records come back as they
 * would from a peer: under new serials, and with the newer update winning.
 */
#ifndef JUP_CLOUD_TIER_REFILL_H
#define JUP_CLOUD_TIER_REFILL_H

#include "store/cloud/tier/tier.h"

/* Refills the log, and counts the blocks. Call it outside any job, as its writes may need one. */
int jup_tier_refill(struct jup_tier *tier, const struct jup_cloud_options *options,
                    uint64_t *stored_count);

#endif
