#include "store/log/record.h"
#include "support/test.h"

enum {
    OFFSET = 0x010203
};

static const struct jup_extent_tag tag = {.mark = "markmark", .seed = 0x5eed, .extent = 7};

static struct jup_record sample(void)
{
    return (struct jup_record){
        .address = jup_address(tag.extent, OFFSET),
        .type = JUP_RECORD_BLOCK,
        .codec = 2,
        .flags = JUP_RECORD_PINNED,
        .stored_size = 0x1112,
        .raw_size = 0x2122,
        .serial = 0x3132333435363738,
        .time_ns = -2,
        .key = random_score(),
    };
}

static void expect_packs_as(const struct jup_record *record, const uint8_t *header)
{
    uint8_t again[JUP_HEADER_SIZE];

    jup_header_pack(&tag, record, again);
    assert_memory_equal(again, header, sizeof again);
    assert_int_equal(record->address, jup_address(tag.extent, OFFSET));
}

TEST(the_layout_is_that_of_the_manual)
{
    struct jup_record record = sample(), read;
    uint8_t header[JUP_HEADER_SIZE], entry[JUP_ROW_SIZE];

    jup_header_pack(&tag, &record, header);
    assert_memory_equal(header,
                        "markmark\1\2\1\0"
                        "\0\0\x11\x12\0\0\x21\x22"
                        "12345678\xff\xff\xff\xff\xff\xff\xff\xfe",
                        36);
    assert_memory_equal(header + 36, &record.key, JUP_SCORE_SIZE);
    assert_int_equal(jup_load(header + 68, 4),
                     jup_crc(jup_crc(tag.seed, "\0\1\2\3", 4), header + 8, 60));
    jup_row_pack(&tag, &record, entry);
    assert_int_equal(jup_load(entry, 4), OFFSET);
    assert_memory_equal(entry + 4, header + 8, 64);

    assert_true(jup_header_unpack(&tag, OFFSET, header, &read));
    assert_false(read.corrected);
    expect_packs_as(&read, header);
    assert_true(jup_row_unpack(&tag, entry, &read));
    expect_packs_as(&read, header);
}

TEST(one_wrong_byte_is_corrected_and_two_are_not)
{
    struct jup_record record = sample(), read;
    uint8_t sound[JUP_HEADER_SIZE], header[JUP_HEADER_SIZE];

    jup_header_pack(&tag, &record, sound);
    for (size_t first = 0; first < sizeof header; first++) {
        memcpy(header, sound, sizeof header);
        header[first] ^= 0xff;
        assert_true(jup_header_unpack(&tag, OFFSET, header, &read));
        assert_true(read.corrected);
        expect_packs_as(&read, sound);
        for (size_t second = 0; second < first; second++) {
            header[second] ^= 0xff;
            assert_false(jup_header_unpack(&tag, OFFSET, header, &read));
            header[second] ^= 0xff;
        }
    }
}

TEST(a_header_is_one_only_in_its_own_place)
{
    struct jup_record record = sample(), read;
    struct jup_extent_tag other = tag;
    uint8_t header[JUP_HEADER_SIZE];

    jup_header_pack(&tag, &record, header);
    for (uint32_t offset = OFFSET - 5000; offset < OFFSET + 5000; offset++)
        assert_int_equal(jup_header_unpack(&tag, offset, header, &read), offset == OFFSET);
    other.seed = ~tag.seed;
    assert_false(jup_header_unpack(&other, OFFSET, header, &read));
}

TEST(impossible_fields_are_refused_despite_their_checksum)
{
    struct jup_record cases[] = {
        {.type = JUP_RECORD_BLOCK, .serial = 0},
        {.type = JUP_RECORD_BLOCK, .serial = UINT64_MAX},
        {.type = JUP_RECORD_BLOCK, .serial = 1, .raw_size = JUP_BLOCK_MAX + 1},
        {.type = JUP_RECORD_BLOCK, .serial = 1, .raw_size = 1, .stored_size = 2},
        {.type = JUP_RECORD_PIN, .serial = 1, .raw_size = 8, .stored_size = 8},
        {.type = JUP_RECORD_SYNC, .raw_size = OFFSET + 1},
        {.type = JUP_RECORD_PAD, .stored_size = UINT32_MAX},
    };
    uint8_t header[JUP_HEADER_SIZE];
    struct jup_record read;

    for (size_t i = 0; i < JUP_COUNT(cases); i++) {
        cases[i].address = jup_address(tag.extent, OFFSET);
        jup_header_pack(&tag, &cases[i], header);
        assert_false(jup_header_unpack(&tag, OFFSET, header, &read));
    }
}

TEST(a_payload_survives_the_loss_of_either_copy)
{
    uint8_t body[JUP_PAYLOAD_BODY_SIZE(5)] = "hello";
    struct jup_record record = {.key = random_score(), .raw_size = 5, .stored_size = sizeof body};

    jup_payload_pack(&record.key, body, 5);
    for (size_t at = 0; at < sizeof body; at++) {
        body[at] ^= 1;
        assert_memory_equal(jup_payload_unpack(&record, body), "hello", 5);
        body[at] ^= 1;
    }
    memset(body, 0, sizeof body);
    assert_null(jup_payload_unpack(&record, body));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(the_layout_is_that_of_the_manual),
        CASE(one_wrong_byte_is_corrected_and_two_are_not),
        CASE(a_header_is_one_only_in_its_own_place),
        CASE(impossible_fields_are_refused_despite_their_checksum),
        CASE(a_payload_survives_the_loss_of_either_copy),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
