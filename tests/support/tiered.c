#include "support/tiered.h"

#include <malloc.h>

#include "store/cloud/bucket/latest.h"
#include "store/cloud/bucket/offer.h"
#include "store/cloud/tier/commit.h"
#include "store/local/local.h"
#include "store/volume/iterator.h"

static struct jup_io quick_io;

static int skip_sync(const struct jup_io *io, int fd)
{
    (void)io, (void)fd;
    return 0;
}

/* Each open takes large buffers, and fresh pages for them would cost much of the time. */
static void prepare(void)
{
    mallopt(M_MMAP_THRESHOLD, 32 * JUP_MIB);
    mallopt(M_TRIM_THRESHOLD, 128 * JUP_MIB);
    quick_io = jup_io_system;
    quick_io.sync = skip_sync;
}

struct jup_store *tiered_open(const char *directory, bool is_resident)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    struct jup_local_options options = {
        .io = &quick_io, .create = true, .is_resident = is_resident, .open_s3 = cloud_connect};
    struct jup_store *store;

    pthread_once(&once, prepare);
    insist(!jup_local_open(directory, &options, &store));
    return store;
}

int tiered_attach(struct jup_store *store, const char *endpoint, unsigned flags)
{
    struct jup_cloud_options options = {
        .flags = flags, .url = CLOUD_URL, .endpoint = endpoint, .key_path = TIERED_KEY};

    return jup_store_attach_cloud(store, &options, &(struct jup_cloud_tally){0});
}

int tiered_sync(struct jup_store *store)
{
    return jup_store_sync_cloud(store, NULL, &(struct jup_cloud_tally){0});
}

static struct jup_store *open_anew(const char *directory, bool is_resident)
{
    if (file_exists(directory))
        tree_remove(directory);
    return tiered_open(directory, is_resident);
}

struct jup_store *tiered_found(const char *directory, bool is_resident)
{
    struct jup_store *store = open_anew(directory, is_resident);

    cloud_reset(random_next());
    if (!file_exists(TIERED_KEY))
        insist(!jup_cloud_key_create(TIERED_KEY, NULL));
    insist(!tiered_attach(store, NULL, 0));
    return store;
}

struct jup_store *tiered_copy(const char *directory, unsigned flags)
{
    struct jup_store *store = open_anew(directory, false);

    insist(!tiered_attach(store, CLOUD_STEADY, flags));
    return store;
}

static void expect_same_serials(struct jup_store *owner, struct jup_store *restored)
{
    struct jup_iterator iterator;
    struct jup_copy copy;

    insist(
        !jup_iterator_open(&iterator, jup_local_volume(owner), 0, store_stats(owner).last_serial));
    for (insist(!jup_iterator_next(&iterator, &copy)); copy.shard;
         insist(!jup_iterator_next(&iterator, &copy))) {
        struct jup_block_info info = {.serial = copy.record.serial};

        if (copy.record.type != JUP_RECORD_BLOCK)
            continue;
        insist(!jup_store_resolve(restored, &info, 1));
        insist(jup_score_equal(&info.score, &copy.record.key));
    }
    jup_iterator_close(&iterator);
}

static struct jup_store *restore(const struct root_model *models, size_t count)
{
    struct jup_store *restored = tiered_copy("restored", JUP_CLOUD_RESTORE);

    for (size_t i = 0; i < count; i++)
        insist(!root_model_verify(&models[i], restored));
    return restored;
}

void tiered_expect_restorable(struct jup_store *owner, const struct root_model *models,
                              size_t count)
{
    struct jup_store *restored = restore(models, count);

    expect_same_serials(owner, restored);
    insist(store_stats(restored).pins == store_stats(owner).pins);
    insist(store_stats(restored).names == store_stats(owner).names);
    insist(!jup_store_close(restored));
}

static size_t count_objects(const char *start)
{
    cloud_keys keys = cloud_list(start);

    free(keys.items);
    return keys.count;
}

/* So there is work for the cleaner, and no block is left after the last root. */
static void leave_garbage(struct jup_store *owner)
{
    struct jup_score bytes = random_score();
    struct jup_score score = store_put(owner, &bytes, sizeof bytes, JUP_WRITE_PIN);

    insist(!tiered_sync(owner));
    insist(!jup_store_unpin(owner, &score, 1));
    insist(!jup_store_let_go(owner, 0));
    insist(!tiered_sync(owner));
}

void tiered_expect_tidy(struct jup_store *owner, const struct root_model *models, size_t count)
{
    struct jup_cloud_tally tally;

    cloud_calm();
    cloud_land();
    insist(!tiered_sync(owner));
    leave_garbage(owner);
    insist(!cloud_clean(NULL, JUP_CLOUD_ALL, &tally) && tally.freed_bytes);
    insist(!jup_store_sync_cloud(owner, NULL, &tally) && tally.freed_bytes);
    insist(!tally.refused && !tally.rescued_bytes);
    insist(!cloud_clean(NULL, JUP_CLOUD_ALL | JUP_CLOUD_DRY_RUN, &tally) && !tally.freed_bytes);

    insist(count_objects(JUP_SEGMENTS) == store_stats(owner).cloud_segments);
    insist(count_objects(JUP_ROOTS) == 1 && count_objects(JUP_OFFERS) == 0);
    insist(count_objects(JUP_SUPERS) <= JUP_SUPERS_KEPT);
    struct jup_store *restored = restore(models, count);

    root_models_expect_no_more(models, count, restored);
    store_expect_sound(restored);
    insist(!jup_store_close(restored));
}

static void spoil(struct jup_buffer *bytes)
{
    if (random_below(2))
        bytes->data[random_below(bytes->size)] ^= (uint8_t)(1U << random_below(8));
    else
        bytes->size = random_below(bytes->size);
}

/* Now and then its key names another run than the one that it has packed. */
static void forge(struct jup_bucket *bucket, const jup_segments *all, struct jup_liveness *liveness)
{
    size_t start = random_below(all->count), count = 1 + random_below(all->count - start);
    struct jup_offer offer = {.first = all->items[start].label,
                              .last = all->items[start + count - 1].label};
    struct jup_packer packer = {0};

    for (size_t i = 0, odds = 1 + random_below(4); i < liveness->vertices.count; i++)
        liveness->vertices.items[i].live = random_below(odds);
    if (random_below(8) == 0)
        offer.first = offer.last = all->items[random_below(all->count)].label;
    if (!jup_repack(bucket, all->items + start, count, jup_liveness_of(liveness, start), &packer)) {
        insist(!jup_packer_end(&packer, &(struct jup_segment){0}));
        if (random_below(4) == 0)
            spoil(&packer.bytes);
        cloud_save(jup_object_key_of_offer(&offer).text, packer.bytes.data, packer.bytes.size);
    }
    jup_packer_free(&packer);
}

/* It gives up if the owner replaces an object meanwhile. */
void tiered_forge_offer(void)
{
    struct jup_bucket bucket;
    struct jup_super super = {0};
    struct jup_liveness liveness = {.options = &(struct jup_cloud_options){0},
                                    .tally = &(struct jup_cloud_tally){0}};

    insist(!jup_bucket_open(&bucket, cloud_connect,
                            &(struct jup_s3_options){.url = CLOUD_URL, .endpoint = CLOUD_STEADY}));
    if (!jup_bucket_get_newer(&bucket, 0, &super, NULL) && super.segments.count &&
        !jup_bucket_unlock(&bucket, &super.bucket, NULL) &&
        !jup_liveness_find(&liveness, &bucket, &super))
        forge(&bucket, &super.segments, &liveness);
    jup_liveness_free(&liveness);
    jup_super_free(&super);
    jup_bucket_close(&bucket);
}
