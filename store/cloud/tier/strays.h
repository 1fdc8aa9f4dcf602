/* Deleting the objects that failed jobs have left behind. */
#ifndef JUP_CLOUD_TIER_STRAYS_H
#define JUP_CLOUD_TIER_STRAYS_H

#include "store/cloud/tier/job.h"

/*
 * Deletes the strays, if there may be any and the job has committed. With `insists`, a job that has
 * not committed does so first. That also gets past junk, which would stop every restore.
 */
int jup_job_remove_strays(struct jup_job *job, bool insists);

#endif
