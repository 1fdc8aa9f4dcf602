#include "store/base/bytes.h"
#include "support/test.h"

TEST(integers_are_big_endian)
{
    uint8_t bytes[8];

    jup_save(bytes, 3, 0x99010203);
    assert_memory_equal(bytes, "\x01\x02\x03", 3);
    for (size_t width = 1; width <= 8; width++) {
        uint64_t value = random_next() >> (64 - 8 * width);

        jup_save(bytes, width, value);
        assert_int_equal(jup_load(bytes, width), value);
    }
}

TEST(a_prefix_sorts_first)
{
    assert_true(jup_bytes_compare("ab", 2, "abc", 3) < 0);
    assert_true(jup_bytes_compare("b", 1, "abc", 3) > 0);
    assert_true(jup_bytes_compare("\x80", 1, "\x7f", 1) > 0);
    assert_true(jup_bytes_compare(NULL, 0, "", 1) < 0);
    assert_int_equal(jup_bytes_compare(NULL, 0, NULL, 0), 0);
}

TEST(counts_leading_zeros)
{
    uint8_t bytes[2100] = {0};

    for (size_t count = 0; count < sizeof bytes; count++) {
        assert_int_equal(jup_bytes_leading_zeros(bytes, count), count);
        bytes[count] = 1;
        assert_int_equal(jup_bytes_leading_zeros(bytes, sizeof bytes), count);
        bytes[count] = 0;
    }
}

TEST(a_cursor_reads_what_a_buffer_wrote)
{
    struct jup_buffer buffer = {0};
    struct jup_score score = random_score();
    uint64_t values[1000];

    for (size_t i = 0; i < JUP_COUNT(values); i++) {
        values[i] = random_next() >> 8 * (i % 8);
        jup_buffer_add_int(&buffer, 8 - i % 8, values[i]);
    }
    jup_buffer_add(&buffer, NULL, 0);
    jup_buffer_add_score(&buffer, &score);
    assert_ok(jup_buffer_status(&buffer));

    struct jup_cursor cursor = jup_cursor_over(buffer.data, buffer.size);

    for (size_t i = 0; i < JUP_COUNT(values); i++)
        assert_int_equal(jup_cursor_int(&cursor, 8 - i % 8), values[i]);
    assert_false(jup_cursor_done(&cursor));
    assert_memory_equal(jup_cursor_score(&cursor).bytes, score.bytes, JUP_SCORE_SIZE);
    assert_true(jup_cursor_done(&cursor));
    jup_buffer_free(&buffer);
}

TEST(a_cursor_stays_failed)
{
    struct jup_cursor cursor = jup_cursor_over("abc", 3);

    assert_int_equal(jup_cursor_int(&cursor, 4), 0);
    assert_null(jup_cursor_take(&cursor, 1));
    assert_true(cursor.failed);
}

TEST(a_buffer_stays_failed_until_cleared)
{
    struct jup_buffer buffer = {0};

    jup_buffer_add(&buffer, "abc", 3);
    assert_null(jup_buffer_extend(&buffer, SIZE_MAX));
    jup_buffer_add(&buffer, "d", 1);
    assert_int_equal(buffer.size, 3);
    assert_fails(JUP_ENOMEM, jup_buffer_status(&buffer));
    assert_ok(jup_buffer_reset(&buffer, 5));
    assert_ok(jup_buffer_status(&buffer));
    assert_int_equal(buffer.size, 5);
    jup_buffer_free(&buffer);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(integers_are_big_endian), CASE(a_prefix_sorts_first),
        CASE(counts_leading_zeros),    CASE(a_cursor_reads_what_a_buffer_wrote),
        CASE(a_cursor_stays_failed),   CASE(a_buffer_stays_failed_until_cleared),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
