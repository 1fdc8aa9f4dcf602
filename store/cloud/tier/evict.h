/* Keeping local data under its limit, by making the records of the oldest extents hollow. */
#ifndef JUP_CLOUD_TIER_EVICT_H
#define JUP_CLOUD_TIER_EVICT_H

#include "store/cloud/tier/job.h"

/* Whether so many more bytes of blocks would pass the local limit. */
bool jup_tier_is_full(struct jup_tier *tier, uint64_t bytes);

/* Whether it is time to evict, so that writers need not wait. */
bool jup_tier_is_near_limit(struct jup_tier *tier);

/*
 * Decides whether this job is to evict. If so it seals the large open extents, so that they can be
 * evicted once they are uploaded.
 */
int jup_job_seal_extents(struct jup_job *job);

/* Evicts uploaded extents, from the fullest shard first, until there is room. */
int jup_job_evict(struct jup_job *job);

#endif
