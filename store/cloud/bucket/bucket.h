/*
 * cloud/bucket/ has the format of a store's copy in an S3 bucket, and reads, writes and cleans that
 * copy. jupiter-bucket(5) has the layout. This header names the objects and fetches them verified.
 * It is thread-safe.
 *
 * Terms:
 * - A prefix is the part of an S3 bucket that has one store's objects. struct jup_bucket is an open
 *   prefix. Its owner is the store that writes to it.
 * - The cloud key encrypts the records and signs the superblocks. An object key names an object.
 * - A superblock is the state of a prefix: its segments and its root list.
 * - A generation is a superblock's number, from 1. The highest is the current state.
 * - A segment is an object with some of the log's records, in order of serial.
 * - A table is the part of a segment that lists its records. An item is one record in a table.
 * - An ID stands for a block or an update in the clear. It takes the cloud key to compute one.
 * - A label names a segment or a root list. It is a generation and a random number.
 * - A root list is an object with the IDs of the roots that stood at some serial.
 * - The cleaner repacks segments without their dead items. It needs no cloud key.
 * - An offer is a segment that the cleaner has made, to replace a run of adjacent segments.
 *
 * Invariants:
 * 1. A superblock is never overwritten. So of two writers, only one can make the next generation.
 * 2. A superblock is signed, and has the hashes of its root list and of each table. An item and its
 *    body are authenticated by their encryption.
 * 3. The cleaner only adds offers. The owner alone decides whether to take one.
 * 4. An object that ought to be there counts as missing or of the wrong size only if a listing
 *    agrees.
 */
#ifndef JUP_CLOUD_BUCKET_BUCKET_H
#define JUP_CLOUD_BUCKET_BUCKET_H

#include <jupiter/cloud.h>

#include "store/base/pool.h"
#include "store/cloud/bucket/super.h"
#include "store/cloud/s3/s3.h"

#define JUP_SUPERS "super/"
#define JUP_SEGMENTS "segments/"
#define JUP_ROOTS "roots/"
#define JUP_OFFERS "cleaner/"
#define JUP_LABEL_DIGITS 32

struct jup_bucket {
    struct jup_s3 *s3;
    struct jup_pool *pool;
    struct jup_identity identity;
    struct jup_secrets secrets;
    bool has_key;
};

/* Makes the S3 client with connect(), and a pool of threads. Close the bucket even on failure. */
int jup_bucket_open(struct jup_bucket *bucket, jup_s3_open_fn *connect,
                    const struct jup_s3_options *options);

/* Stops the threads, closes the client and wipes the secrets. */
void jup_bucket_close(struct jup_bucket *bucket);

/*
 * Sets the prefix's identity, and derives the secrets from the cloud key unless that is NULL. Call
 * it before other threads use the bucket.
 */
int jup_bucket_unlock(struct jup_bucket *bucket, const struct jup_identity *identity,
                      const struct jup_secret *key);

/* Adds the bucket's traffic so far to a tally, or with sign -1 subtracts it. */
void jup_bucket_count(const struct jup_bucket *bucket, int sign, struct jup_cloud_tally *tally);

struct jup_object_key {
    char text[96];
};

/* The object key of a generation's superblock. */
struct jup_object_key jup_object_key_of_super(uint64_t generation);

/* The object key of a label in a folder, such as JUP_SEGMENTS or JUP_ROOTS. */
struct jup_object_key jup_object_key_of_label(const char *folder, struct jup_label label);

/* Makes a new, random label of a generation. */
int jup_label_draw(uint64_t generation, struct jup_label *label);

/* Orders labels, for qsort() and bsearch(). */
int jup_label_compare(const void *first, const void *second);

/* Gives the generation. False unless key is exactly what jup_object_key_of_super() gives for it. */
bool jup_object_key_parse_super(const char *key, uint64_t *generation);

/* Parses the label that text starts with. False unless there are just JUP_LABEL_DIGITS digits. */
bool jup_parse_label(const char *text, struct jup_label *label);

/*
 * Reads an object that ought to be there. A result of JUP_EABSENT or JUP_ECORRUPT can lead to a
 * deletion, so it stands only if a listing agrees. Otherwise the server is at fault: JUP_EIO.
 */
int jup_bucket_get(struct jup_bucket *bucket, const char *key, struct jup_s3_range range,
                   struct jup_buffer *out);

/*
 * For a whole object of this size that has just failed verification: JUP_ECORRUPT with the thread's
 * message unchanged, unless a listing shows that the server did not send all of it.
 */
int jup_bucket_confirm_damage(struct jup_bucket *bucket, const char *key, uint64_t size);

/* Returns JUP_ECORRUPT, with a message of the segment's URL and then `how`. */
int jup_bucket_fail(const struct jup_bucket *bucket, const struct jup_segment *segment,
                    const char *how);

/*
 * Reads a segment's bytes from start up to end, unverified. JUP_ECORRUPT if the segment is missing
 * or too short.
 */
int jup_bucket_get_range(struct jup_bucket *bucket, const struct jup_segment *segment,
                         uint32_t start, uint32_t end, struct jup_buffer *out);

/*
 * Reads and parses a segment's table, and decrypts it into contents unless that is NULL.
 * JUP_ECORRUPT if the segment is missing, or the table does not have the superblock's hash.
 */
int jup_bucket_get_table(struct jup_bucket *bucket, const struct jup_segment *segment,
                         struct jup_manifest *manifest, struct jup_decrypted_table *contents);

/* Uploads the segment that the packer has ended, under a new label of this generation. */
int jup_bucket_put_segment(struct jup_bucket *bucket, const struct jup_packer *packer,
                           uint64_t generation, struct jup_segment *segment);

/* What jup_bucket_walk() does with each table. */
struct jup_table_walk {
    int (*each)(void *context, const struct jup_segment *segment,
                const struct jup_manifest *manifest, const struct jup_decrypted_table *contents);
    void *context;
    bool decrypts;  /* or else contents is empty */
    uint64_t *lost; /* unless NULL, it counts damaged tables, which are shown as empty */
};

/*
 * Calls walk->each() on the table of each segment, in order, and fetches several at a time. It
 * stops at the first failure.
 */
int jup_bucket_walk(struct jup_bucket *bucket, const struct jup_segment *segments, size_t count,
                    const struct jup_table_walk *walk);

typedef JUP_ARRAY(uint64_t) jup_ids;

/* Uploads a root list under a new label of this generation. Sets all of `list` but its serial. */
int jup_bucket_put_roots(struct jup_bucket *bucket, const jup_ids *ids, uint64_t generation,
                         struct jup_root_list *list);

/*
 * Appends a root list's IDs, or none if its label is zeros. JUP_ECORRUPT if the object is missing
 * or altered.
 */
int jup_bucket_get_roots(struct jup_bucket *bucket, const struct jup_root_list *list, jup_ids *ids);

#endif
