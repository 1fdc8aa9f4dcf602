/* What damage to a compacted extent costs. */
#include "store/log/extent.h"
#include "support/store.h"

#define EXTENT "store/data/000001"

enum {
    BLOCKS = 12,
    KEPT = BLOCKS / 2, /* the even ones, each a run of its own */
    SIZE = 200,
    RECORD_SIZE = JUP_HEADER_SIZE + SIZE,
    MAP_SIZE = JUP_MARK_SIZE + 8 * (KEPT + 1) + JUP_MAP_TRAILER_SIZE,
    RECORDS_AT = JUP_EXTENT_START + MAP_SIZE,
    TABLE_AT = RECORDS_AT + KEPT * RECORD_SIZE,
    SEAL_AT = TABLE_AT + KEPT * JUP_ROW_SIZE,
    LAST_MAP_AT = SEAL_AT + JUP_HEADER_SIZE,
    FILE_SIZE = LAST_MAP_AT + MAP_SIZE,
};

static struct jup_score scores[BLOCKS];

static int begin(void **state)
{
    case_begin(state);
    struct jup_store *store = store_open("pristine", "codec none");
    uint8_t bytes[SIZE];

    for (size_t i = 0; i < BLOCKS; i++) {
        random_fill(bytes, sizeof bytes);
        scores[i] = store_put(store, bytes, sizeof bytes, i % 2 ? 0 : JUP_WRITE_PIN);
    }
    assert_ok(jup_store_let_go(store, 0));
    assert_int_equal(store_collect(store, JUP_GC_ALL).freed_blocks, BLOCKS - KEPT);
    assert_ok(jup_store_close(store));
    assert_int_equal(file_size("pristine/data/000001"), FILE_SIZE);
    return 0;
}

/* Damage that costs no block must neither fail a check nor stop the next compaction. */
static void expect_harmless(struct jup_store *store)
{
    store_expect_sound(store);
    assert_ok(jup_store_unpin(store, &scores[0], 1));
    assert_int_equal(store_collect(store, JUP_GC_ALL).freed_blocks, 1);
    for (size_t i = 2; i < BLOCKS; i += 2)
        assert_ok(store_try_read(store, &scores[i]));
    store_expect_sound(store);
}

/* Bit n of `lost` is for the nth of the kept blocks. */
static void expect_cost(unsigned lost)
{
    for (int indexed = 0; indexed < 2; indexed++) {
        tree_copy("store", "trial");
        if (!indexed)
            tree_remove("trial/heap");
        struct jup_store *store = store_open("trial", NULL);

        for (size_t i = 0; i < BLOCKS; i++)
            assert_int_equal(store_try_read(store, &scores[i]) != 0, i % 2 || lost >> i / 2 & 1);
        if (lost) {
            struct jup_check_tally tally = store_check(store, 0);

            assert_true(tally.damaged + tally.lost > 0);
        } else {
            expect_harmless(store);
        }
        assert_ok(jup_store_close(store));
        tree_remove("trial");
    }
    tree_remove("store");
}

static void flip_and_expect(size_t offset, size_t size, unsigned lost)
{
    tree_copy("pristine", "store");
    file_flip(EXTENT, offset, size);
    expect_cost(lost);
}

TEST(the_header_or_either_map_can_be_spared)
{
    flip_and_expect(0, JUP_EXTENT_START, 0);
    flip_and_expect(0, RECORDS_AT, 0);
    flip_and_expect(JUP_EXTENT_START + random_below(MAP_SIZE), 1, 0);
    flip_and_expect(LAST_MAP_AT + random_below(MAP_SIZE), 1, 0);
}

TEST(both_maps_cost_the_extent)
{
    tree_copy("pristine", "store");
    file_flip(EXTENT, JUP_EXTENT_START, MAP_SIZE);
    file_flip(EXTENT, LAST_MAP_AT, MAP_SIZE);
    expect_cost(~0U);
}

TEST(the_table_or_the_seal_can_be_spared)
{
    flip_and_expect(TABLE_AT + JUP_ROW_SIZE, JUP_ROW_SIZE, 0);
    flip_and_expect(SEAL_AT, JUP_HEADER_SIZE, 0);
    flip_and_expect(TABLE_AT, FILE_SIZE - TABLE_AT, 0);
}

TEST(a_record_costs_itself_at_most)
{
    flip_and_expect(RECORDS_AT + 2 * RECORD_SIZE, JUP_HEADER_SIZE, 0);
    flip_and_expect(RECORDS_AT + 2 * RECORD_SIZE + JUP_HEADER_SIZE, 1, 1 << 2);
}

TEST(a_cut_costs_the_records_past_it)
{
    static const size_t sizes[] = {
        FILE_SIZE - 1, SEAL_AT, TABLE_AT, TABLE_AT - 1, RECORDS_AT + 3 * RECORD_SIZE, RECORDS_AT};

    for (size_t i = 0; i < JUP_COUNT(sizes); i++) {
        tree_copy("pristine", "store");
        file_truncate(EXTENT, sizes[i]);
        expect_cost(sizes[i] >= TABLE_AT ? 0 : ~0U << (sizes[i] - RECORDS_AT) / RECORD_SIZE);
    }
}

TEST(a_loss_stops_collections_until_it_is_accepted)
{
    struct jup_gc_tally tally;

    file_truncate("pristine/data/000001", TABLE_AT - 1);
    struct jup_store *store = store_open("pristine", NULL);

    assert_ok(jup_store_unpin(store, &scores[0], 1));
    assert_fails(JUP_ECORRUPT, jup_store_gc(store, NULL, &tally));
    assert_true(store_check(store, JUP_CHECK_ACCEPT_LOSS).waived > 0);
    assert_int_equal(store_collect(store, JUP_GC_ALL).freed_blocks, 1);
    store_expect_sound(store);
    assert_ok(jup_store_close(store));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(the_header_or_either_map_can_be_spared, begin, case_end),
        cmocka_unit_test_setup_teardown(both_maps_cost_the_extent, begin, case_end),
        cmocka_unit_test_setup_teardown(the_table_or_the_seal_can_be_spared, begin, case_end),
        cmocka_unit_test_setup_teardown(a_record_costs_itself_at_most, begin, case_end),
        cmocka_unit_test_setup_teardown(a_cut_costs_the_records_past_it, begin, case_end),
        cmocka_unit_test_setup_teardown(a_loss_stops_collections_until_it_is_accepted, begin,
                                        case_end),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
