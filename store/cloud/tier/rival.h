/*
 * Finding out whether the bucket is still this store's to write to, which is invariant 3 of tier.h.
 * bucket/latest.h defines junk and forks.
 */
#ifndef JUP_CLOUD_TIER_RIVAL_H
#define JUP_CLOUD_TIER_RIVAL_H

#include "store/cloud/tier/job.h"

/*
 * Looks for a superblock after the last known one. If this store wrote it, in a request that timed
 * out, it is adopted. If a rival did, this store is ousted, and the result is JUP_ECONFLICT.
 */
int jup_job_check_rivals(struct jup_job *job);

/*
 * For a draft that has just been written past some junk: if a rival has taken one of the skipped
 * numbers, this withdraws the draft and gives JUP_JOB_AGAIN.
 */
int jup_job_check_skipped(struct jup_job *job);

/* Fails if repairing the fault with a new superblock might overrule another store. */
int jup_job_check_overrule(struct jup_job *job, const struct jup_failure *fault);

#endif
