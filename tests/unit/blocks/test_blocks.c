/* Blocks in a local store. */
#include <limits.h>
#include <sys/resource.h>

#include "store/base/system.h"
#include "store/local/parts.h"
#include "support/store.h"

#define FIRST_EXTENT "store/data/000001"

TEST(blocks_round_trip_with_every_codec)
{
    static const char *const settings[] = {"codec none", "codec zlib", "codec zstd"};
    static const uint8_t zeros[JUP_BLOCK_MAX];
    struct blocks blocks = blocks_make(20, JUP_BLOCK_MAX);

    for (size_t i = 0; i < JUP_COUNT(settings); i++) {
        struct jup_store *store = store_open(settings[i], settings[i]);
        struct jup_score empty = store_put(store, NULL, 0, 0);
        struct jup_score largest = store_put(store, zeros, sizeof zeros, 0);

        blocks_write(store, &blocks, 0);
        blocks_expect(store, &blocks);
        assert_ok(jup_store_close(store));

        store = store_open(settings[i], settings[(i + 1) % JUP_COUNT(settings)]);
        assert_string_equal(store_notices(), "");
        blocks_expect(store, &blocks);
        assert_ok(store_try_read(store, &empty));
        assert_ok(store_try_read(store, &largest));
        assert_int_equal(store_stats(store).stored_bytes<store_stats(store).block_bytes, i> 0);
        assert_ok(jup_store_close(store));
    }
    blocks_free(&blocks);
}

TEST(each_read_has_its_own_status)
{
    struct jup_store *store = store_open("store", NULL);
    struct jup_score score = store_put(store, "hello", 5, 0);
    char buffers[3][5];
    struct jup_read reads[] = {
        {.score = random_score(), .buffer = buffers[0], .capacity = 5},
        {.score = score, .buffer = buffers[1], .capacity = 4},
        {.score = score, .buffer = buffers[2], .capacity = 5},
    };

    assert_fails(JUP_EABSENT, jup_store_read(store, reads, 3));
    assert_message(JUP_HEX(&reads[0].score));
    assert_int_equal(reads[1].status, JUP_ETOOBIG);
    assert_int_equal(reads[2].status, 0);
    assert_memory_equal(buffers[2], "hello", 5);
    assert_ok(jup_store_close(store));
}

TEST(an_oversized_block_is_refused)
{
    static const uint8_t data[JUP_BLOCK_MAX + 1];
    struct jup_store *store = store_open("store", NULL);
    struct jup_write write = {.data = data, .size = sizeof data};

    assert_fails(JUP_ETOOBIG, jup_store_write(store, &write, 1, 0));
    assert_message("256 KiB");
    assert_int_equal(store_stats(store).blocks, 0);
    assert_ok(jup_store_close(store));
}

TEST(a_block_is_stored_once)
{
    struct jup_store *store = store_open("store", NULL);
    struct blocks blocks = blocks_make(300, 1000);
    struct jup_write writes[900];

    for (size_t i = 0; i < JUP_COUNT(writes); i++)
        writes[i] = blocks.items[i / 2 % blocks.count];
    assert_ok(jup_store_write(store, writes, JUP_COUNT(writes), 0));
    assert_ok(jup_store_close(store));
    size_t size = file_size(FIRST_EXTENT);

    store = store_open("store", "codec none");
    blocks_write(store, &blocks, 0);
    assert_int_equal(store_stats(store).blocks, blocks.count);
    assert_ok(jup_store_close(store));
    assert_int_equal(file_size(FIRST_EXTENT), size);
    blocks_free(&blocks);
}

struct writer {
    pthread_t thread;
    struct jup_store *store;
    const struct blocks *blocks;
    unsigned flags;
    struct jup_failure failure;
};

static void *write_and_read_back(void *argument)
{
    struct writer *writer = argument;
    uint8_t buffer[8 * JUP_KIB];

    for (size_t i = 0; i < writer->blocks->count; i += 20) {
        struct jup_write writes[20];
        struct jup_read read = {
            .score = writer->blocks->items[i].score, .buffer = buffer, .capacity = sizeof buffer};

        memcpy(writes, writer->blocks->items + i, sizeof writes);
        jup_failure_keep(&writer->failure,
                         jup_store_write(writer->store, writes, 20, writer->flags));
        jup_failure_keep(&writer->failure, jup_store_read(writer->store, &read, 1));
    }
    return NULL;
}

TEST(concurrent_writers_store_and_pin_a_block_once)
{
    static struct writer writers[JUP_SCRATCH_MAX + 4];
    struct jup_store *store = store_open("store", "extentsize 512k\nbucketsize 256");
    struct blocks blocks = blocks_make(600, 8 * JUP_KIB);

    for (size_t i = 0; i < JUP_COUNT(writers); i++) {
        writers[i] =
            (struct writer){.store = store, .blocks = &blocks, .flags = i % 2 ? JUP_WRITE_PIN : 0};
        assert_ok(jup_thread_start(&writers[i].thread, write_and_read_back, &writers[i]));
    }
    for (size_t i = 0; i < JUP_COUNT(writers); i++)
        assert_int_equal(pthread_join(writers[i].thread, NULL), 0);
    for (size_t i = 0; i < JUP_COUNT(writers); i++)
        assert_ok(jup_failure_raise(&writers[i].failure));
    assert_int_equal(store_stats(store).blocks, blocks.count);
    assert_int_equal(store_stats(store).pins, blocks.count);
    blocks_expect(store, &blocks);
    assert_ok(jup_store_close(store));
    blocks_free(&blocks);
}

TEST(colliding_fingerprints_are_told_apart)
{
    struct jup_store *store = store_open("store", "fpsize 1\nbucketsize 64");
    struct blocks blocks = blocks_make(4000, 32);
    struct jup_matches matches = {0};
    size_t false_candidates = 0;

    blocks_write(store, &blocks, 0);
    blocks_expect(store, &blocks);
    for (size_t i = 0; i < 2000; i++) {
        struct jup_score absent = random_score();

        assert_false(store_has(store, &absent));
        assert_ok(jup_shard_find(jup_local_of(store)->volume.map->catalog, JUP_KEYSPACE_BLOCKS,
                                 JUP_KEYSPACE_BLOCKS, &absent, &matches));
        false_candidates += matches.candidates.count;
    }
    assert_true(false_candidates > 20);
    jup_matches_free(&matches);
    assert_ok(jup_store_close(store));
    blocks_free(&blocks);
}

/* Whichever byte is wrong, a read gives the block or an error, and writing again heals it. */
static void damage_every_byte(const char *settings)
{
    struct jup_store *store = store_open("store", settings);
    char data[200], buffer[sizeof data];
    struct jup_read read = {.buffer = buffer, .capacity = sizeof buffer};
    size_t errors = 0;

    random_text(data, sizeof data);
    read.score = store_put(store, data, sizeof data, 0);
    size_t body = JUP_EXTENT_START + JUP_HEADER_SIZE, end = file_size(FIRST_EXTENT);

    for (size_t at = JUP_EXTENT_START; at < end; at++) {
        file_flip(FIRST_EXTENT, at, 1);
        if (jup_store_read(store, &read, 1) == 0) {
            assert_memory_equal(buffer, data, sizeof data);
        } else {
            assert_true(at >= body && read.status == JUP_ECORRUPT);
            assert_message(FIRST_EXTENT);
            assert_message(JUP_HEX(&read.score));
            errors++;
        }
        file_flip(FIRST_EXTENT, at, 1);
    }
    assert_true(errors > (end - body) / 2);
    file_flip(FIRST_EXTENT, body, end - body);
    store_put(store, data, sizeof data, 0);
    assert_ok(store_try_read(store, &read.score));
    assert_ok(jup_store_close(store));
    tree_remove("store");
}

TEST(damaged_bytes_are_never_returned)
{
    damage_every_byte("codec none");
    damage_every_byte("codec zlib");
    damage_every_byte("codec zstd");
}

static struct jup_score fingerprint_extent(uint64_t number)
{
    struct jup_score score;
    char path[PATH_MAX];

    snprintf(path, sizeof path, "store/data/%06u", (unsigned)number);
    struct jup_buffer bytes = file_load(path);

    assert_true(bytes.size <= JUP_EXTENT_SIZE_MIN);
    jup_score_compute(bytes.data, bytes.size, &score);
    jup_buffer_free(&bytes);
    return score;
}

TEST(extents_roll_and_sealed_ones_never_change)
{
    struct jup_score sealed[100];
    struct blocks rounds[6];
    size_t count = 0;

    for (size_t round = 0; round < JUP_COUNT(rounds); round++) {
        struct jup_store *store = store_open("store", "extentsize 512k");

        rounds[round] = round % 2 ? blocks_make(12, JUP_BLOCK_MAX) : blocks_make(4000, 32);
        blocks_write(store, &rounds[round], JUP_WRITE_PIN);
        for (; count + 1 < store_stats(store).extents; count++)
            sealed[count] = fingerprint_extent(count + 1);
        for (size_t i = 0; i <= round; i++)
            blocks_expect(store, &rounds[i]);
        assert_ok(jup_store_close(store));
        if (round == 3)
            tree_remove("store/heap");
    }
    assert_true(count >= 5);
    for (size_t i = 0; i < count; i++)
        assert_memory_equal(fingerprint_extent(i + 1).bytes, sealed[i].bytes, JUP_SCORE_SIZE);
    for (size_t i = 0; i < JUP_COUNT(rounds); i++)
        blocks_free(&rounds[i]);
}

TEST(an_extent_is_also_full_by_its_number_of_records)
{
    struct jup_store *store = store_open("store", "codec none");
    struct blocks blocks = blocks_make(JUP_EXTENT_RECORDS_MAX + 10, 16);

    blocks_write(store, &blocks, 0);
    assert_int_equal(store_stats(store).extents, 2);
    assert_ok(jup_store_close(store));
    tree_remove("store/heap");
    store = store_open("store", NULL);
    assert_int_equal(store_stats(store).blocks, blocks.count);
    blocks_expect(store, &(struct blocks){blocks.items + blocks.count - 100, 100});
    assert_ok(jup_store_close(store));
    blocks_free(&blocks);
}

TEST(there_may_be_more_extents_than_descriptors)
{
    static uint8_t data[JUP_BLOCK_MAX];
    struct jup_store *store = store_open("store", "extentsize 512k\ncodec none");
    struct jup_score scores[110];
    struct rlimit limit;

    assert_int_equal(getrlimit(RLIMIT_NOFILE, &limit), 0);
    assert_int_equal(setrlimit(RLIMIT_NOFILE, &(struct rlimit){100, limit.rlim_max}), 0);
    for (size_t i = 0; i < JUP_COUNT(scores); i++) {
        data[0] = (uint8_t)i;
        scores[i] = store_put(store, data, sizeof data, 0);
    }
    for (size_t i = 0; i < JUP_COUNT(scores); i++)
        assert_ok(store_try_read(store, &scores[i]));
    assert_int_equal(store_stats(store).extents, JUP_COUNT(scores));
    assert_ok(jup_store_close(store));
    assert_int_equal(setrlimit(RLIMIT_NOFILE, &limit), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(blocks_round_trip_with_every_codec),
        CASE(each_read_has_its_own_status),
        CASE(an_oversized_block_is_refused),
        CASE(a_block_is_stored_once),
        CASE(concurrent_writers_store_and_pin_a_block_once),
        CASE(colliding_fingerprints_are_told_apart),
        CASE(damaged_bytes_are_never_returned),
        CASE(extents_roll_and_sealed_ones_never_change),
        CASE(an_extent_is_also_full_by_its_number_of_records),
        CASE(there_may_be_more_extents_than_descriptors),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
