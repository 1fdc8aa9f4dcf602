#include "store/cloud/tier/inventory.h"

#include <string.h>

struct object {
    struct jup_object_key key; /* first, so that objects compare as object keys */
    uint64_t size;
    bool is_listed;
};

typedef JUP_ARRAY(struct object) objects;

static int compare_keys(const void *a, const void *b)
{
    return strcmp(a, b);
}

static int list_named(const struct jup_super *super, objects *named)
{
    int rc = 0;

    for (size_t i = 0; !rc && i < super->segments.count; i++) {
        const struct jup_segment *segment = &super->segments.items[i];
        struct object object = {jup_object_key_of_label(JUP_SEGMENTS, segment->label),
                                jup_segment_size(segment), false};

        rc = jup_array_push(named, object);
    }
    if (!rc && super->roots.label.generation)
        rc =
            jup_array_push(named, ((struct object){
                                      .key = jup_object_key_of_label(JUP_ROOTS, super->roots.label),
                                      .size = JUP_PREAMBLE_SIZE,
                                  }));
    jup_array_sort(named, compare_keys);
    return rc;
}

static int tick_off(void *context, const char *key, uint64_t size)
{
    const objects *named = context;
    struct object *object = bsearch(key, named->items, named->count, sizeof *object, compare_keys);

    if (object && size >= object->size)
        object->is_listed = true;
    return 0;
}

/* A listing may lag, so an unlisted object is gone only if its last byte cannot be read either. */
static int require_end(struct jup_bucket *bucket, const struct object *object)
{
    struct jup_buffer byte = {0};
    int rc = jup_bucket_get(bucket, object->key.text,
                            (struct jup_s3_range){.offset = object->size - 1, .size = 1}, &byte);

    jup_buffer_free(&byte);
    return rc == JUP_EABSENT || rc == JUP_ECORRUPT
               ? jup_fail(JUP_ECORRUPT,
                          "%s/%s is %s; run 'jupiter check', which uploads again what the store "
                          "still has, and lists what must be stored again",
                          bucket->s3->url, object->key.text,
                          rc == JUP_EABSENT ? "missing" : "cut short")
               : rc;
}

int jup_job_take_inventory(struct jup_job *job)
{
    const struct jup_super *super = &job->tier->super;
    struct jup_s3 *s3 = job->bucket->s3;
    objects named = {0};
    int rc = list_named(super, &named);

    if (!rc && super->segments.count)
        rc = s3->list(s3, JUP_SEGMENTS, tick_off, &named);
    for (size_t i = 0; !rc && i < named.count; i++)
        if (!named.items[i].is_listed && !(rc = require_end(job->bucket, &named.items[i])))
            rc = jup_job_progress(job);
    free(named.items);
    return rc;
}
