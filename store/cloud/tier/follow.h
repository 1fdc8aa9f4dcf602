/*
 * Making the log a copy of the bucket's, from the tables alone: for a restore, and for a follower.
 */
#ifndef JUP_CLOUD_TIER_FOLLOW_H
#define JUP_CLOUD_TIER_FOLLOW_H

#include "store/cloud/tier/job.h"

/* Takes in a newer superblock, if there is one. JUP_ECONFLICT if the bucket has forked. */
int jup_job_refresh(struct jup_job *job, bool *is_newer);

/*
 * Refreshes, and appends the new records, with data blocks hollow. A store that is being restored
 * then becomes the writer.
 */
int jup_job_follow(struct jup_job *job);

#endif
