/* Reading from the bucket the blocks that are hollow here, or damaged. */
#ifndef JUP_CLOUD_TIER_FETCH_H
#define JUP_CLOUD_TIER_FETCH_H

#include "store/blocks/hooks.h"

/* The fallback for reads. It stores a fetched block again only if the block is damaged here. */
int jup_tier_fetch(struct jup_fallback *fallback, struct jup_read *reads, size_t count,
                   bool verifies, int code);

#endif
