/*
 * Taking or refusing what cleaners offer. Nothing is taken on trust. An offer is copied to where no
 * cleaner writes, and that copy is verified. A record that the offer leaves out is put back, unless
 * the bucket's roots do not reach it and the log no longer has it.
 */
#ifndef JUP_CLOUD_TIER_OFFERS_H
#define JUP_CLOUD_TIER_OFFERS_H

#include "store/cloud/tier/job.h"

/*
 * Deals with the offers, commits, and deletes them. Unless the pace is thorough, it stops early
 * when writers are about to need room.
 */
int jup_job_review_offers(struct jup_job *job, enum jup_pace pace);

#endif
