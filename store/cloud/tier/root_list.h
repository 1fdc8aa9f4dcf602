/* Listing the roots in force for cleaners, which lack the cloud key and cannot read tombstones. */
#ifndef JUP_CLOUD_TIER_ROOT_LIST_H
#define JUP_CLOUD_TIER_ROOT_LIST_H

#include "store/cloud/tier/job.h"

/* Uploads a list of the roots in force at the draft's serial, and names that list in the draft. */
int jup_job_list_roots(struct jup_job *job);

#endif
