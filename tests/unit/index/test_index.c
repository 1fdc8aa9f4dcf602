/* The index against a model: an array of keys, in which a key's address is its place. */
#include <sys/stat.h>

#include "store/index/state.h"
#include "support/test.h"

enum {
    KEYS_MAX = 20000
};

static struct jup_disk disk = {.io = &jup_io_system};
static struct jup_index_options options;
static struct jup_index *subject;

static struct model {
    struct jup_score keys[KEYS_MAX];
    uint8_t keyspaces[KEYS_MAX];
    bool removed[KEYS_MAX];
    size_t count;
} model;

static int key_of(void *context, unsigned keyspace, uint64_t address, struct jup_score *key)
{
    (void)context;
    assert_int_equal(keyspace, model.keyspaces[address]);
    *key = model.keys[address];
    return 0;
}

static void create(size_t bucket_bytes, size_t fp_bytes, size_t cache_bytes)
{
    options = (struct jup_index_options){
        .disk = &disk,
        .heap_path = "heap",
        .buckets_path = "buckets",
        .bucket_bytes = bucket_bytes,
        .fp_bytes = fp_bytes,
        .cache_bytes = cache_bytes,
        .key_of = key_of,
    };
    model.count = 0;
    assert_ok(jup_index_create(&options, &subject));
}

static void checkpoint(void)
{
    assert_ok(jup_index_checkpoint(subject, NULL, &model.count, sizeof model.count));
}

/* Drops whatever came after the last checkpoint, from the model too. */
static int reopen(void)
{
    struct jup_buffer note = {0};

    jup_index_close(subject);
    int rc = jup_index_open(&options, &subject, &note);

    if (!rc) {
        assert_int_equal(note.size, sizeof model.count);
        memcpy(&model.count, note.data, sizeof model.count);
    }
    jup_buffer_free(&note);
    return rc;
}

/* Inserts random keys that start with the top `depth` bits of prefix. */
static void insert_under(unsigned keyspace, uint64_t prefix, unsigned depth, size_t count)
{
    for (; count > 0; count--) {
        size_t address = model.count++;

        model.keys[address] = random_score();
        model.keyspaces[address] = (uint8_t)keyspace;
        model.removed[address] = false;
        jup_save(model.keys[address].bytes, 8, prefix | random_next() >> depth);
        assert_ok(jup_index_insert(subject, keyspace, &model.keys[address], address));
    }
}

static void insert(size_t count)
{
    insert_under(0, 0, 0, count);
}

static size_t count_by_scanning(void)
{
    jup_addresses found = {0};
    uint64_t cursor = 0;

    for (unsigned keyspace = 0; keyspace < JUP_INDEX_KEYSPACES; keyspace++) {
        do
            assert_ok(jup_index_scan(subject, keyspace, &cursor, &found));
        while (cursor);
    }
    free(found.items);
    return found.count;
}

/* Returns the number of candidates that were other keys. */
static size_t expect_model(void)
{
    jup_addresses found = {0};
    size_t live = 0, collisions = 0;

    for (size_t address = 0; address < model.count; address++) {
        size_t hits = 0;

        found.count = 0;
        assert_ok(jup_index_find(subject, model.keyspaces[address], &model.keys[address], &found));
        for (size_t i = 0; i < found.count; i++)
            hits += found.items[i] == address;
        assert_int_equal(hits, !model.removed[address]);
        live += hits;
        collisions += found.count - hits;
    }
    free(found.items);
    assert_int_equal(count_by_scanning(), live);
    return collisions;
}

static void take_random_step(void)
{
    size_t choice = random_below(1000), victim = model.count ? random_below(model.count) : 0;

    if (choice < 3) {
        checkpoint();
        options.fp_bytes = 1 + random_below(JUP_FP_SIZE_MAX);
        assert_ok(reopen());
    } else if (choice < 200 && model.count) {
        assert_ok(jup_index_remove(subject, model.keyspaces[victim], &model.keys[victim], victim));
        model.removed[victim] = true;
    } else {
        insert_under((unsigned)random_below(JUP_INDEX_KEYSPACES), 0, choice < 400 ? 20 : 0, 1);
    }
}

TEST(agrees_with_the_model_at_any_geometry)
{
    for (size_t round = 0; round < 6; round++) {
        create(JUP_PAGE_SIZE_MIN + random_below((size_t)1 << 2 * round),
               1 + random_below(JUP_FP_SIZE_MAX), round % 2 ? 16 * JUP_KIB : JUP_GIB);
        for (size_t step = 0; step < 3000; step++)
            take_random_step();
        expect_model();
        jup_index_close(subject);
    }
}

static uint32_t bucket_at(uint64_t path, unsigned depth)
{
    struct jup_leaf leaf = jup_heap_find(&subject->heaps[0], path << (64 - depth));

    assert_int_equal(leaf.depth, depth);
    return subject->heaps[0].nodes[leaf.node];
}

/* Fills both halves of a bucket until it splits, and returns the number of the new one. */
static uint32_t overflow(uint64_t path, unsigned depth)
{
    size_t leaves = subject->heaps[0].leaves;
    uint32_t old = depth ? bucket_at(path, depth) : subject->heaps[0].nodes[0];

    for (uint64_t i = 0; subject->heaps[0].leaves == leaves; i++)
        insert_under(0, (2 * path + i % 2) << (63 - depth), depth + 1, 1);
    assert_int_equal(subject->heaps[0].leaves, leaves + 1);
    assert_int_equal(bucket_at(2 * path, depth + 1), old);
    return bucket_at(2 * path + 1, depth + 1);
}

/* The sequence of test_heap.c. The roots of the other trees take up three numbers. */
TEST(real_overflows_split_one_bucket_at_a_time)
{
    const uint32_t others = JUP_INDEX_KEYSPACES - 1;

    create(1024, 6, JUP_GIB);
    uint32_t third = overflow(0, 0), second = overflow(0, 1), fourth = overflow(1, 1);

    assert_int_equal(overflow(2, 2), others + 5); /* 10 */
    assert_int_equal(overflow(5, 3), others + 6); /* 101 */
    assert_int_equal(overflow(0, 2), others + 7); /* 00 */
    assert_int_equal(bucket_at(0, 3), 1);
    assert_int_equal(bucket_at(1, 3), others + 7);
    assert_int_equal(bucket_at(1, 2), second);
    assert_int_equal(bucket_at(4, 3), third);
    assert_int_equal(bucket_at(10, 4), others + 5);
    assert_int_equal(bucket_at(11, 4), others + 6);
    assert_int_equal(bucket_at(3, 2), fourth);
    expect_model();
    jup_index_close(subject);
}

TEST(one_byte_fingerprints_collide_and_lose_nothing)
{
    create(JUP_PAGE_SIZE_MIN, 1, JUP_GIB);
    insert(KEYS_MAX);
    assert_true(jup_index_stats(subject).depth > 8); /* past the first fingerprint's end */
    assert_true(expect_model() > KEYS_MAX / 100);
    jup_index_close(subject);
}

TEST(ground_prefixes_chain_and_keep_the_heap_small)
{
    create(256, 16, JUP_GIB);
    insert_under(0, random_next() << 16, 48, 3000);
    checkpoint();
    assert_ok(reopen());
    assert_in_range(jup_index_stats(subject).depth, 1, 8);
    assert_true(jup_index_stats(subject).buckets > 20 * subject->heaps[0].leaves);
    expect_model();
    insert(3000);
    assert_true(jup_heap_size(subject->heaps[0].depth) <= 32 * subject->heaps[0].leaves);
    expect_model();
    jup_index_close(subject);
}

TEST(buckets_load_on_first_use_and_stay)
{
    jup_addresses found = {0};

    create(1024, 6, JUP_GIB);
    insert(5000);
    checkpoint();
    assert_ok(reopen());
    assert_int_equal(jup_index_stats(subject).resident_bytes, 0);
    assert_ok(jup_index_find(subject, 0, &model.keys[0], &found));
    assert_in_range(jup_index_stats(subject).resident_bytes, 1024, 2047);
    expect_model();
    file_truncate("buckets", 0);
    expect_model();
    free(found.items);
    jup_index_close(subject);
}

TEST(the_cache_keeps_to_its_cap)
{
    const size_t page = 512, cap = 16 * page;

    create(page, 6, cap);
    while (model.count < 10000) {
        insert(1);
        assert_true(jup_index_stats(subject).resident_bytes <= cap + 4 * page); /* those in hand */
    }
    assert_true(jup_index_stats(subject).bytes > 10 * cap);
    expect_model();
    assert_true(jup_index_stats(subject).resident_bytes <= cap + 4 * page);
    jup_index_close(subject);
}

/* With no cache, every change reaches the bucket file at once. */
TEST(a_checkpoint_stands_until_the_next_one_is_whole)
{
    create(128, 4, 0);
    for (size_t round = 1; round <= 5; round++) {
        insert(300);
        checkpoint();
        tree_copy("heap", "saved");
        insert(300);
        if (round % 2) {
            checkpoint();

            /* As if it had stopped short of the rename, and so had never been closed. */
            tree_copy("buckets", "unclosed");
            jup_index_close(subject);
            subject = NULL;
            tree_copy("unclosed", "buckets");
            tree_copy("saved", "heap");
        }
        assert_ok(reopen());
        assert_int_equal(model.count, 300 * round);
        expect_model();
    }
    jup_index_close(subject);
}

TEST(checkpoints_reuse_the_pages_that_they_free)
{
    create(1024, 6, JUP_GIB);
    for (size_t round = 0; round < 30; round++) {
        insert(1);
        checkpoint();
    }
    assert_true(file_size("buckets") <= (JUP_INDEX_KEYSPACES + 2) * JUP_KIB);
    jup_index_close(subject);
}

TEST(closing_gives_back_the_pages_that_buckets_left)
{
    struct stat status;

    create(4096, 6, SIZE_MAX);
    insert(10000);
    checkpoint();
    insert(1000);
    checkpoint();
    assert_ok(reopen());
    assert_int_equal(stat("buckets", &status), 0);
    assert_in_range(status.st_blocks * 512, 1, status.st_size * 3 / 4);
    expect_model();
    jup_index_close(subject);
}

TEST(stale_buckets_and_a_damaged_heap_are_noticed)
{
    size_t cursor = 0;

    create(1024, 6, JUP_GIB);
    for (size_t round = 0; round < 4; round++) {
        tree_copy("buckets", "stale");
        insert(1);
        checkpoint();
    }
    assert_ok(jup_index_verify(subject, &cursor));
    tree_copy("stale", "buckets");
    assert_ok(reopen());
    assert_fails(JUP_ECORRUPT, jup_index_find(subject, 0, &model.keys[0], &(jup_addresses){0}));
    assert_fails(JUP_ECORRUPT, jup_index_verify(subject, &cursor));
    assert_message("damaged or stale");
    for (size_t at = 0; at < file_size("heap"); at++) {
        file_flip("heap", at, 1);
        assert_fails(JUP_ECORRUPT, reopen());
        file_flip("heap", at, 1);
    }
}

/* Release 1 put each entry in front of those with the same fingerprint. */
TEST(entries_with_one_key_are_put_in_order_when_they_are_loaded)
{
    enum {
        COUNT = 50
    };
    struct jup_score key = random_score();
    struct jup_cached_bucket *root;
    jup_addresses found = {0};

    create(4096, 4, JUP_MIB);
    for (uint64_t address = 1; address <= COUNT; address++)
        assert_ok(jup_index_insert(subject, 0, &key, address));
    assert_ok(jup_pager_load(&subject->pager, subject->heaps[0].nodes[0], &root));
    for (size_t i = 0; i < COUNT; i++)
        root->bucket.entries.data[5 * i + 4] = (uint8_t)(COUNT - i);
    checkpoint();
    assert_ok(reopen());
    assert_ok(jup_index_remove(subject, 0, &key, 9));
    for (int descends = 0; descends < 2; descends++) {
        struct jup_range range = {.from = 8 + 2 * descends, .limit = 2, .descends = descends};

        assert_ok(jup_index_find_range(subject, 0, &key, &range, &found));
    }
    assert_int_equal(found.count, 4);
    assert_memory_equal(found.items, ((uint64_t[]){8, 10, 10, 8}), 4 * sizeof(uint64_t));
    jup_array_free(&found);
    jup_index_close(subject);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(agrees_with_the_model_at_any_geometry),
        CASE(real_overflows_split_one_bucket_at_a_time),
        CASE(one_byte_fingerprints_collide_and_lose_nothing),
        CASE(ground_prefixes_chain_and_keep_the_heap_small),
        CASE(buckets_load_on_first_use_and_stay),
        CASE(the_cache_keeps_to_its_cap),
        CASE(a_checkpoint_stands_until_the_next_one_is_whole),
        CASE(checkpoints_reuse_the_pages_that_they_free),
        CASE(closing_gives_back_the_pages_that_buckets_left),
        CASE(stale_buckets_and_a_damaged_heap_are_noticed),
        CASE(entries_with_one_key_are_put_in_order_when_they_are_loaded),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
