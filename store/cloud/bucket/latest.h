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

/*
 * Gives the generations under super/, in ascending order. JUP_ECORRUPT if the last is below
 * `known`, which shows a rollback. The caller frees the array.
 */
int jup_bucket_list_supers(struct jup_bucket *bucket, uint64_t known, jup_generations *generations);

/* Gives the last generation that jup_bucket_list_supers() finds, or 0 if there is none. */
int jup_bucket_latest(struct jup_bucket *bucket, uint64_t known, uint64_t *generation);

/*
 * Reads and unpacks a superblock. If the bucket has the cloud key, it also verifies the identity
 * and the signature. JUP_ECORRUPT if it is missing or damaged, JUP_EDENIED for the wrong cloud key.
 */
int jup_bucket_get_super(struct jup_bucket *bucket, uint64_t generation, struct jup_super *super);

/*
 * Reads the latest superblock if its generation is past `known`, and otherwise leaves *super alone.
 * JUP_EABSENT if the prefix has no superblock at all.
 *
 * If last_junk is NULL, junk is JUP_ECORRUPT, since it may stand where the latest state was.
 * Otherwise junk is passed over, and *last_junk is its highest number or 0.
 */
int jup_bucket_get_newer(struct jup_bucket *bucket, uint64_t known, struct jup_super *super,
                         uint64_t *last_junk);

/*
 * Gives the newest superblock below generation `limit` that can be unpacked, even if its identity
 * or signature is wrong. JUP_EABSENT if there is none.
 */
int jup_bucket_peek_below(struct jup_bucket *bucket, uint64_t limit, struct jup_super *super);

/* Whether the object with this number is there, and is junk. */
int jup_bucket_has_junk(struct jup_bucket *bucket, uint64_t generation, bool *is_junk);

/* What the bucket has under the number of a superblock that a store knows. */
enum jup_counterpart {
    JUP_COUNTERPART_SAME, /* or nothing */
    JUP_COUNTERPART_DAMAGED,
    JUP_COUNTERPART_FORK,
};

/*
 * Tells what the bucket has under the generation of `known`. It sets *fork only for a fork.
 * JUP_ECORRUPT if the superblock there is that of another prefix.
 */
int jup_bucket_compare_known(struct jup_bucket *bucket, const struct jup_super *known,
                             struct jup_super *fork, enum jup_counterpart *counterpart);

#endif
