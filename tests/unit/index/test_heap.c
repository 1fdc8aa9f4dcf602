#include "store/index/heap.h"
#include "support/test.h"

static uint64_t bits_of(const char *path)
{
    return *path ? strtoull(path, NULL, 2) << (64 - strlen(path)) : 0;
}

static void split(struct jup_heap *heap, const char *path, uint32_t bucket)
{
    struct jup_leaf leaf = jup_heap_find(heap, bits_of(path));

    assert_int_equal(leaf.depth, strlen(path));
    assert_true(jup_heap_may_split(heap, &leaf));
    assert_ok(jup_heap_split(heap, &leaf, bucket));
}

/* table gives every leaf from left to right, as "path=bucket ". */
static void expect_table(const struct jup_heap *heap, const char *table)
{
    char text[256];
    size_t size = 0;
    uint64_t bits = 0;

    do {
        struct jup_leaf leaf = jup_heap_find(heap, bits);

        for (unsigned i = 0; i < leaf.depth; i++)
            text[size++] = leaf.prefix >> (63 - i) & 1 ? '1' : '0';
        size += (size_t)snprintf(text + size, sizeof text - size, "=%u ", heap->nodes[leaf.node]);
        bits = (bits | UINT64_MAX >> leaf.depth) + 1;
    } while (bits);
    assert_string_equal(text, table);
}

TEST(an_overflow_adds_one_bucket_and_moves_no_other)
{
    struct jup_heap heap;

    assert_ok(jup_heap_init(&heap, 1));
    split(&heap, "", 3);
    split(&heap, "0", 2);
    split(&heap, "1", 4);
    expect_table(&heap, "00=1 01=2 10=3 11=4 ");
    split(&heap, "10", 5);
    expect_table(&heap, "00=1 01=2 100=3 101=5 11=4 ");
    split(&heap, "101", 6);
    expect_table(&heap, "00=1 01=2 100=3 1010=5 1011=6 11=4 ");
    split(&heap, "00", 7);
    expect_table(&heap, "000=1 001=7 01=2 100=3 1010=5 1011=6 11=4 ");
    jup_heap_free(&heap);
}

TEST(depth_is_capped_by_the_number_of_leaves)
{
    uint64_t bits = random_next();
    struct jup_heap heap;

    assert_ok(jup_heap_init(&heap, 1));
    for (uint32_t bucket = 2; bucket < 5000; bucket++) {
        struct jup_leaf leaf = jup_heap_find(&heap, bucket % 2 ? bits : random_next());

        if (jup_heap_may_split(&heap, &leaf))
            assert_ok(jup_heap_split(&heap, &leaf, bucket));
        assert_true(jup_heap_size(heap.depth) <= 32 * heap.leaves);
    }
    assert_true(heap.leaves > 2000);
    jup_heap_free(&heap);
}

TEST(packs_as_big_endian_numbers)
{
    struct jup_buffer bytes = {0};
    struct jup_heap heap;

    assert_ok(jup_heap_init(&heap, 1));
    split(&heap, "", 0x01020304);
    jup_heap_pack(&heap, &bytes);
    jup_heap_free(&heap);
    assert_int_equal(bytes.size, 13);
    assert_memory_equal(bytes.data, "\1\0\0\0\0\0\0\0\1\1\2\3\4", 13);

    struct jup_cursor cursor = jup_cursor_over(bytes.data, bytes.size);

    assert_ok(jup_heap_unpack(&heap, &cursor));
    expect_table(&heap, "0=1 1=16909060 ");
    jup_heap_free(&heap);
    jup_buffer_free(&bytes);
}

TEST(only_a_tree_unpacks)
{
    static const uint8_t cases[][13] = {
        {1},                                     /* no leaf */
        {1, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0}, /* a path with no end */
        {1, 0, 0, 0, 1, 0, 0, 0, 2, 0, 0, 0, 3}, /* leaves under a leaf */
        {2, 0, 0, 0, 1},                         /* cut short */
        {255},
    };

    for (size_t i = 0; i < JUP_COUNT(cases); i++) {
        struct jup_cursor cursor = jup_cursor_over(cases[i], sizeof cases[i]);
        struct jup_heap heap = {0};

        assert_fails(JUP_ECORRUPT, jup_heap_unpack(&heap, &cursor));
        jup_heap_free(&heap);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(an_overflow_adds_one_bucket_and_moves_no_other),
        CASE(depth_is_capped_by_the_number_of_leaves),
        CASE(packs_as_big_endian_numbers),
        CASE(only_a_tree_unpacks),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
