/* Lookups beside a checkpoint. Each of its writes and syncs waits for another thread's lookups. */
#include <unistd.h>

#include "store/local/parts.h"
#include "store/shard/reindex.h"
#include "support/store.h"

enum {
    BLOCKS = 600,
    LOOKUPS = 40
};

/* The cache holds some of the buckets, so lookups evict others, dirty or not. */
static const char settings[] = "bucketsize 256\ncachesize 8k";

static struct jup_store *store;
static struct jup_shard *shard;
static struct blocks blocks;
static struct jup_io io;

static _Thread_local bool is_watched;
static size_t pauses, lookups, misses, calls_under_lock;
static void (*during_pause)(void);

static void *look_up(void *unused)
{
    struct jup_stats stats;

    /* No other thread is running, so a lock that is taken now would never be released. */
    if (pthread_mutex_trylock(&shard->index_lock.mutex)) {
        calls_under_lock++;
        return unused;
    }
    pthread_mutex_unlock(&shard->index_lock.mutex);
    for (size_t i = 0; i < LOOKUPS; i++) {
        struct jup_matches matches = {0};

        misses += jup_shard_find(shard, JUP_KEYSPACE_BLOCKS, JUP_KEYSPACE_BLOCKS,
                                 &blocks.items[lookups++ % BLOCKS].score, &matches) ||
                  matches.records.count != 1;
        jup_matches_free(&matches);
    }
    misses += jup_store_stats(store, &stats) || stats.blocks < BLOCKS;
    return unused;
}

static void pause_for_lookups(void)
{
    pthread_t thread;

    pauses++;
    assert_ok(pthread_create(&thread, NULL, look_up, NULL));
    assert_ok(pthread_join(thread, NULL));
}

/* The log makes some calls with its own lock held, and those are no part of saving the index. */
static bool is_index_file(int fd)
{
    char link[64], path[4096] = "";

    (void)snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    assert_true(readlink(link, path, sizeof path - 1) > 0);
    return !strstr(path, "/data");
}

static ssize_t write_slowly(const struct jup_io *self, int fd, const struct iovec *parts, int count,
                            uint64_t offset)
{
    if (is_watched && is_index_file(fd))
        during_pause();
    return jup_io_system.write(self, fd, parts, count, offset);
}

static int sync_slowly(const struct jup_io *self, int fd)
{
    if (is_watched)
        during_pause();
    return jup_io_system.sync(self, fd);
}

static void fill_store(const char *conf)
{
    store = store_open("store", conf);
    shard = jup_local_of(store)->volume.map->catalog;
    blocks = blocks_make(BLOCKS, 32);
    blocks_write(store, &blocks, 0);
    io = jup_io_system;
    io.write = write_slowly;
    io.sync = sync_slowly;
    jup_local_of(store)->home.disk.io = &io;
    pauses = lookups = misses = calls_under_lock = 0;
    during_pause = pause_for_lookups;
}

static uint64_t unwritten_bytes(void)
{
    struct jup_shard_stats stats;

    assert_ok(jup_shard_stats(shard, &stats));
    return stats.index.unwritten_bytes;
}

/* Closing saves nothing more, so the next open finds the checkpoint that was watched. */
static void expect_sound_checkpoint(void)
{
    is_watched = false;
    assert_true(pauses >= 4);
    assert_int_equal(calls_under_lock, 0);
    assert_int_equal(misses, 0);
    assert_true(shard->saved);
    assert_int_equal(unwritten_bytes(), 0);
    assert_ok(jup_store_close(store));
    store = store_open("store", NULL);
    blocks_expect(store, &blocks);
    assert_ok(jup_shard_verify_index(jup_local_of(store)->volume.map->catalog, &(size_t){0}));
    assert_string_equal(store_notices(), "");
    assert_ok(jup_store_close(store));
    blocks_free(&blocks);
}

TEST(lookups_go_on_while_a_shard_is_saved)
{
    fill_store(settings);
    assert_true(unwritten_bytes() > 0);
    is_watched = true;
    assert_ok(jup_shard_save(shard));
    expect_sound_checkpoint();
}

TEST(lookups_go_on_during_a_checkpoint_that_falls_due)
{
    fill_store("bucketsize 256");
    shard->unsaved_records = UINT32_MAX;
    is_watched = true;
    store_put(store, "last", 4, 0);
    expect_sound_checkpoint();
}

TEST(lookups_go_on_while_a_new_index_takes_over)
{
    fill_store(settings);
    assert_ok(jup_store_sync(store));
    is_watched = true;
    assert_ok(
        jup_shard_reindex(shard, &(struct jup_check_options){0}, &(struct jup_check_tally){0}));
    expect_sound_checkpoint();
}

static pthread_t renewer;
static int renewed;

static void *renew(void *unused)
{
    renewed = jup_shard_renew_index(shard);
    return unused;
}

static void start_renewing(void)
{
    if (pauses++ == 0)
        assert_ok(pthread_create(&renewer, NULL, renew, NULL));
    assert_true(shard->index && pthread_mutex_trylock(&shard->change_lock.mutex));
}

TEST(an_index_is_not_discarded_while_it_is_being_saved)
{
    fill_store(settings);
    assert_ok(jup_store_sync(store));
    during_pause = start_renewing;
    is_watched = true;
    assert_ok(jup_shard_save(shard));
    assert_ok(pthread_join(renewer, NULL));
    assert_ok(renewed);
    expect_sound_checkpoint();
}

TEST(unwritten_bytes_are_those_of_the_dirty_buckets)
{
    struct jup_shard_stats stats;

    fill_store("bucketsize 256");
    assert_ok(jup_shard_stats(shard, &stats));

    /* The other trees have one bucket each, which was saved when the store was made. */
    assert_int_equal(stats.index.unwritten_bytes,
                     256 * (stats.index.buckets - (JUP_INDEX_KEYSPACES - 1)));
    assert_ok(jup_shard_save(shard));
    assert_int_equal(unwritten_bytes(), 0);
    assert_ok(jup_store_close(store));
    blocks_free(&blocks);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(lookups_go_on_while_a_shard_is_saved),
        CASE(lookups_go_on_during_a_checkpoint_that_falls_due),
        CASE(lookups_go_on_while_a_new_index_takes_over),
        CASE(an_index_is_not_discarded_while_it_is_being_saved),
        CASE(unwritten_bytes_are_those_of_the_dirty_buckets),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
