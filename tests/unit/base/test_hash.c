#include <openssl/evp.h>

#include "support/test.h"

/* The AVX-512 source, compiled for any CPU, so that its logic is tested everywhere. */
#define LANES 8
#define LANES_FUNCTION portable_lanes
#include "store/base/lanes.h"

static void expect_evp_score(const struct jup_write *block)
{
    struct jup_score score;

    assert_true(EVP_Digest(block->data, block->size, score.bytes, NULL, EVP_sha512_256(), NULL));
    assert_score_equal(&block->score, &score);
}

static void check_hasher(const struct jup_hasher *hasher, struct jup_write *blocks, size_t count)
{
    for (size_t i = 0; i < count; i++)
        blocks[i].score = (struct jup_score){0};
    jup_hash_with(hasher, blocks, count);
    for (size_t i = 0; i < count; i++)
        expect_evp_score(&blocks[i]);
}

/* Each hasher runs as it is, and again with no handing over of its last lanes to OpenSSL. */
static void check_every_hasher(struct jup_write *blocks, size_t count)
{
    const struct jup_hasher portable = {"portable", 8, 3, portable_lanes}, *native;
    size_t native_count = jup_hashers(&native);

    for (size_t i = 0; i <= native_count; i++) {
        struct jup_hasher hasher = i < native_count ? native[i] : portable;

        check_hasher(&hasher, blocks, count);
        hasher.fewest_lanes = 1;
        check_hasher(&hasher, blocks, count);
    }
}

/* Each block has its own allocation, so that a sanitizer sees a read past its end. */
static void check_sizes(const size_t *sizes, size_t count)
{
    struct jup_write *blocks = must_allocate(count * sizeof *blocks);

    for (size_t i = 0; i < count; i++) {
        void *data = sizes[i] ? must_allocate(sizes[i]) : NULL;

        random_fill(data, sizes[i]);
        blocks[i] = (struct jup_write){.data = data, .size = sizes[i]};
    }
    check_every_hasher(blocks, count);
    for (size_t i = 0; i < count; i++)
        free((void *)blocks[i].data);
    free(blocks);
}

TEST(hashers_follow_the_cpu)
{
    const struct jup_hasher *hashers;
    size_t count = jup_hashers(&hashers);
    bool avx2 = false, avx512 = false;

#ifdef __x86_64__
    avx2 = __builtin_cpu_supports("avx2");
    avx512 = avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw");
#endif
    assert_int_equal(count, 1 + avx2 + avx512);
    assert_string_equal(hashers[count - 1].name, "openssl");
    if (avx512)
        assert_string_equal(hashers[0].name, "avx512");
    else
        print_message("NOT RUN: the AVX-512 hasher, as this CPU lacks the instructions; "
                      "its source ran as portable code\n");
    if (!avx2)
        print_message("NOT RUN: the AVX2 hasher, as this CPU lacks the instructions\n");
}

TEST(nist_examples)
{
    static const char *const examples[][2] = {
        {"abc", "53048e2681941ef99b2e29b76b4c7dabe4c2d0c634fc6d46e0e2f13107e7af23"},
        {"abcdefghbcdefghicdefghijdefghijkefghijklfghijklmghijklmn"
         "hijklmnoijklmnopjklmnopqklmnopqrlmnopqrsmnopqrstnopqrstu",
         "3928e184fb8690f840da3988121d31be65cb9d3ef83ee6146feac861e19b563a"},
    };
    struct jup_write blocks[JUP_LANES_MAX];
    struct jup_score alone;

    for (size_t i = 0; i < JUP_COUNT(blocks); i++)
        blocks[i] =
            (struct jup_write){.data = examples[i % 2][0], .size = strlen(examples[i % 2][0])};
    check_every_hasher(blocks, JUP_COUNT(blocks));
    for (size_t i = 0; i < JUP_COUNT(blocks); i++) {
        jup_score_compute(blocks[i].data, blocks[i].size, &alone);
        assert_string_equal(JUP_HEX(&alone), examples[i % 2][1]);
        assert_string_equal(JUP_HEX(&blocks[i].score), examples[i % 2][1]);
    }
}

TEST(every_padding_edge)
{
    size_t sizes[3 * JUP_SHA_BLOCK + 2];

    for (size_t size = 0; size < JUP_COUNT(sizes); size++) {
        check_sizes((size_t[]){size, size, size, size, size, size, size, size}, JUP_LANES_MAX);
        sizes[size] = size;
    }
    check_sizes(sizes, JUP_COUNT(sizes));
}

TEST(unequal_lanes)
{
    size_t sizes[2 * JUP_LANES_MAX + 3];

    for (size_t round = 0; round < 100; round++) {
        size_t count = round % (JUP_COUNT(sizes) + 1);

        for (size_t i = 0; i < count; i++)
            sizes[i] = random_below((size_t)2 << random_below(14));
        check_sizes(sizes, count);
    }
    check_sizes((size_t[]){JUP_BLOCK_MAX, 0, JUP_BLOCK_MAX - 1, 1, JUP_BLOCK_MAX - 17}, 5);
}

TEST(verify_marks_only_the_wrong_reads)
{
    static uint8_t data[600][40];
    static struct jup_read reads[600];
    const int verdicts[] = {0, JUP_ECORRUPT, JUP_EABSENT};

    random_fill(data, sizeof data);
    for (size_t i = 0; i < JUP_COUNT(reads); i++) {
        reads[i] = (struct jup_read){.buffer = data[i], .size = sizeof data[i]};
        jup_score_compute(data[i], sizeof data[i], &reads[i].score);
        data[i][random_below(sizeof data[i])] ^= verdicts[i % 3] != 0;
        if (verdicts[i % 3] == JUP_EABSENT)
            reads[i].status = JUP_EABSENT;
    }
    jup_hash_verify(reads, JUP_COUNT(reads));
    for (size_t i = 0; i < JUP_COUNT(reads); i++)
        assert_int_equal(reads[i].status, verdicts[i % 3]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(hashers_follow_the_cpu),
        CASE(nist_examples),
        CASE(every_padding_edge),
        CASE(unequal_lanes),
        CASE(verify_marks_only_the_wrong_reads),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
