/* Opening a store after a crash or a loss. A copy of an open store is what a crash would leave. */
#include "store/log/extent.h"
#include "support/store.h"

#define SMALL "extentsize 512k\nbucketsize 256\ncachesize 4k\n"
#define FIRST_EXTENT "store/data/000001"

static void expect_store(const char *directory, const struct blocks *blocks, const char *notice)
{
    struct jup_store *store = store_open(directory, NULL);

    blocks_expect(store, blocks);
    if (notice)
        assert_contains(store_notices(), notice);
    else
        assert_string_equal(store_notices(), "");
    assert_int_equal(store_stats(store).blocks, blocks->count);
    assert_ok(jup_store_close(store));
}

static void write_and_close(const struct blocks *blocks)
{
    struct jup_store *store = store_open("store", SMALL);

    blocks_write(store, blocks, 0);
    assert_ok(jup_store_close(store));
}

/* Leaves a closed store of three extents or more. */
static struct blocks populate(void)
{
    struct blocks blocks = blocks_make(400, 12000);

    write_and_close(&blocks);
    assert_true(file_exists("store/data/000003"));
    return blocks;
}

static uint64_t put_for_serial(struct jup_store *store)
{
    struct jup_score data = random_score();
    struct jup_block_info info = {.score = store_put(store, &data, sizeof data, 0)};

    assert_ok(jup_store_resolve(store, &info, 1));
    return info.serial;
}

TEST(the_tail_is_replayed_without_a_rebuild)
{
    struct blocks blocks = blocks_make(400, 12000);

    write_and_close(&(struct blocks){blocks.items, 100});
    struct jup_store *store = store_open("store", NULL);

    for (size_t count = 150; count <= blocks.count; count += 50) {
        blocks_write(store, &(struct blocks){blocks.items + count - 50, 50}, 0);
        if (count % 100)
            assert_ok(jup_store_sync(store));
        tree_copy("store", "crashed");
        expect_store("crashed", &(struct blocks){blocks.items, count}, NULL);
        tree_remove("crashed");
    }
    assert_ok(jup_store_close(store));
    blocks_free(&blocks);
}

TEST(a_torn_tail_is_cut_off_and_written_over)
{
    struct jup_store *store = store_open("store", SMALL);
    struct blocks blocks = blocks_make(10, 100);
    size_t ends[10] = {0};

    for (size_t i = 0; i < blocks.count; i++) {
        store_put(store, blocks.items[i].data, blocks.items[i].size, 0);
        ends[i] = file_size(FIRST_EXTENT);
    }
    for (size_t torn = 0; torn < blocks.count; torn++) {
        tree_copy("store", "crashed");
        file_truncate("crashed/data/000001", ends[torn] - 1 - random_below(JUP_HEADER_SIZE + 16));
        struct jup_store *crashed = store_open("crashed", NULL);

        for (size_t i = 0; i < blocks.count; i++)
            assert_int_equal(store_has(crashed, &blocks.items[i].score), i < torn);
        blocks_write(crashed, &blocks, 0);
        assert_ok(jup_store_close(crashed));
        tree_remove("crashed/heap");
        expect_store("crashed", &blocks, "rebuilding");
        tree_remove("crashed");
    }
    assert_ok(jup_store_close(store));
    blocks_free(&blocks);
}

TEST(a_bad_body_is_damage_if_it_was_synced_and_torn_if_not)
{
    struct jup_store *store = store_open("store", NULL);
    struct jup_score synced = store_put(store, "synced", 6, JUP_WRITE_PIN);
    struct jup_score torn = store_put(store, "torn", 4, 0);
    size_t torn_end = file_size(FIRST_EXTENT);
    struct jup_score whole = store_put(store, "whole", 5, 0);

    tree_copy("store", "crashed");
    assert_ok(jup_store_close(store));
    file_flip("crashed/data/000001", JUP_EXTENT_START + JUP_HEADER_SIZE, 1);
    file_flip("crashed/data/000001", torn_end - 1, 1);
    for (size_t round = 0; round < 2; round++) {
        store = store_open("crashed", NULL);
        assert_fails(JUP_ECORRUPT, store_try_read(store, &synced));
        assert_fails(JUP_EABSENT, store_try_read(store, &torn));
        assert_ok(store_try_read(store, &whole));
        assert_ok(jup_store_close(store));
        tree_remove("crashed/heap");
    }
}

TEST(a_roll_that_did_not_finish_is_undone)
{
    static uint8_t data[2][JUP_BLOCK_MAX];
    struct jup_store *store = store_open("store", SMALL);

    random_fill(data, sizeof data);
    struct jup_score first = store_put(store, data[0], JUP_BLOCK_MAX, 0);

    store_put(store, data[1], JUP_BLOCK_MAX, 0);
    tree_copy("store", "crashed");
    assert_ok(jup_store_close(store));
    file_truncate("crashed/data/000002", JUP_EXTENT_START);
    file_truncate("crashed/data/000001", file_size(FIRST_EXTENT) - 1);

    store = store_open("crashed", NULL);
    assert_false(file_exists("crashed/data/000002"));
    assert_ok(store_try_read(store, &first));
    assert_int_equal(put_for_serial(store), 2);
    assert_ok(jup_store_close(store));
}

TEST(a_lost_or_damaged_index_is_rebuilt)
{
    static const char *const files[] = {"store/heap", "store/buckets"};
    struct blocks blocks = populate();

    for (size_t i = 0; i < JUP_COUNT(files); i++) {
        tree_remove(files[i]);
        expect_store("store", &blocks, "rebuilding the index");
        file_truncate(files[i], file_size(files[i]) / 2);
        expect_store("store", &blocks, "rebuilding the index");
        file_flip(files[i], JUP_PREAMBLE_SIZE, file_size(files[i]) - JUP_PREAMBLE_SIZE);
        expect_store("store", &blocks, "rebuilding the index");
        expect_store("store", &blocks, NULL);
    }
    blocks_free(&blocks);
}

TEST(a_rebuild_needs_either_the_table_or_the_headers)
{
    struct blocks blocks = populate();

    file_flip(FIRST_EXTENT, 0, JUP_EXTENT_START + JUP_HEADER_SIZE);
    file_flip("store/data/000002", file_size("store/data/000002") - 500, 500);
    tree_remove("store/heap");
    expect_store("store", &blocks, "rebuilding");
    blocks_free(&blocks);
}

TEST(a_missing_extent_costs_only_its_own_blocks_until_it_is_back)
{
    struct blocks blocks = populate();

    assert_int_equal(rename(FIRST_EXTENT, "away"), 0);
    struct jup_store *store = store_open("store", NULL);

    assert_fails(JUP_ECORRUPT, store_try_read(store, &blocks.items[0].score));
    assert_message("000001: the extent is missing");
    assert_ok(store_try_read(store, &blocks.items[blocks.count - 1].score));
    assert_ok(jup_store_close(store));

    tree_remove("store/heap");
    assert_ok(jup_store_close(store_open("store", NULL)));
    assert_int_equal(rename("away", FIRST_EXTENT), 0);
    expect_store("store", &blocks, "does not match the log");
    blocks_free(&blocks);
}

TEST(the_serials_of_a_lost_last_extent_are_not_used_again)
{
    for (size_t with_index = 0; with_index < 2; with_index++) {
        struct blocks blocks = populate();
        struct jup_store *store = store_open("store", NULL);
        uint64_t reported = put_for_serial(store);
        char last[32];

        snprintf(last, sizeof last, "store/data/%06u", (unsigned)store_stats(store).extents);
        assert_ok(jup_store_close(store));
        tree_remove(last);
        if (!with_index)
            tree_remove("store/heap");
        store = store_open("store", NULL);
        assert_contains(store_notices(), "is missing");
        assert_true(put_for_serial(store) > reported);
        assert_false(file_exists(last));
        assert_ok(jup_store_close(store));
        tree_remove("store");
        blocks_free(&blocks);
    }
}

TEST(the_serials_of_a_lost_end_are_not_used_again)
{
    struct jup_store *store = store_open("store", NULL);
    uint64_t kept = put_for_serial(store), reported = put_for_serial(store);

    assert_ok(jup_store_close(store));
    file_truncate(FIRST_EXTENT, file_size(FIRST_EXTENT) - 100);
    store = store_open("store", NULL);
    assert_contains(store_notices(), "missing from its end");
    assert_ok(jup_store_close(store));
    store = store_open("store", NULL);
    assert_ok(jup_store_resolve(store, &(struct jup_block_info){.serial = kept}, 1));
    assert_true(put_for_serial(store) > reported);
    assert_ok(jup_store_close(store));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(the_tail_is_replayed_without_a_rebuild),
        CASE(a_torn_tail_is_cut_off_and_written_over),
        CASE(a_bad_body_is_damage_if_it_was_synced_and_torn_if_not),
        CASE(a_roll_that_did_not_finish_is_undone),
        CASE(a_lost_or_damaged_index_is_rebuilt),
        CASE(a_rebuild_needs_either_the_table_or_the_headers),
        CASE(a_missing_extent_costs_only_its_own_blocks_until_it_is_back),
        CASE(the_serials_of_a_lost_last_extent_are_not_used_again),
        CASE(the_serials_of_a_lost_end_are_not_used_again),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
