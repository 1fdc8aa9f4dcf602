/*
 * Finding the superblock that counts, among the numbered objects under super/.
 *
 * Junk is an object there that does not even start as a superblock of its number would. A fork is
 * a sound superblock that has the number of one that a store knows, and other contents: the bucket
 * was rolled back, and another store has written to it since.
 */
#ifndef JUP_CLOUD_BUCKET_LATEST_H
#define JUP_CLOUD_BUCKET_LATEST_H

#include "store/cloud/bucket/bucket.h"

typedef JUP_ARRAY(uint64_t) jup_generations;

/* Gives the numbers in ascending order. JUP_ECORRUPT if the last is below the one known. */
int jup_bucket_list_supers(struct jup_bucket *bucket, uint64_t known, jup_generations *generations);

/* The last of those numbers, or 0. */
int jup_bucket_latest(struct jup_bucket *bucket, uint64_t known, uint64_t *generation);

/* Verifies it as far as the bucket has been unlocked. */
int jup_bucket_get_super(struct jup_bucket *bucket, uint64_t generation, struct jup_super *super);

/*
 * Leaves *super alone unless there is one past `known`. JUP_EABSENT if there is none at all.
 *
 * If last_junk is NULL, junk is JUP_ECORRUPT, since it may stand where the latest state was.
 * Otherwise junk is passed over, and *last_junk is its highest number or 0.
 */
int jup_bucket_get_newer(struct jup_bucket *bucket, uint64_t known, struct jup_super *super,
                         uint64_t *last_junk);

/* Gives the newest one below a number that can be unpacked, unverified. JUP_EABSENT if none can. */
int jup_bucket_peek_below(struct jup_bucket *bucket, uint64_t limit, struct jup_super *super);

/* Whether the object with this number is there, and is junk. */
int jup_bucket_has_junk(struct jup_bucket *bucket, uint64_t generation, bool *is_junk);

/* What the bucket has under the number of a superblock that a store knows. */
enum jup_counterpart {
    JUP_COUNTERPART_SAME, /* or nothing */
    JUP_COUNTERPART_DAMAGED,
    JUP_COUNTERPART_FORK,
};

/* Sets *fork only if it finds one. */
int jup_bucket_compare_known(struct jup_bucket *bucket, const struct jup_super *known,
                             struct jup_super *fork, enum jup_counterpart *counterpart);

#endif
