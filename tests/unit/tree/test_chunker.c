/* Where files are cut. */
#include "store/tree/chunker.h"
#include "support/tree.h"

typedef JUP_ARRAY(size_t) cut_list;

static cut_list cuts_of(const uint8_t *data, size_t size)
{
    cut_list cuts = {0};

    for (size_t at = 0, length; (length = jup_chunk_length(data + at, size - at, 0));
         at += length) {
        assert_in_range(length, JUP_CHUNK_MIN, JUP_BLOCK_MAX);
        assert_ok(jup_array_push(&cuts, at + length));
    }
    return cuts;
}

TEST(the_mean_is_between_64_and_128_kib)
{
    size_t size = 16 * JUP_MIB;
    uint8_t *data = must_allocate(size);

    for (int text = 0; text < 2; text++) {
        (text ? random_text : random_fill)(data, size);
        cut_list cuts = cuts_of(data, size);

        assert_in_range(cuts.count, size / (128 * JUP_KIB), size / (64 * JUP_KIB));
        jup_array_free(&cuts);
    }
    free(data);
}

TEST(a_cut_is_the_same_however_the_bytes_arrive)
{
    for (int round = 0; round < 60; round++) {
        uint8_t *data = (round % 2 ? bytes_mixed : bytes_random)(JUP_BLOCK_MAX);
        size_t expected = model_chunk_length(data, JUP_BLOCK_MAX), length = 0;

        for (size_t searched = 0, size; !length; searched = size) {
            size = searched + 1 + random_below(round % 3 ? 30000 : 100);
            size = JUP_MIN(size, JUP_BLOCK_MAX);
            length = jup_chunk_length(data, size, searched);
        }
        assert_int_equal(length, expected);
        assert_int_equal(jup_chunk_length(data, expected - 1, 0), 0);
        assert_int_equal(jup_chunk_length(data, expected, expected - 1), expected);
        free(data);
    }
}

static int compare_sizes(const void *a, const void *b)
{
    return JUP_COMPARE(*(const size_t *)a, *(const size_t *)b);
}

TEST(an_insertion_moves_few_cuts)
{
    size_t size = 4 * JUP_MIB, rounds = 20, moved = 0;
    uint8_t *data = bytes_random(size), *longer = must_allocate(2 * size);
    cut_list before = cuts_of(data, size);

    for (size_t round = 0; round < rounds; round++) {
        size_t at = random_below(size / 2), added = 1 + random_below(5000);

        memcpy(longer, data, at);
        random_fill(longer + at, added);
        memcpy(longer + at + added, data + at, size - at);
        cut_list after = cuts_of(longer, size + added);

        for (size_t i = 0; i < before.count; i++) {
            size_t cut = before.items[i] + (before.items[i] > at ? added : 0);

            moved +=
                !after.count || !bsearch(&cut, after.items, after.count, sizeof cut, compare_sizes);
        }
        jup_array_free(&after);
    }
    assert_in_range(moved, 0, 3 * rounds);
    jup_array_free(&before);
    free(data);
    free(longer);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(the_mean_is_between_64_and_128_kib),
        CASE(a_cut_is_the_same_however_the_bytes_arrive),
        CASE(an_insertion_moves_few_cuts),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
