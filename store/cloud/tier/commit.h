/* Writing superblocks as the only writer, and deleting the objects that they no longer name. */
#ifndef JUP_CLOUD_TIER_COMMIT_H
#define JUP_CLOUD_TIER_COMMIT_H

#include "store/cloud/tier/job.h"

#define JUP_SUPERS_KEPT 8

/* Call it before any upload. It notes durably that the bucket may come to have strays. */
int jup_job_prepare_upload(struct jup_job *job);

/*
 * Writes the draft as the next superblock, and deletes what that no longer names. JUP_ECONFLICT if
 * a rival has come first. It may give JUP_JOB_AGAIN.
 */
int jup_job_commit(struct jup_job *job);

/*
 * Deletes an object that no superblock names. A failure is only a notice, but the job then deletes
 * no more objects, and leaves them as strays.
 */
void jup_job_remove_object(struct jup_job *job, struct jup_object_key key);

#endif
