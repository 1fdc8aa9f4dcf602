#include "store/cloud/bucket/bucket.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "store/base/system.h"

static const char roots_magic[] = "JUPITERr";

int jup_bucket_open(struct jup_bucket *bucket, jup_s3_open_fn *connect,
                    const struct jup_s3_options *options)
{
    *bucket = (struct jup_bucket){0};
    int rc = connect(options, &bucket->s3);

    bucket->s3 = rc ? NULL : bucket->s3;
    return rc ? rc : jup_pool_open_wide(&bucket->pool);
}

void jup_bucket_close(struct jup_bucket *bucket)
{
    jup_pool_close(bucket->pool);
    if (bucket->s3)
        bucket->s3->close(bucket->s3);
    explicit_bzero(bucket, sizeof *bucket);
}

int jup_bucket_unlock(struct jup_bucket *bucket, const struct jup_identity *identity,
                      const struct jup_secret *key)
{
    bucket->identity = *identity;
    bucket->has_key = key != NULL;
    return key ? jup_secrets_derive(key, identity, &bucket->secrets) : 0;
}

void jup_bucket_count(const struct jup_bucket *bucket, int sign, struct jup_cloud_tally *tally)
{
    tally->requests += (uint64_t)sign * bucket->s3->requests;
    tally->sent_bytes += (uint64_t)sign * bucket->s3->sent_bytes;
    tally->received_bytes += (uint64_t)sign * bucket->s3->received_bytes;
}

struct jup_object_key jup_object_key_of_super(uint64_t generation)
{
    struct jup_object_key key;

    snprintf(key.text, sizeof key.text, JUP_SUPERS "%020" PRIu64, generation);
    return key;
}

struct jup_object_key jup_object_key_of_label(const char *folder, struct jup_label label)
{
    struct jup_object_key key;

    snprintf(key.text, sizeof key.text, "%.60s%016" PRIx64 "%016" PRIx64, folder, label.generation,
             label.random);
    return key;
}

int jup_label_draw(uint64_t generation, struct jup_label *label)
{
    label->generation = generation;
    return jup_random_fill(&label->random, sizeof label->random);
}

int jup_label_compare(const void *first, const void *second)
{
    const struct jup_label *a = first, *b = second;

    return a->generation != b->generation ? JUP_COMPARE(a->generation, b->generation)
                                          : JUP_COMPARE(a->random, b->random);
}

bool jup_object_key_parse_super(const char *key, uint64_t *generation)
{
    *generation = strtoull(key + strnlen(key, strlen(JUP_SUPERS)), NULL, 10);
    return *generation <= INT64_MAX && strcmp(key, jup_object_key_of_super(*generation).text) == 0;
}

bool jup_parse_label(const char *text, struct jup_label *label)
{
    char digits[JUP_LABEL_DIGITS + 1] = {0};

    if (strspn(text, "0123456789abcdef") != JUP_LABEL_DIGITS)
        return false;
    memcpy(digits, text, JUP_LABEL_DIGITS);
    label->random = strtoull(digits + JUP_LABEL_DIGITS / 2, NULL, 16);
    digits[JUP_LABEL_DIGITS / 2] = '\0';
    label->generation = strtoull(digits, NULL, 16);
    return true;
}

struct listed {
    const char *key;
    bool is_there;
    uint64_t size;
};

static int note_listed(void *context, const char *key, uint64_t size)
{
    struct listed *listed = context;

    if (strcmp(key, listed->key) == 0)
        *listed = (struct listed){listed->key, true, size};
    return 0;
}

/*
 * Checks a failed read against a listing. The error `verdict`, and the thread's message, stand
 * unless the object is listed with a size outside least to most.
 */
static int confirm(struct jup_bucket *bucket, const char *key, int verdict, uint64_t least,
                   uint64_t most)
{
    struct jup_failure failure = {0};
    struct listed listed = {.key = key};

    jup_failure_keep(&failure, verdict);
    int rc = bucket->s3->list(bucket->s3, key, note_listed, &listed);

    if (!rc && listed.is_there && (listed.size < least || listed.size > most))
        return jup_fail(JUP_EIO,
                        "%s contradicts itself: it lists %s/%s with %" PRIu64
                        " bytes, but answers a read as if the object %s",
                        bucket->s3->endpoint, bucket->s3->url, key, listed.size,
                        verdict == JUP_EABSENT ? "were missing" : "had another size");
    return rc ? rc : jup_failure_raise(&failure);
}

int jup_bucket_get(struct jup_bucket *bucket, const char *key, struct jup_s3_range range,
                   struct jup_buffer *out)
{
    int rc = bucket->s3->get(bucket->s3, key, range, out);

    if (rc == JUP_EABSENT)
        return confirm(bucket, key, rc, 0, 0);
    if (rc != JUP_ECORRUPT)
        return rc;
    return range.size ? confirm(bucket, key, rc, 0, range.offset + range.size - 1)
                      : confirm(bucket, key, rc, range.limit + 1, UINT64_MAX);
}

int jup_bucket_confirm_damage(struct jup_bucket *bucket, const char *key, uint64_t size)
{
    return confirm(bucket, key, JUP_ECORRUPT, size, size);
}

int jup_bucket_fail(const struct jup_bucket *bucket, const struct jup_segment *segment,
                    const char *how)
{
    return jup_fail(JUP_ECORRUPT, "%s/%s %s", bucket->s3->url,
                    jup_object_key_of_label(JUP_SEGMENTS, segment->label).text, how);
}

int jup_bucket_get_range(struct jup_bucket *bucket, const struct jup_segment *segment,
                         uint32_t start, uint32_t end, struct jup_buffer *out)
{
    int rc =
        start == end
            ? jup_buffer_reset(out, 0)
            : jup_bucket_get(bucket, jup_object_key_of_label(JUP_SEGMENTS, segment->label).text,
                             (struct jup_s3_range){.offset = start, .size = end - start}, out);

    return rc == JUP_EABSENT || rc == JUP_ECORRUPT
               ? jup_bucket_fail(bucket, segment, rc == JUP_EABSENT ? "is missing" : "is cut short")
               : rc;
}

int jup_bucket_get_table(struct jup_bucket *bucket, const struct jup_segment *segment,
                         struct jup_manifest *manifest, struct jup_decrypted_table *contents)
{
    struct jup_cipher cipher = {.secrets = &bucket->secrets};
    struct jup_score hash;
    int rc = jup_bucket_get_range(bucket, segment, segment->table_offset,
                                  segment->table_offset + segment->table_size, &manifest->table);

    if (rc)
        return rc;
    jup_score_compute(manifest->table.data, manifest->table.size, &hash);
    rc = jup_score_equal(&hash, &segment->table_hash)
             ? jup_manifest_parse(manifest, segment->table_offset)
             : JUP_ECORRUPT;
    if (!rc && contents)
        rc = jup_decrypted_table_open(contents, manifest, &cipher);
    jup_cipher_free(&cipher);
    return rc == JUP_ECORRUPT ? jup_bucket_fail(bucket, segment, "is damaged, or has been altered")
                              : rc;
}

int jup_bucket_put_segment(struct jup_bucket *bucket, const struct jup_packer *packer,
                           uint64_t generation, struct jup_segment *segment)
{
    int rc = jup_label_draw(generation, &segment->label);

    if (rc)
        return rc;
    return bucket->s3->create(bucket->s3,
                              jup_object_key_of_label(JUP_SEGMENTS, segment->label).text,
                              packer->bytes.data, packer->bytes.size);
}

struct table_fetch {
    struct jup_task task;
    struct jup_bucket *bucket;
    const struct jup_segment *segment;
    bool decrypts;
    struct jup_manifest manifest;
    struct jup_decrypted_table contents;
};

static int fetch_table(struct jup_task *task)
{
    struct table_fetch *fetch = JUP_CONTAINER(task, struct table_fetch, task);

    return jup_bucket_get_table(fetch->bucket, fetch->segment, &fetch->manifest,
                                fetch->decrypts ? &fetch->contents : NULL);
}

static int show_table(struct table_fetch *fetch, const struct jup_table_walk *walk)
{
    int rc = jup_pool_wait(fetch->bucket->pool, &fetch->task);

    if (rc == JUP_ECORRUPT && walk->lost) {
        fetch->manifest.items.count = fetch->contents.records.count = 0;
        ++*walk->lost;
        rc = 0;
    }
    return rc ? rc : walk->each(walk->context, fetch->segment, &fetch->manifest, &fetch->contents);
}

int jup_bucket_walk(struct jup_bucket *bucket, const struct jup_segment *segments, size_t count,
                    const struct jup_table_walk *walk)
{
    struct table_fetch fetches[JUP_WORKERS_MAX] = {0};
    int rc = 0;

    for (size_t begun = 0, shown = 0; !rc && shown < count;) {
        if (begun == count || begun - shown == JUP_WORKERS_MAX) {
            rc = show_table(&fetches[shown++ % JUP_WORKERS_MAX], walk);
            continue;
        }
        struct table_fetch *fetch = &fetches[begun % JUP_WORKERS_MAX];

        fetch->bucket = bucket;
        fetch->segment = &segments[begun++];
        fetch->decrypts = walk->decrypts;
        jup_pool_submit(bucket->pool, &fetch->task, fetch_table);
    }
    for (size_t i = 0; i < JUP_WORKERS_MAX; i++) {
        jup_pool_cancel(bucket->pool, &fetches[i].task);
        jup_manifest_free(&fetches[i].manifest);
        jup_decrypted_table_free(&fetches[i].contents);
    }
    return rc;
}

int jup_bucket_put_roots(struct jup_bucket *bucket, const jup_ids *ids, uint64_t generation,
                         struct jup_root_list *list)
{
    struct jup_buffer bytes = {0};
    int rc = jup_buffer_reset(&bytes, JUP_PREAMBLE_SIZE + ids->count * JUP_ID_SIZE);

    if (!rc && !(rc = jup_label_draw(generation, &list->label))) {
        jup_preamble_pack(bytes.data, roots_magic, &bucket->identity);
        for (size_t i = 0; i < ids->count; i++)
            jup_save(bytes.data + JUP_PREAMBLE_SIZE + i * JUP_ID_SIZE, JUP_ID_SIZE, ids->items[i]);
        jup_score_compute(bytes.data, bytes.size, &list->hash);
        rc = bucket->s3->create(bucket->s3, jup_object_key_of_label(JUP_ROOTS, list->label).text,
                                bytes.data, bytes.size);
    }
    jup_buffer_free(&bytes);
    return rc;
}

int jup_bucket_get_roots(struct jup_bucket *bucket, const struct jup_root_list *list, jup_ids *ids)
{
    struct jup_object_key key = jup_object_key_of_label(JUP_ROOTS, list->label);
    struct jup_buffer bytes = {0};
    struct jup_score hash;

    if (!list->label.generation)
        return 0;
    int rc = jup_bucket_get(bucket, key.text, (struct jup_s3_range){.limit = 4 * JUP_GIB}, &bytes);

    jup_score_compute(bytes.data, rc ? 0 : bytes.size, &hash);
    if (!rc && !jup_score_equal(&hash, &list->hash))
        rc = jup_bucket_confirm_damage(bucket, key.text, bytes.size);
    if (rc == JUP_EABSENT || rc == JUP_ECORRUPT)
        rc = jup_fail(JUP_ECORRUPT, "%s/%s is missing, or has been altered", bucket->s3->url,
                      key.text);
    for (size_t at = JUP_PREAMBLE_SIZE; !rc && at + JUP_ID_SIZE <= bytes.size; at += JUP_ID_SIZE)
        rc = jup_array_push(ids, jup_load(bytes.data + at, JUP_ID_SIZE));
    jup_buffer_free(&bytes);
    return rc;
}
