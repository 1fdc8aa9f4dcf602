#include "store/base/crc.h"
#include "store/log/record.h"
#include "support/test.h"

TEST(is_the_crc_of_zlib_stored_big_endian)
{
    uint8_t bytes[13] = "123456789";

    assert_int_equal(jup_crc(0, bytes, 9), 0xcbf43926);
    assert_int_equal(jup_crc(jup_crc(0, bytes, 4), bytes + 4, 5), 0xcbf43926);
    assert_int_equal(jup_crc(7, NULL, 0), 7);
    jup_crc_set(0, bytes, sizeof bytes);
    assert_memory_equal(bytes + 9, "\xcb\xf4\x39\x26", JUP_CRC_SIZE);
    assert_true(jup_crc_matches(0, bytes, sizeof bytes));
    assert_false(jup_crc_matches(1, bytes, sizeof bytes));
    assert_false(jup_crc_matches(0, bytes, JUP_CRC_SIZE - 1));
}

TEST(mends_every_single_wrong_byte)
{
    uint8_t sound[JUP_ROW_SIZE], bytes[JUP_ROW_SIZE];
    uint32_t seed = (uint32_t)random_next();

    random_fill(sound, sizeof sound);
    jup_crc_set(seed, sound, sizeof sound);
    memcpy(bytes, sound, sizeof bytes);
    assert_int_equal(jup_crc_correct(seed, bytes, sizeof bytes), JUP_CRC_GOOD);
    for (size_t at = 0; at < sizeof bytes; at++) {
        for (unsigned error = 1; error < 256; error++) {
            bytes[at] ^= error;
            assert_false(jup_crc_matches(seed, bytes, sizeof bytes));
            assert_int_equal(jup_crc_correct(seed, bytes, sizeof bytes), JUP_CRC_CORRECTED);
            assert_memory_equal(bytes, sound, sizeof bytes);
        }
    }
}

/* The verdict depends on the error alone, so these cases hold for any data. */
TEST(leaves_two_inverted_bytes_alone)
{
    uint8_t sound[JUP_ROW_SIZE], bytes[JUP_ROW_SIZE];

    random_fill(sound, sizeof sound);
    jup_crc_set(0, sound, sizeof sound);
    for (size_t first = 0; first < sizeof bytes; first++) {
        for (size_t second = 0; second < first; second++) {
            memcpy(bytes, sound, sizeof bytes);
            bytes[first] ^= 0xff;
            bytes[second] ^= 0xff;
            assert_int_equal(jup_crc_correct(0, bytes, sizeof bytes), JUP_CRC_BAD);
            bytes[first] ^= 0xff;
            bytes[second] ^= 0xff;
            assert_memory_equal(bytes, sound, sizeof bytes);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(is_the_crc_of_zlib_stored_big_endian),
        CASE(mends_every_single_wrong_byte),
        CASE(leaves_two_inverted_bytes_alone),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
