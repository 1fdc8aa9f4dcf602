/* A prefix of a bucket: what its objects are called, and fetching them verified. Thread-safe. */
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

/* Close it even on failure. */
int jup_bucket_open(struct jup_bucket *bucket, jup_s3_open_fn *connect,
                    const struct jup_s3_options *options);
void jup_bucket_close(struct jup_bucket *bucket);

/* Before other threads use it: says which one it is. key may be NULL. */
int jup_bucket_unlock(struct jup_bucket *bucket, const struct jup_identity *identity,
                      const struct jup_secret *key);

/* Adds its traffic so far to a tally, or with sign -1 takes it off. */
void jup_bucket_count(const struct jup_bucket *bucket, int sign, struct jup_cloud_tally *tally);

struct jup_object_key {
    char text[96];
};

struct jup_object_key jup_object_key_of_super(uint64_t generation);
struct jup_object_key jup_object_key_of_label(const char *folder, struct jup_label label);
int jup_label_draw(uint64_t generation, struct jup_label *label);

/* Orders labels, for qsort() and bsearch(). */
int jup_label_compare(const void *first, const void *second);

/* Each is false unless the text is, or for a label starts with, just what those above give. */
bool jup_object_key_parse_super(const char *key, uint64_t *generation);
bool jup_parse_label(const char *text, struct jup_label *label);

/*
 * Reads an object that ought to be there. A verdict of JUP_EABSENT or JUP_ECORRUPT can lead to a
 * deletion, so it stands only if a listing agrees. Otherwise the server is at fault: JUP_EIO.
 */
int jup_bucket_get(struct jup_bucket *bucket, const char *key, struct jup_s3_range range,
                   struct jup_buffer *out);

/*
 * For a whole object of this size that has just failed verification: JUP_ECORRUPT with the thread's
 * message unchanged, unless a listing shows that the server did not send all of it.
 */
int jup_bucket_confirm_damage(struct jup_bucket *bucket, const char *key, uint64_t size);

/* JUP_ECORRUPT, naming a segment. */
int jup_bucket_fail(const struct jup_bucket *bucket, const struct jup_segment *segment,
                    const char *how);

/* For these, a segment that is missing is JUP_ECORRUPT. contents may be NULL. */
int jup_bucket_get_range(struct jup_bucket *bucket, const struct jup_segment *segment,
                         uint32_t start, uint32_t end, struct jup_buffer *out);
int jup_bucket_get_table(struct jup_bucket *bucket, const struct jup_segment *segment,
                         struct jup_manifest *manifest, struct jup_contents *contents);

/* Uploads one that the packer has ended, and gives it a label of this generation. */
int jup_bucket_put_segment(struct jup_bucket *bucket, const struct jup_packer *packer,
                           uint64_t generation, struct jup_segment *segment);

/* Goes over the tables of segments in order, with several on their way at a time. */
struct jup_table_walk {
    int (*each)(void *context, const struct jup_segment *segment,
                const struct jup_manifest *manifest, const struct jup_contents *contents);
    void *context;
    bool decrypts;  /* or else contents is empty */
    uint64_t *lost; /* unless NULL, it counts those that are damaged, which are shown as empty */
};

int jup_bucket_walk(struct jup_bucket *bucket, const struct jup_segment *segments, size_t count,
                    const struct jup_table_walk *walk);

typedef JUP_ARRAY(uint64_t) jup_ids;

/* The first sets all of `list` but its serial. */
int jup_bucket_put_roots(struct jup_bucket *bucket, const jup_ids *ids, uint64_t generation,
                         struct jup_root_list *list);
int jup_bucket_get_roots(struct jup_bucket *bucket, const struct jup_root_list *list, jup_ids *ids);

#endif
