#include "store/log/codec.h"
#include "support/test.h"

static const enum jup_codec compressors[] = {JUP_CODEC_ZLIB, JUP_CODEC_ZSTD};
static uint8_t data[JUP_BLOCK_MAX], packed[JUP_BLOCK_MAX], expanded[JUP_BLOCK_MAX];

/* Packs the start of data, checks that it comes back, and returns its size: 0 if it stays raw. */
static size_t round_trip(enum jup_codec codec, int level, size_t size)
{
    struct jup_coder coder = {0};
    size_t packed_size;

    assert_ok(jup_coder_compress(&coder, codec, level, data, size, packed, &packed_size));
    if (packed_size) {
        assert_true(packed_size < size);
        assert_ok(jup_coder_expand(&coder, codec, packed, packed_size, expanded, size));
        assert_memory_equal(expanded, data, size);
    }
    jup_coder_free(&coder);
    return packed_size;
}

TEST(text_shrinks_with_every_codec_but_none)
{
    for (int level = 0; level <= 9; level++) {
        size_t size = level ? 1000 + random_below(20000) : sizeof data;

        random_text(data, size);
        assert_int_equal(round_trip(JUP_CODEC_NONE, level, size), 0);
        assert_in_range(round_trip(JUP_CODEC_ZLIB, level, size), 1, size * 3 / 4);
        assert_in_range(round_trip(JUP_CODEC_ZSTD, level, size), 1, size * 3 / 4);
    }
}

TEST(random_bytes_stay_raw)
{
    const size_t sizes[] = {0, 1, 100, 4095, 4096, 70000, sizeof data};

    random_fill(data, sizeof data);
    for (size_t i = 0; i < JUP_COUNT(sizes); i++)
        for (size_t c = 0; c < JUP_COUNT(compressors); c++)
            assert_int_equal(round_trip(compressors[c], 0, sizes[i]), 0);
}

/* A sample of such data looks random, and the shortcut for random data must not take it. */
TEST(repeated_random_pages_shrink)
{
    const size_t periods[] = {4096, 4099, 8192, 16384, 20011};

    for (size_t i = 0; i < JUP_COUNT(periods); i++) {
        random_fill(data, periods[i]);
        for (size_t at = periods[i]; at < sizeof data; at++)
            data[at] = data[at - periods[i]];
        for (size_t c = 0; c < JUP_COUNT(compressors); c++)
            assert_in_range(round_trip(compressors[c], 0, sizeof data), 1, sizeof data / 4);
    }
}

TEST(only_the_exact_size_expands)
{
    const size_t size = 5000;
    struct jup_coder coder = {0};

    random_text(data, size);
    for (size_t c = 0; c < JUP_COUNT(compressors); c++) {
        enum jup_codec codec = compressors[c], other = compressors[1 - c];
        size_t length = round_trip(codec, 0, size);

        expanded[size - 1] = 0;
        assert_fails(JUP_ECORRUPT,
                     jup_coder_expand(&coder, codec, packed, length, expanded, size - 1));
        assert_int_equal(expanded[size - 1], 0);
        assert_fails(JUP_ECORRUPT,
                     jup_coder_expand(&coder, codec, packed, length, expanded, size + 1));
        assert_fails(JUP_ECORRUPT,
                     jup_coder_expand(&coder, codec, packed, length - 1, expanded, size));
        assert_fails(JUP_ECORRUPT, jup_coder_expand(&coder, other, packed, length, expanded, size));
        assert_ok(jup_coder_expand(&coder, codec, packed, length, expanded, size));
    }
    jup_coder_free(&coder);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(text_shrinks_with_every_codec_but_none),
        CASE(random_bytes_stay_raw),
        CASE(repeated_random_pages_shrink),
        CASE(only_the_exact_size_expands),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
