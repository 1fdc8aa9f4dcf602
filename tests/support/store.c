#include "support/store.h"

#include <limits.h>
#include <pthread.h>

#include "store/local/local.h"

static pthread_mutex_t notices_lock = PTHREAD_MUTEX_INITIALIZER;
static char notices[16 * JUP_KIB];

static void keep_notice(void *context, const char *message)
{
    (void)context;
    pthread_mutex_lock(&notices_lock);
    size_t used = strlen(notices);

    snprintf(notices + used, sizeof notices - used, "%s\n", message);
    pthread_mutex_unlock(&notices_lock);
}

const char *store_notices(void)
{
    return notices;
}

int store_try_open(const char *directory, bool create, struct jup_store **store)
{
    struct jup_local_options options = {
        .io = &jup_io_system, .create = create, .notifier.notice = keep_notice};

    notices[0] = '\0';
    return jup_local_open(directory, &options, store);
}

struct jup_store *store_open(const char *directory, const char *settings)
{
    struct jup_store *store;
    char path[PATH_MAX];

    if (settings) {
        assert_ok(jup_disk_make_directory(&(struct jup_disk){.io = &jup_io_system}, directory));
        snprintf(path, sizeof path, "%s/" JUP_CONFIG_NAME, directory);
        file_save(path, settings, strlen(settings));
    }
    assert_ok(store_try_open(directory, true, &store));
    return store;
}

struct jup_stats store_stats(struct jup_store *store)
{
    struct jup_stats stats;

    assert_ok(jup_store_stats(store, &stats));
    return stats;
}

struct jup_score store_put(struct jup_store *store, const void *data, size_t size, unsigned flags)
{
    struct jup_write write = {.data = data, .size = size};

    assert_ok(jup_store_write(store, &write, 1, flags));
    return write.score;
}

bool store_has(struct jup_store *store, const struct jup_score *score)
{
    bool present;

    assert_ok(jup_store_has(store, score, 1, &present));
    return present;
}

int store_try_read(struct jup_store *store, const struct jup_score *score)
{
    struct jup_read read = {
        .score = *score, .buffer = must_allocate(JUP_BLOCK_MAX), .capacity = JUP_BLOCK_MAX};
    int rc = jup_store_read(store, &read, 1);

    assert_int_equal(read.status, rc);
    free(read.buffer);
    return rc;
}

struct jup_gc_tally store_collect(struct jup_store *store, unsigned flags)
{
    struct jup_gc_tally tally;

    assert_ok(jup_store_gc(store, &(struct jup_gc_options){.flags = flags}, &tally));
    return tally;
}

struct jup_check_tally store_check(struct jup_store *store, unsigned flags)
{
    struct jup_check_tally tally;

    assert_ok(jup_store_check(store, &(struct jup_check_options){.flags = flags}, &tally));
    return tally;
}

void store_expect_sound(struct jup_store *store)
{
    struct jup_check_tally tally = store_check(store, 0);

    assert_int_equal(tally.damaged + tally.lost + tally.hurt, 0);
}

void store_add_set(struct jup_store *store, unsigned shards, unsigned flags)
{
    assert_ok(
        jup_store_add_set(store, &(struct jup_set_options){.flags = flags, .shards = shards}));
}

struct blocks blocks_make(size_t count, size_t size_max)
{
    struct blocks blocks = {must_allocate(count * sizeof *blocks.items), count};

    for (size_t i = 0; i < count; i++) {
        size_t size = 16 + random_below(size_max - 15);
        uint8_t *data = must_allocate(size);

        (i % 2 ? random_text : random_fill)(data, size);
        blocks.items[i] = (struct jup_write){.data = data, .size = size};
        jup_score_compute(data, size, &blocks.items[i].score);
    }
    return blocks;
}

void blocks_free(struct blocks *blocks)
{
    for (size_t i = 0; i < blocks->count; i++)
        free((void *)blocks->items[i].data);
    free(blocks->items);
}

void blocks_write(struct jup_store *store, const struct blocks *blocks, unsigned flags)
{
    struct jup_write *writes = must_allocate(blocks->count * sizeof *writes);

    for (size_t i = 0; i < blocks->count; i++)
        writes[i] =
            (struct jup_write){.data = blocks->items[i].data, .size = blocks->items[i].size};
    assert_ok(jup_store_write(store, writes, blocks->count, flags));
    for (size_t i = 0; i < blocks->count; i++)
        assert_score_equal(&writes[i].score, &blocks->items[i].score);
    free(writes);
}

void blocks_expect(struct jup_store *store, const struct blocks *blocks)
{
    struct jup_read *reads = must_allocate(blocks->count * sizeof *reads);

    for (size_t i = 0; i < blocks->count; i++)
        reads[i] = (struct jup_read){.score = blocks->items[i].score,
                                     .buffer = must_allocate(blocks->items[i].size),
                                     .capacity = blocks->items[i].size};
    assert_ok(jup_store_read(store, reads, blocks->count));
    for (size_t i = 0; i < blocks->count; i++) {
        assert_int_equal(reads[i].size, blocks->items[i].size);
        assert_memory_equal(reads[i].buffer, blocks->items[i].data, reads[i].size);
        free(reads[i].buffer);
    }
    free(reads);
}
