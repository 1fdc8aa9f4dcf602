/* Noticing objects that have gone from the bucket, at the cost of one listing. */
#ifndef JUP_CLOUD_TIER_INVENTORY_H
#define JUP_CLOUD_TIER_INVENTORY_H

#include "store/cloud/tier/job.h"

/* JUP_ECORRUPT if an object that the last superblock names is missing or cut short. */
int jup_job_take_inventory(struct jup_job *job);

#endif
