/* Files made from parts of stored ones. */
#include "store/tree/chunker.h"
#include "support/tree.h"

/* Half of these are at or next to a place where zeros start, which is where cuts are delicate. */
static size_t random_offset(const struct jup_buffer *bytes)
{
    size_t offset = random_below(bytes->size + 1);

    if (random_below(2))
        return offset;
    const uint8_t *zeros = memmem(bytes->data + offset, bytes->size - offset, "\0\0\0\0", 4);

    offset = zeros ? (size_t)(zeros - bytes->data) : bytes->size;
    if (random_below(2))
        offset += jup_bytes_leading_zeros(bytes->data + offset, bytes->size - offset);
    offset += random_below(3);
    return offset ? offset - 1 : 0;
}

static void append_part(struct jup_file_writer *writer, struct jup_buffer *expected,
                        struct jup_ref file, const struct jup_buffer *bytes)
{
    size_t a = random_below(4) ? random_offset(bytes) : 0, b = random_offset(bytes);
    size_t from = JUP_MIN(JUP_MIN(a, b), bytes->size), to = JUP_MIN(JUP_MAX(a, b), bytes->size);
    size_t gap = random_below(2) ? random_below(2 * JUP_HOLE_MIN) : 0;

    assert_ok(jup_file_write_stored(writer, &file, from, to - from));
    jup_buffer_add(expected, bytes->data + from, to - from);
    if (gap) {
        assert_ok(jup_file_write_zeros(writer, gap));
        memset(jup_buffer_extend(expected, gap), 0, gap);
    }
    if (random_below(3) == 0) {
        assert_ok(jup_file_write(writer, "new", 3));
        jup_buffer_add(expected, "new", 3);
    }
}

static void splice_at_random(const struct jup_buffer *bytes, int rounds)
{
    struct jup_ref source = file_store(bytes->data, bytes->size), file;
    struct jup_buffer expected = {0};

    assert_ok(jup_buffer_reset(&expected, 1));
    while (rounds--) {
        struct jup_file_writer *writer;

        jup_buffer_clear(&expected);
        assert_ok(jup_file_writer_open(the_store, &writer));
        for (size_t parts = 1 + random_below(3); parts; parts--)
            append_part(writer, &expected, source, bytes);
        assert_ok(jup_file_finish(writer, &file));
        jup_file_writer_close(writer);
        assert_ref_equal(file, model_file(expected.data, expected.size));
        file_expect(file, expected.data, expected.size);
    }
    jup_buffer_free(&expected);
}

TEST(parts_of_a_file_give_the_score_of_their_bytes)
{
    for (size_t size = 100 * JUP_KIB; size < 4 * JUP_MIB; size *= 2) {
        struct jup_buffer bytes = {.data = bytes_mixed(size), .size = size};

        if (random_below(2))
            memcpy(bytes.data, model_magic, MODEL_MAGIC_SIZE);
        splice_at_random(&bytes, 15);
        free(bytes.data);
    }
}

TEST(so_do_parts_of_a_deep_file)
{
    struct jup_buffer bytes = bytes_deep();

    splice_at_random(&bytes, 6);
    jup_buffer_free(&bytes);
}

/* Repeats the ten bytes before an offset, and checks the score and the cost. */
static void expect_cheap_insertion(struct jup_buffer *bytes, size_t at, size_t blocks_max)
{
    struct jup_ref old = file_store(bytes->data, bytes->size), file;
    struct jup_file_writer *writer;

    spy_reads(the_store);
    spy_writes(the_store);
    assert_ok(jup_file_writer_open(the_store, &writer));
    assert_ok(jup_file_write_stored(writer, &old, 0, at));
    assert_ok(jup_file_write_stored(writer, &old, at - 10, old.size - at + 10));
    assert_ok(jup_file_finish(writer, &file));
    jup_file_writer_close(writer);
    assert_in_range(spy_reads(the_store), 3, blocks_max);
    assert_in_range(spy_writes(the_store), 3, blocks_max);

    jup_buffer_extend(bytes, 10);
    memmove(bytes->data + at, bytes->data + at - 10, old.size - at + 10);
    assert_ref_equal(file, model_file(bytes->data, bytes->size));
    jup_buffer_free(bytes);
}

TEST(an_insertion_touches_a_few_blocks_a_level)
{
    size_t size = 24 * JUP_MIB;
    struct jup_buffer noise = {.data = bytes_random(size), .size = size, .capacity = size};
    struct jup_buffer deep = bytes_deep();

    /* In a hole it keeps the count of items, so even these nodes of 16 stay in step. */
    const uint8_t *hole =
        memmem(deep.data + random_below(deep.size / 2), JUP_MIB, (char[64]){0}, 64);

    assert_non_null(hole);
    expect_cheap_insertion(&deep, (size_t)(hole - deep.data) + 32, 16);
    expect_cheap_insertion(&noise, 10 + random_below(size - 10), 30);
}

TEST(an_append_that_fails_part_way_gives_no_score)
{
    uint8_t *data = bytes_random(JUP_MIB);
    struct jup_ref old = file_store(data, JUP_MIB), file;
    struct jup_file_writer *writer;

    assert_ok(jup_file_writer_open(the_store, &writer));
    assert_fails(JUP_EINVAL, jup_file_write_stored(writer, &old, 1, JUP_MIB));
    spy_fail_writes(the_store, 0, 1);
    assert_ok(jup_file_write(writer, data, 1));
    assert_fails(JUP_EFULL, jup_file_write_stored(writer, &old, 1, JUP_MIB - 1));
    assert_fails(JUP_EINVAL, jup_file_finish(writer, &file));
    jup_file_writer_close(writer);
    free(data);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        STORE_CASE(parts_of_a_file_give_the_score_of_their_bytes),
        STORE_CASE(so_do_parts_of_a_deep_file),
        STORE_CASE(an_insertion_touches_a_few_blocks_a_level),
        STORE_CASE(an_append_that_fails_part_way_gives_no_score),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
