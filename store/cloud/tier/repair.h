/* Writing to the bucket again what has been damaged there. */
#ifndef JUP_CLOUD_TIER_REPAIR_H
#define JUP_CLOUD_TIER_REPAIR_H

#include "store/cloud/tier/job.h"

/* JUP_ECORRUPT unless the bucket has the last superblock and its root list, unchanged. */
int jup_job_verify_super(struct jup_job *job);

/*
 * Commits a superblock with no root list. Until the next sync makes one, cleaners keep every root.
 */
int jup_job_repair_super(struct jup_job *job);

/*
 * Uploads a segment's records again. It replaces the segment only if the log can give all of them
 * but waived_count.
 */
int jup_job_repair_segment(struct jup_job *job, const struct jup_segment *segment,
                           uint64_t waived_count, bool *is_repaired);

#endif
