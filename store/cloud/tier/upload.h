/* Cutting the log into segments, and uploading several at a time. */
#ifndef JUP_CLOUD_TIER_UPLOAD_H
#define JUP_CLOUD_TIER_UPLOAD_H

#include "store/cloud/tier/job.h"

struct jup_upload {
    uint64_t after, until; /* the serials past `after`, up to `until` */

    /* Called for each uploaded segment, in order, with its last tombstone's serial or 0. */
    int (*uploaded)(struct jup_job *job, struct jup_upload *upload,
                    const struct jup_segment *segment, uint64_t tombstone_serial);
    jup_segments segments; /* for that callback's own use */
    uint64_t lost_extents; /* out */
};

/*
 * Uploads the records. It leaves out those that are damaged, and counts them in the tally.
 * JUP_JOB_AGAIN if the shards have changed meanwhile.
 */
int jup_job_upload(struct jup_job *job, struct jup_upload *upload);

#endif
