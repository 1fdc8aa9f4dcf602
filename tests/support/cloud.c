#include "support/cloud.h"

#include <pthread.h>
#include <stdio.h>
#include <string.h>

#include "store/base/error.h"
#include "store/cloud/bucket/offer.h"

enum {
    NO_FAULT = CLOUD_FAULTS,
    LANDING_ODDS = 8 /* one in so many requests lets a late one through */
};

struct object {
    struct jup_object_key key;
    struct jup_buffer bytes;
    bool is_removed; /* it is kept for listings that lag */
    bool is_taken;   /* by the test, so that is not a client's fault */
};

struct entry {
    struct jup_object_key key;
    uint64_t size;
};

struct request {
    enum {
        GET,
        CREATE,
        COPY,
        REMOVE,
        LIST
    } verb;
    struct jup_object_key key, source;
    struct jup_s3_range range;
    struct jup_buffer bytes;
    JUP_ARRAY(struct entry) entries;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

/* The lock guards it all. */
static struct cloud {
    JUP_ARRAY(struct object) objects; /* in order of key */
    JUP_ARRAY(struct request) late;
    struct jup_super latest;
    unsigned short dice[3];
    unsigned odds[CLOUD_FAULTS];
    unsigned planned_fault;
    uint64_t planned_start, planned_count, request_count, fault_count;
    cloud_watch_fn *watch;
    void *context;
} cloud;

static void must(int rc)
{
    if (rc)
        abort();
}

static size_t roll(size_t limit)
{
    return (size_t)nrand48(cloud.dice) % limit;
}

static struct jup_object_key key_of(const char *text)
{
    struct jup_object_key key;

    must((size_t)snprintf(key.text, sizeof key.text, "%s", text) >= sizeof key.text);
    return key;
}

static void set_bytes(struct jup_buffer *buffer, const void *data, size_t size)
{
    jup_buffer_clear(buffer);
    jup_buffer_add(buffer, data, size);
    must(jup_buffer_status(buffer));
}

static size_t seek(const char *key)
{
    size_t low = 0;

    for (size_t high = cloud.objects.count; low < high;) {
        size_t middle = (low + high) / 2;

        if (strcmp(cloud.objects.items[middle].key.text, key) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Whether it is there or has been removed. */
static struct object *trace(const char *key)
{
    size_t place = seek(key);

    return place < cloud.objects.count && strcmp(cloud.objects.items[place].key.text, key) == 0
               ? &cloud.objects.items[place]
               : NULL;
}

static struct object *find(const char *key)
{
    struct object *object = trace(key);

    return object && !object->is_removed ? object : NULL;
}

static void put(const char *key, const void *data, size_t size)
{
    size_t place = seek(key);

    if (!trace(key)) {
        must(jup_array_reserve(&cloud.objects, cloud.objects.count + 1));
        memmove(cloud.objects.items + place + 1, cloud.objects.items + place,
                (cloud.objects.count++ - place) * sizeof *cloud.objects.items);
        cloud.objects.items[place] = (struct object){.key = key_of(key)};
    }
    cloud.objects.items[place].is_removed = false;
    set_bytes(&cloud.objects.items[place].bytes, data, size);
}

static void drop(const char *key, bool is_taken)
{
    struct object *object = find(key);

    if (object) {
        object->is_removed = true;
        object->is_taken = is_taken;
        jup_buffer_free(&object->bytes);
    }
}

static void check_named(struct jup_object_key key)
{
    const struct object *object = trace(key.text);

    if (object && (!object->is_removed || object->is_taken))
        return;
    fprintf(stderr, "%s names %s, which is not there\n",
            jup_object_key_of_super(cloud.latest.generation).text, key.text);
    abort();
}

static void check_latest(void)
{
    const struct jup_super *super = &cloud.latest;

    for (size_t i = 0; i < super->segments.count; i++)
        check_named(jup_object_key_of_label(JUP_SEGMENTS, super->segments.items[i].label));
    if (super->roots.label.generation)
        check_named(jup_object_key_of_label(JUP_ROOTS, super->roots.label));
}

static int do_create(const struct request *request)
{
    const struct jup_buffer *bytes = &request->bytes;
    const struct object *object = find(request->key.text);
    uint64_t generation;

    if (object)
        return jup_bytes_compare(object->bytes.data, object->bytes.size, bytes->data, bytes->size)
                   ? JUP_ECONFLICT
                   : 0;
    put(request->key.text, bytes->data, bytes->size);
    if (jup_object_key_parse_super(request->key.text, &generation) &&
        generation > cloud.latest.generation) {
        set_bytes(&cloud.latest.bytes, bytes->data, bytes->size);
        must(jup_super_unpack(&cloud.latest, request->key.text));
        check_latest();
    }
    return 0;
}

static int do_get(struct request *request)
{
    const struct object *object = find(request->key.text);
    struct jup_s3_range range = request->range;

    if (!object)
        return JUP_EABSENT;
    if (range.size ? range.offset + range.size > object->bytes.size
                   : object->bytes.size > range.limit)
        return JUP_ECORRUPT;
    if (range.size)
        set_bytes(&request->bytes, object->bytes.data + range.offset, range.size);
    else
        set_bytes(&request->bytes, object->bytes.data, object->bytes.size);
    return 0;
}

static int do_list(struct request *request, bool lags)
{
    for (size_t i = seek(request->key.text); i < cloud.objects.count; i++) {
        const struct object *object = &cloud.objects.items[i];

        if (strncmp(object->key.text, request->key.text, strlen(request->key.text)) != 0)
            break;
        if (lags ? roll(2) : !object->is_removed)
            must(jup_array_push(&request->entries,
                                ((struct entry){object->key, object->bytes.size})));
    }
    return 0;
}

static int act(struct request *request, bool lags)
{
    const struct object *source;

    switch (request->verb) {
    case GET:
        return do_get(request);
    case CREATE:
        return do_create(request);
    case COPY:
        if (!(source = find(request->source.text)))
            return JUP_EABSENT;
        put(request->key.text, source->bytes.data, source->bytes.size);
        return 0;
    case REMOVE:
        drop(request->key.text, false);
        check_latest();
        return 0;
    default:
        return do_list(request, lags);
    }
}

static void land_one(void)
{
    struct request *request = &cloud.late.items[roll(cloud.late.count)];

    (void)act(request, false);
    jup_buffer_free(&request->bytes);
    *request = cloud.late.items[--cloud.late.count];
}

static unsigned draw_fault(void)
{
    if (cloud.late.count && roll(LANDING_ODDS) == 0)
        land_one();
    if (cloud.request_count++ >= cloud.planned_start &&
        cloud.request_count - cloud.planned_start <= cloud.planned_count)
        return cloud.planned_fault;
    for (unsigned fault = 0; fault < CLOUD_FAULTS; fault++)
        if (roll(100) < cloud.odds[fault])
            return fault;
    return NO_FAULT;
}

static int meet(struct request *request, unsigned fault)
{
    bool fails = fault != NO_FAULT && fault != CLOUD_LAGGING;
    int rc = 0;

    cloud.fault_count += fails || (fault == CLOUD_LAGGING && request->verb == LIST);
    if (fault == CLOUD_LATE && request->verb != GET && request->verb != LIST) {
        must(jup_array_push(&cloud.late, *request));
        request->bytes = (struct jup_buffer){0};
    } else if (fault != CLOUD_REFUSED) {
        rc = act(request, fault == CLOUD_LAGGING);
    }
    return fails ? JUP_EIO : rc;
}

static int serve(struct jup_s3 *s3, struct request *request)
{
    static const char *const verbs[] = {"get", "create", "copy", "remove", "list"};
    bool is_steady = strcmp(s3->endpoint, CLOUD_STEADY) == 0;
    int rc = JUP_ECANCELED;

    pthread_mutex_lock(&lock);
    cloud_watch_fn *watch = is_steady ? NULL : cloud.watch;
    void *context = cloud.context;
    pthread_mutex_unlock(&lock);
    if (watch)
        watch(context, verbs[request->verb], request->key.text);
    s3->requests++;
    s3->sent_bytes += request->bytes.size;
    pthread_mutex_lock(&lock);
    if (!s3->stopping)
        rc = meet(request, is_steady ? NO_FAULT : draw_fault());
    pthread_mutex_unlock(&lock);
    return rc ? jup_fail(rc, "cannot %s %s/%s: %s", verbs[request->verb], s3->url,
                         request->key.text, jup_error_string(rc))
              : 0;
}

static int client_get(struct jup_s3 *s3, const char *key, struct jup_s3_range range,
                      struct jup_buffer *out)
{
    struct request request = {.verb = GET, .key = key_of(key), .range = range};
    int rc = serve(s3, &request);

    s3->received_bytes += request.bytes.size;
    set_bytes(out, request.bytes.data, rc ? 0 : request.bytes.size);
    jup_buffer_free(&request.bytes);
    return rc;
}

static int client_create(struct jup_s3 *s3, const char *key, const void *data, size_t size)
{
    struct request request = {.verb = CREATE, .key = key_of(key)};

    set_bytes(&request.bytes, data, size);
    int rc = serve(s3, &request);

    jup_buffer_free(&request.bytes);
    return rc;
}

static int client_copy(struct jup_s3 *s3, const char *from, const char *to)
{
    return serve(s3, &(struct request){.verb = COPY, .key = key_of(to), .source = key_of(from)});
}

static int client_remove(struct jup_s3 *s3, const char *key)
{
    return serve(s3, &(struct request){.verb = REMOVE, .key = key_of(key)});
}

static int client_list(struct jup_s3 *s3, const char *start, jup_s3_entry_fn *each, void *context)
{
    struct request request = {.verb = LIST, .key = key_of(start)};
    int rc = serve(s3, &request);

    for (size_t i = 0; !rc && i < request.entries.count; i++)
        rc = each(context, request.entries.items[i].key.text, request.entries.items[i].size);
    free(request.entries.items);
    return rc;
}

static int client_prepare(struct jup_s3 *s3, bool *is_made)
{
    (void)s3;
    *is_made = false;
    return 0;
}

static void client_close(struct jup_s3 *s3)
{
    free(s3);
}

int cloud_connect(const struct jup_s3_options *options, struct jup_s3 **s3)
{
    const char *url = options->url, *endpoint = options->endpoint;

    if (strcmp(url, CLOUD_URL) != 0)
        return jup_fail(JUP_EINVAL, "there is no bucket at %s", url);
    if (!(*s3 = malloc(sizeof **s3)))
        return jup_fail_memory();
    **s3 = (struct jup_s3){
        .get = client_get,
        .create = client_create,
        .copy = client_copy,
        .remove = client_remove,
        .list = client_list,
        .prepare = client_prepare,
        .close = client_close,
        .url = CLOUD_URL,
        .endpoint =
            endpoint && !strcmp(endpoint, CLOUD_STEADY) ? CLOUD_STEADY : "http://fickle.invalid",
    };
    return 0;
}

void cloud_reset(uint64_t seed)
{
    pthread_mutex_lock(&lock);
    for (size_t i = 0; i < cloud.objects.count; i++)
        jup_buffer_free(&cloud.objects.items[i].bytes);
    for (size_t i = 0; i < cloud.late.count; i++)
        jup_buffer_free(&cloud.late.items[i].bytes);
    free(cloud.objects.items);
    free(cloud.late.items);
    jup_super_free(&cloud.latest);
    cloud = (struct cloud){0};
    memcpy(cloud.dice, &seed, sizeof cloud.dice);
    pthread_mutex_unlock(&lock);
}

void cloud_set_odds(enum cloud_fault fault, unsigned percent)
{
    pthread_mutex_lock(&lock);
    cloud.odds[fault] = percent;
    pthread_mutex_unlock(&lock);
}

void cloud_fail(enum cloud_fault fault, uint64_t after, uint64_t count)
{
    pthread_mutex_lock(&lock);
    cloud.planned_fault = fault;
    cloud.planned_start = cloud.request_count + after;
    cloud.planned_count = count;
    pthread_mutex_unlock(&lock);
}

void cloud_calm(void)
{
    cloud_fail(CLOUD_REFUSED, 0, 0);
    for (enum cloud_fault fault = 0; fault < CLOUD_FAULTS; fault++)
        cloud_set_odds(fault, 0);
}

void cloud_land(void)
{
    pthread_mutex_lock(&lock);
    while (cloud.late.count)
        land_one();
    pthread_mutex_unlock(&lock);
}

static uint64_t read_counter(const uint64_t *counter)
{
    pthread_mutex_lock(&lock);
    uint64_t count = *counter;
    pthread_mutex_unlock(&lock);
    return count;
}

uint64_t cloud_request_count(void)
{
    return read_counter(&cloud.request_count);
}

uint64_t cloud_fault_count(void)
{
    return read_counter(&cloud.fault_count);
}

void cloud_watch(cloud_watch_fn *watch, void *context)
{
    pthread_mutex_lock(&lock);
    cloud.watch = watch;
    cloud.context = context;
    pthread_mutex_unlock(&lock);
}

bool cloud_load(const char *key, struct jup_buffer *out)
{
    pthread_mutex_lock(&lock);
    const struct object *object = find(key);

    if (object)
        set_bytes(out, object->bytes.data, object->bytes.size);
    pthread_mutex_unlock(&lock);
    return object;
}

void cloud_save(const char *key, const void *data, size_t size)
{
    pthread_mutex_lock(&lock);
    put(key, data, size);
    pthread_mutex_unlock(&lock);
}

void cloud_remove(const char *key)
{
    pthread_mutex_lock(&lock);
    drop(key, true);
    pthread_mutex_unlock(&lock);
}

cloud_keys cloud_list(const char *start)
{
    struct request request = {.key = key_of(start)};
    cloud_keys keys = {0};

    pthread_mutex_lock(&lock);
    do_list(&request, false);
    pthread_mutex_unlock(&lock);
    for (size_t i = 0; i < request.entries.count; i++)
        must(jup_array_push(&keys, request.entries.items[i].key));
    free(request.entries.items);
    return keys;
}

int cloud_clean(const char *endpoint, unsigned flags, struct jup_cloud_tally *tally)
{
    struct jup_bucket bucket;
    int rc = jup_bucket_open(&bucket, cloud_connect,
                             &(struct jup_s3_options){.url = CLOUD_URL, .endpoint = endpoint});

    *tally = (struct jup_cloud_tally){0};
    if (!rc)
        rc = jup_bucket_clean(&bucket, &(struct jup_cloud_options){.flags = flags}, tally);
    jup_bucket_close(&bucket);
    return rc;
}
