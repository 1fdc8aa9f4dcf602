/* The figures that a store keeps about itself. */
#include "store/local/stats.h"
#include "support/store.h"

static struct jup_vitals vitals_of(struct jup_store *store)
{
    struct jup_vitals vitals;

    jup_local_vitals(store, &vitals);
    return vitals;
}

static struct jup_store *reopen(struct jup_store *store)
{
    assert_ok(jup_store_close(store));
    return store_open("store", NULL);
}

static int64_t set_name(struct jup_store *store, const char *text, unsigned flags)
{
    struct jup_name name = {
        .bytes = text, .size = strlen(text), .score = store_put(store, "x", 1, 0), .flags = flags};

    assert_ok(jup_name_set(store, &name, 1));
    return name.time_ns;
}

TEST(calls_are_counted)
{
    struct jup_store *store = store_open("store", NULL);
    struct jup_score score = store_put(store, "hello", 5, 0), absent = random_score();

    store_put(store, "hello", 5, 0);
    assert_ok(store_try_read(store, &score));
    assert_fails(JUP_EABSENT, store_try_read(store, &absent));
    assert_ok(jup_store_sync(store));
    assert_ok(jup_store_pin(store, &score, 1));
    struct jup_vitals vitals = vitals_of(store);

    for (size_t call = 0; call < JUP_CALL_KINDS; call++) {
        assert_int_equal(vitals.traffic[call].calls, 2);
        assert_int_equal(vitals.traffic[call].failures, 0);
    }
    assert_int_equal(vitals.traffic[JUP_CALL_WRITE].bytes, 10);
    assert_int_equal(vitals.traffic[JUP_CALL_READ].blocks, 1);
    assert_int_equal(vitals.traffic[JUP_CALL_READ].bytes, 5);
    assert_ok(jup_store_close(store));
}

TEST(duplicates_are_remembered_and_nothing_else_writes_the_memo)
{
    struct jup_store *store = store_open("store", NULL);
    struct jup_write link_table[] = {{.data = "twin", .size = 4}, {.data = "twin", .size = 4}};
    struct jup_score score = store_put(store, "hello", 5, 0);

    store = reopen(store);
    assert_false(file_exists("store/health"));
    store_put(store, "hello", 5, 0);
    assert_ok(jup_store_write(store, link_table, 2, 0));
    store = reopen(store);
    assert_int_equal(store_stats(store).duplicate_bytes, 9);
    tree_remove("store/health");
    assert_ok(store_try_read(store, &score));
    assert_ok(jup_store_close(store));
    assert_false(file_exists("store/health"));
}

TEST(the_time_of_the_last_name_leaves_out_claims_and_removals)
{
    struct jup_store *store = store_open("store", NULL);
    struct jup_check_tally tally;

    assert_int_equal(store_stats(store).named_ns, 0);
    int64_t named_ns = set_name(store, "backup", 0);

    assert_ok(jup_name_claim(store, "ingest", 6));
    set_name(store, "ingest", 0);
    set_name(store, "backup", JUP_NAME_REMOVED);
    assert_int_equal(store_stats(store).named_ns, named_ns);
    store = reopen(store);
    assert_int_equal(store_stats(store).named_ns, named_ns);
    assert_ok(jup_store_reindex(store, NULL, &tally));
    assert_int_equal(store_stats(store).named_ns, named_ns);
    assert_ok(jup_store_close(store));
}

TEST(the_shape_of_the_index_is_known_without_its_buckets)
{
    struct jup_store *store = store_open("store", "bucketsize 256\ncachesize 4k");
    struct blocks blocks = blocks_make(3000, 32);
    uint64_t filled = 0, hung = 0, width = 0;

    blocks_write(store, &(struct blocks){blocks.items, 1500}, 0);
    store = reopen(store);
    blocks_write(store, &blocks, 0);
    struct jup_index_shape shape = vitals_of(store).shape;

    for (size_t fill = 0; fill < JUP_COUNT(shape.fills); fill++)
        filled += shape.fills[fill];
    for (size_t depth = 0; depth < JUP_COUNT(shape.depths); depth++) {
        hung += shape.depths[depth];
        width += shape.depths[depth] << (JUP_HEAP_DEPTH_MAX - depth);
    }
    assert_int_equal(filled, store_stats(store).buckets);
    assert_int_equal(hung, filled);
    assert_int_equal(width, (uint64_t)JUP_INDEX_KEYSPACES << JUP_HEAP_DEPTH_MAX);
    assert_int_equal(shape.fills[0], JUP_INDEX_KEYSPACES - 1);

    /* Loading a bucket counts it afresh, which must change nothing. */
    store = reopen(store);
    for (size_t round = 0; round < 2; round++) {
        struct jup_index_shape again = vitals_of(store).shape;

        assert_memory_equal(&again, &shape, sizeof shape);
        blocks_expect(store, &blocks);
    }
    assert_ok(jup_store_close(store));
    blocks_free(&blocks);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(calls_are_counted),
        CASE(duplicates_are_remembered_and_nothing_else_writes_the_memo),
        CASE(the_time_of_the_last_name_leaves_out_claims_and_removals),
        CASE(the_shape_of_the_index_is_known_without_its_buckets),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
