/* Writing and reading whole files. */
#include "store/tree/chunker.h"
#include "store/tree/presence.h"
#include "support/tree.h"

#define PETABYTE (UINT64_C(1) << 50)

static struct jup_ref round_trip(const uint8_t *data, size_t size)
{
    struct jup_ref file = file_store(data, size), found;
    enum jup_type type;

    assert_ref_equal(file, model_file(data, size));
    assert_ok(jup_object_stat(the_store, &file.score, &type, &found));
    assert_ref_equal(found, file);
    assert_ok(jup_file_check_present(the_store, &file));
    file_expect(file, data, size);
    return file;
}

TEST(sizes_around_every_threshold_match_the_model)
{
    const size_t thresholds[] = {1,
                                 16 * JUP_KIB,
                                 JUP_HOLE_MIN,
                                 JUP_CHUNK_MIN,
                                 80 * JUP_KIB,
                                 JUP_BLOCK_MAX,
                                 JUP_BLOCK_MAX + JUP_HOLE_MIN,
                                 2 * JUP_BLOCK_MAX,
                                 2 * JUP_MIB};
    size_t most = 2 * JUP_MIB + 1;
    uint8_t *kinds[] = {bytes_random(most), must_allocate(most), must_allocate(most)};

    /* One chunk of the greatest length, and then zeros that may or may not make a hole. */
    memset(kinds[2], 'x', JUP_BLOCK_MAX);
    for (size_t kind = 0; kind < JUP_COUNT(kinds); kind++) {
        for (size_t i = 0; i < JUP_COUNT(thresholds); i++)
            for (size_t size = thresholds[i] - 1; size <= thresholds[i] + 1; size++)
                round_trip(kinds[kind], size);
        free(kinds[kind]);
    }
}

TEST(a_small_file_has_its_plain_digest)
{
    uint8_t *data = bytes_random(JUP_BLOCK_MAX);

    for (size_t size = JUP_BLOCK_MAX; size; size /= 3) {
        struct jup_ref digest = {.score = model_digest(data, size), .size = size};

        assert_ref_equal(file_store(data, size), digest);
    }
    free(data);
}

TEST(a_file_that_looks_like_a_node_is_still_a_file)
{
    const size_t sizes[] = {23, 24, 25, 32, 79, 80, 81, JUP_BLOCK_MAX, JUP_BLOCK_MAX + 1};
    uint8_t *data = bytes_random(JUP_BLOCK_MAX + 1);
    struct jup_ref directory = DIRECTORY(entry_file("a", "a"));
    struct jup_node node = {0};

    memcpy(data, model_magic, MODEL_MAGIC_SIZE);
    for (size_t i = 0; i < JUP_COUNT(sizes); i++)
        round_trip(data, sizes[i]);
    assert_ok(jup_node_load_dir(&node, the_store, &directory.score));
    struct jup_ref copy = round_trip(node.block.data, node.block.size);

    assert_false(jup_score_equal(&copy.score, &directory.score));
    jup_node_free(&node);
    free(data);
}

/* Writes in random steps, some zeros as such, and carries on after any failure. */
static struct jup_ref write_in_steps(struct jup_store *store, const uint8_t *data, size_t size,
                                     size_t *failures)
{
    struct jup_file_writer *writer;
    struct jup_ref file;
    int rc;

    assert_ok(jup_file_writer_open(store, &writer));
    for (size_t at; (at = jup_file_writer_size(writer)) < size; *failures += rc != 0) {
        size_t step = 1 + random_below((size_t)1 << random_below(21));

        step = JUP_MIN(step, size - at);
        size_t zeros = random_below(2) ? jup_bytes_leading_zeros(data + at, step) : 0;

        rc = zeros ? jup_file_write_zeros(writer, zeros) : jup_file_write(writer, data + at, step);
        assert_true(rc == 0 || rc == JUP_EFULL);
    }
    for (; (rc = jup_file_finish(writer, &file)); ++*failures)
        assert_int_equal(rc, JUP_EFULL);
    assert_fails(JUP_EINVAL, jup_file_write(writer, "x", 1));
    jup_file_writer_close(writer);
    return file;
}

TEST(any_split_of_writes_sparse_or_dense_gives_one_score)
{
    size_t failures = 0;

    for (int round = 0; round < 20; round++) {
        size_t size = random_below(round % 2 ? 5 * JUP_MIB : 600 * JUP_KIB);
        uint8_t *data = bytes_mixed(size);
        struct jup_ref file = round_trip(data, size);

        assert_ref_equal(write_in_steps(the_store, data, size, &failures), file);
        assert_ref_equal(write_in_steps(NULL, data, size, &failures), file);
        free(data);
    }
    assert_int_equal(failures, 0);
}

TEST(a_writer_loses_nothing_to_failed_writes)
{
    size_t size = 11 * JUP_MIB;

    for (long after = 0; after < 7; after++) {
        uint8_t *data = must_allocate(size);
        size_t failures = 0;

        /* No two chunks or rounds are alike, so a dropped block is missed. */
        memset(data, 'x', size);
        for (size_t at = 0; at < size; at += 16 * JUP_KIB)
            random_fill(data + at, 8);
        spy_fail_writes(the_store, after, 12);
        struct jup_ref file = write_in_steps(the_store, data, size, &failures);

        assert_true(failures > 0);
        assert_ref_equal(file, model_file(data, size));
        file_expect(file, data, size);
        free(data);
    }
}

static uint64_t seek(struct jup_file_reader *reader, uint64_t offset, bool hole)
{
    uint64_t found;

    assert_ok(jup_file_seek(reader, offset, hole, &found));
    return found;
}

TEST(a_petabyte_of_zeros_takes_a_few_blocks)
{
    struct jup_file_writer *writer;
    struct jup_file_reader *reader;
    struct jup_ref file;
    char end[8];
    size_t done;

    assert_ok(jup_file_writer_open(the_store, &writer));
    assert_ok(jup_file_write(writer, "start", 5));
    assert_ok(jup_file_write_zeros(writer, PETABYTE - 5));
    assert_fails(JUP_ETOOBIG, jup_file_write_zeros(writer, INT64_MAX));
    assert_ok(jup_file_write(writer, "end", 3));
    assert_ok(jup_file_finish(writer, &file));
    jup_file_writer_close(writer);
    assert_int_equal(spy_writes(the_store), 3);
    assert_int_equal(file.holes, PETABYTE - JUP_BLOCK_MAX);

    assert_ok(jup_file_reader_open(the_store, &file, &reader));
    assert_int_equal(seek(reader, 0, true), JUP_BLOCK_MAX);
    assert_int_equal(seek(reader, JUP_BLOCK_MAX, false), PETABYTE);
    assert_int_equal(seek(reader, PETABYTE, true), PETABYTE + 3);
    assert_ok(jup_file_read(reader, PETABYTE - 2, end, sizeof end, &done));
    assert_int_equal(done, 5);
    assert_memory_equal(end, "\0\0end", 5);
    jup_file_reader_close(reader);
}

static void expect_holes(struct jup_file_reader *reader, struct jup_ref file, const uint8_t *data)
{
    uint64_t holes = 0;

    for (uint64_t start, end = 0; (start = seek(reader, end, true)) < file.size;
         holes += end - start) {
        end = seek(reader, start, false);
        assert_true(end - start >= JUP_HOLE_MIN);
        assert_int_equal(jup_bytes_leading_zeros(data + start, file.size - start), end - start);
        assert_int_equal(seek(reader, end - 1, true), end - 1);
    }
    assert_int_equal(holes, file.holes);
    assert_int_equal(seek(reader, file.size + 9, false), file.size);
}

static void expect_reads_and_seeks(struct jup_ref file, const uint8_t *data)
{
    uint8_t *piece = must_allocate(JUP_MIB);
    struct jup_file_reader *reader;

    assert_ok(jup_file_reader_open(the_store, &file, &reader));
    for (size_t round = 0, offset = 0, done; round < 300; round++, offset += done) {
        size_t size = random_below(JUP_MIB >> random_below(12));

        if (random_below(8) == 0)
            offset = random_below(file.size + 1);
        else if (random_below(8) == 0)
            offset -= random_below(JUP_MIN(offset, JUP_MIB) + 1);
        assert_ok(jup_file_read(reader, offset, piece, size, &done));
        assert_int_equal(done, JUP_MIN(size, file.size - offset));
        assert_true(memcmp(piece, data + offset, done) == 0);
    }
    expect_holes(reader, file, data);
    jup_file_reader_close(reader);
    free(piece);
}

TEST(reads_and_seeks_work_anywhere)
{
    struct jup_buffer deep = bytes_deep();
    uint8_t *mixed = bytes_mixed(16 * JUP_MIB);

    expect_reads_and_seeks(round_trip(deep.data, deep.size), deep.data);
    expect_reads_and_seeks(file_store(mixed, 16 * JUP_MIB), mixed);
    expect_reads_and_seeks(file_store(mixed, 1000), mixed);
    jup_buffer_free(&deep);
    free(mixed);
}

TEST(a_seek_reads_one_node_a_level)
{
    struct jup_buffer deep = bytes_deep();
    struct jup_ref file = file_store(deep.data, deep.size);
    struct jup_file_reader *reader;
    uint8_t byte;
    size_t done;

    assert_int_equal(root_level(file), 2);
    spy_reads(the_store);
    assert_ok(jup_file_reader_open(the_store, &file, &reader));
    assert_ok(jup_file_read(reader, random_below(deep.size), &byte, 1, &done));
    assert_in_range(spy_reads(the_store), 3, 4);
    jup_file_reader_close(reader);
    jup_buffer_free(&deep);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        STORE_CASE(sizes_around_every_threshold_match_the_model),
        STORE_CASE(a_small_file_has_its_plain_digest),
        STORE_CASE(a_file_that_looks_like_a_node_is_still_a_file),
        STORE_CASE(any_split_of_writes_sparse_or_dense_gives_one_score),
        STORE_CASE(a_writer_loses_nothing_to_failed_writes),
        STORE_CASE(a_petabyte_of_zeros_takes_a_few_blocks),
        STORE_CASE(reads_and_seeks_work_anywhere),
        STORE_CASE(a_seek_reads_one_node_a_level),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
