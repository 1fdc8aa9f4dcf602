#include "store/cloud/bucket/latest.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

enum {
    UNLISTED_MAX = 64
};

static uint64_t last_of(const jup_generations *generations)
{
    return generations->count ? generations->items[generations->count - 1] : 0;
}

/* The numbers have a fixed width, so a listing gives them in order. */
static int note_super(void *generations, const char *key, uint64_t size)
{
    uint64_t generation;

    (void)size;
    return jup_object_key_parse_super(key, &generation)
               ? jup_array_push((jup_generations *)generations, generation)
               : 0;
}

static int add_if_there(struct jup_bucket *bucket, uint64_t generation,
                        jup_generations *generations)
{
    struct jup_buffer start = {0};
    int rc = bucket->s3->get(bucket->s3, jup_object_key_of_super(generation).text,
                             (struct jup_s3_range){.size = 1}, &start);

    jup_buffer_free(&start);
    if (rc == 0 || rc == JUP_ECORRUPT)
        return jup_array_push(generations, generation);
    return rc == JUP_EABSENT ? 0 : rc;
}

/* A listing may lag, so it only tells where to start asking. */
int jup_bucket_list_supers(struct jup_bucket *bucket, uint64_t known, jup_generations *generations)
{
    int rc = bucket->s3->list(bucket->s3, JUP_SUPERS, note_super, generations);

    if (!rc && last_of(generations) < known)
        rc = add_if_there(bucket, known, generations);
    uint64_t listed = last_of(generations);

    for (uint64_t i = 0; !rc && i < UNLISTED_MAX && last_of(generations) == listed + i; i++)
        rc = add_if_there(bucket, listed + i + 1, generations);
    if (!rc && last_of(generations) < known)
        return jup_fail(JUP_ECORRUPT,
                        "%s has been rolled back: its last superblock is number %" PRIu64
                        ", older than number %" PRIu64 ", which this store has seen",
                        bucket->s3->url, last_of(generations), known);
    return rc;
}

int jup_bucket_latest(struct jup_bucket *bucket, uint64_t known, uint64_t *generation)
{
    jup_generations generations = {0};
    int rc = jup_bucket_list_supers(bucket, known, &generations);

    *generation = last_of(&generations);
    free(generations.items);
    return rc;
}

static int verify(const struct jup_bucket *bucket, uint64_t generation, struct jup_super *super,
                  const char *what)
{
    int rc = jup_super_unpack(super, what);

    if (rc)
        return rc;
    if (super->generation != generation)
        return jup_fail(JUP_ECORRUPT, "%s: the superblock has been swapped for another", what);
    if (bucket->has_key && !jup_identity_equal(&super->bucket, &bucket->identity))
        return jup_fail(JUP_ECORRUPT, "%s: the superblock is that of another prefix", what);
    return bucket->has_key ? jup_super_verify(super, &bucket->secrets, what) : 0;
}

int jup_bucket_get_super(struct jup_bucket *bucket, uint64_t generation, struct jup_super *super)
{
    struct jup_object_key key = jup_object_key_of_super(generation);
    char what[JUP_MESSAGE_SIZE / 2];
    int rc = jup_bucket_get(bucket, key.text, (struct jup_s3_range){.limit = JUP_SUPER_BYTES_MAX},
                            &super->bytes);

    snprintf(what, sizeof what, "%.400s/%s", bucket->s3->url, key.text);
    if (rc == JUP_EABSENT)
        return jup_fail(JUP_ECORRUPT, "%s: the superblock is missing", what);
    if (!rc && (rc = verify(bucket, generation, super, what)) == JUP_ECORRUPT)
        rc = jup_bucket_confirm_damage(bucket, key.text, super->bytes.size);
    return rc;
}

static void swap(struct jup_super *a, struct jup_super *b)
{
    struct jup_super spare = *a;

    *a = *b;
    *b = spare;
}

static int get_unless_junk(struct jup_bucket *bucket, uint64_t generation, struct jup_super *super,
                           bool *is_junk)
{
    struct jup_super found = {0};
    struct jup_failure failure = {0};
    int rc = jup_failure_keep(&failure, jup_bucket_get_super(bucket, generation, &found));

    *is_junk = rc == JUP_ECORRUPT && jup_super_is_junk(&found.bytes, generation);
    if (!rc)
        swap(super, &found);
    jup_super_free(&found);
    return jup_failure_raise(&failure);
}

int jup_bucket_get_newer(struct jup_bucket *bucket, uint64_t known, struct jup_super *super,
                         uint64_t *last_junk)
{
    jup_generations generations = {0};
    int rc = jup_bucket_list_supers(bucket, known, &generations);

    if (!rc && generations.count == 0)
        rc = jup_fail(JUP_EABSENT, "%s holds no Jupiter store", bucket->s3->url);
    if (last_junk)
        *last_junk = 0;
    for (; !rc && last_of(&generations) > known; generations.count--) {
        bool is_junk;

        rc = get_unless_junk(bucket, last_of(&generations), super, &is_junk);
        if (!is_junk || !last_junk)
            break;
        *last_junk = JUP_MAX(*last_junk, last_of(&generations));
        rc = 0;
    }
    free(generations.items);
    return rc;
}

int jup_bucket_peek_below(struct jup_bucket *bucket, uint64_t limit, struct jup_super *super)
{
    jup_generations generations = {0};
    int rc = jup_bucket_list_supers(bucket, 0, &generations);

    for (super->generation = 0; !rc && !super->generation && generations.count;
         generations.count--) {
        if (last_of(&generations) >= limit)
            continue;
        rc = jup_bucket_get_super(bucket, last_of(&generations), super);
        rc = rc == JUP_ECORRUPT ? 0 : rc;
        if (super->generation != last_of(&generations))
            super->generation = 0;
    }
    free(generations.items);
    return rc || super->generation ? rc : JUP_EABSENT;
}

/* Reads only the start, as a superblock can be large. A short object leaves `start` empty. */
static int get_start(struct jup_bucket *bucket, uint64_t generation, struct jup_buffer *start,
                     bool *is_there)
{
    int rc = bucket->s3->get(bucket->s3, jup_object_key_of_super(generation).text,
                             (struct jup_s3_range){.size = JUP_SUPER_START_SIZE}, start);

    *is_there = rc == 0 || rc == JUP_ECORRUPT;
    return *is_there || rc == JUP_EABSENT ? 0 : rc;
}

int jup_bucket_has_junk(struct jup_bucket *bucket, uint64_t generation, bool *is_junk)
{
    struct jup_buffer start = {0};
    int rc = get_start(bucket, generation, &start, is_junk);

    *is_junk &= jup_super_is_junk(&start, generation);
    jup_buffer_free(&start);
    return rc;
}

static bool starts_like(const struct jup_buffer *bytes, const struct jup_super *known)
{
    return bytes->size >= JUP_SUPER_START_SIZE &&
           memcmp(bytes->data, known->bytes.data, JUP_SUPER_START_SIZE) == 0;
}

int jup_bucket_compare_known(struct jup_bucket *bucket, const struct jup_super *known,
                             struct jup_super *fork, enum jup_counterpart *counterpart)
{
    struct jup_super found = {0};
    bool is_there;
    int rc = get_start(bucket, known->generation, &found.bytes, &is_there);

    *counterpart = JUP_COUNTERPART_SAME;
    if (is_there && !starts_like(&found.bytes, known) &&
        !(rc = jup_bucket_get_super(bucket, known->generation, &found)) &&
        !starts_like(&found.bytes, known)) {
        *counterpart = JUP_COUNTERPART_FORK;
        swap(fork, &found);
    }

    /* It is no mere damage if the prefix has been emptied, and given to another store. */
    if (rc == JUP_ECORRUPT && (found.generation != known->generation ||
                               jup_identity_equal(&found.bucket, &known->bucket))) {
        *counterpart = JUP_COUNTERPART_DAMAGED;
        rc = 0;
    }
    jup_super_free(&found);
    return rc;
}
