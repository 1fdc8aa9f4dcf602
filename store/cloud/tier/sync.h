/* A sync: bringing the store and its bucket into step, and then making room in both. */
#ifndef JUP_CLOUD_TIER_SYNC_H
#define JUP_CLOUD_TIER_SYNC_H

#include "store/cloud/tier/job.h"

/*
 * Runs a sync, and records its outcome in the tier. A copy only follows. A writer looks for rivals,
 * drops dead blocks, uploads, commits, evicts, reviews offers and deletes strays.
 */
int jup_job_sync(struct jup_job *job, enum jup_pace pace);

/* The part of a sync that uploads what is new, and commits. It may give JUP_JOB_AGAIN. */
int jup_job_catch_up(struct jup_job *job, enum jup_pace pace);

/* As jup_store_sync_cloud(): a thorough sync, as a job of its own. */
int jup_tier_sync(struct jup_tier *tier, const struct jup_cloud_options *options,
                  struct jup_cloud_tally *tally);

#endif
