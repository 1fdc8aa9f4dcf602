/*
 * The tier's part in writes: whether an evicted block may be skipped, and making room at the limit.
 */
#ifndef JUP_CLOUD_TIER_OFFLOAD_H
#define JUP_CLOUD_TIER_OFFLOAD_H

#include "store/blocks/hooks.h"

/* Fills in the methods of a tier's offload. */
void jup_tier_init_offload(struct jup_offload *offload);

#endif
