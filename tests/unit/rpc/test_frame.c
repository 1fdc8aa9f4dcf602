/* Frames and the messages in them, against the bytes of jupiter-protocol(5). */
#include "rpc/wire/frame.h"
#include "support/test.h"

static struct jup_cursor first_bytes(const struct jup_buffer *buffer, size_t size)
{
    return jup_cursor_over(buffer->data, size);
}

TEST(a_header_has_the_documented_bytes)
{
    struct jup_frame sent = {.op = JUP_OP_WRITE,
                             .status = JUP_EFULL,
                             .flags = 0x102,
                             .tag = 0xa1b2c3d4,
                             .size = 0x10203};
    struct jup_frame frame;
    uint8_t header[JUP_FRAME_HEADER_SIZE];
    size_t needed;

    jup_frame_pack(&sent, header);
    assert_memory_equal(header, "\x00\x01\x02\x03\x03\x04\x01\x02\xa1\xb2\xc3\xd4", sizeof header);
    assert_ok(jup_frame_parse(header, sizeof header, &frame, &needed));
    assert_int_equal(needed, sizeof header + sent.size);
    assert_true(frame.op == sent.op && frame.status == sent.status && frame.flags == sent.flags &&
                frame.tag == sent.tag && frame.size == sent.size);
}

TEST(the_size_is_judged_as_soon_as_the_header_is_whole)
{
    uint8_t header[JUP_FRAME_HEADER_SIZE];
    struct jup_frame frame;
    size_t needed;

    jup_frame_pack(&(struct jup_frame){.size = 266240}, header);
    assert_ok(jup_frame_parse(header, sizeof header, &frame, &needed));
    jup_frame_pack(&(struct jup_frame){.size = 266241}, header);
    for (size_t size = 0; size < sizeof header; size++) {
        assert_ok(jup_frame_parse(header, size, &frame, &needed));
        assert_int_equal(needed, sizeof header);
    }
    assert_fails(JUP_EPROTOCOL, jup_frame_parse(header, sizeof header, &frame, &needed));
}

static int check_greeting(const char *bytes, size_t size)
{
    struct jup_cursor cursor = jup_cursor_over(bytes, size);

    return jup_hello_check(&cursor);
}

TEST(a_greeting_may_be_newer_and_longer)
{
    assert_ok(check_greeting("JUPITER\0\0\1", 10));
    assert_ok(check_greeting("JUPITER\0\0\7more", 14));
    assert_fails(JUP_EVERSION, check_greeting("JUPITER\0\0\0", 10));
    assert_fails(JUP_EPROTOCOL, check_greeting("JUPITER\0\0", 9));
    assert_fails(JUP_EPROTOCOL, check_greeting("NEPTUNE\0\0\1", 10));
}

TEST(a_name_comes_back_whole_or_not_at_all)
{
    char bytes[JUP_NAME_MAX];
    struct jup_name name, sent = {.bytes = bytes,
                                  .size = 1 + random_below(sizeof bytes),
                                  .score = random_score(),
                                  .attachment = random_score(),
                                  .expected = random_score(),
                                  .flags = JUP_NAME_COMPARE,
                                  .version = random_next(),
                                  .serial = random_next(),
                                  .time_ns = -5};
    struct jup_buffer packed = {0};

    random_fill(bytes, sizeof bytes);
    jup_name_pack(&sent, &packed);
    for (size_t size = 0; size <= packed.size; size++) {
        struct jup_cursor cursor = first_bytes(&packed, size);

        jup_name_unpack(&cursor, &name);
        assert_int_equal(jup_cursor_done(&cursor), size == packed.size);
    }
    assert_int_equal(jup_bytes_compare(name.bytes, name.size, bytes, sent.size), 0);
    assert_score_equal(&name.score, &sent.score);
    assert_score_equal(&name.attachment, &sent.attachment);
    assert_score_equal(&name.expected, &sent.expected);
    assert_true(name.version == sent.version && name.serial == sent.serial && name.time_ns == -5);
    jup_buffer_free(&packed);
}

TEST(unknown_figures_are_skipped)
{
    struct jup_stats stats = {0}, sent = {.blocks = 1, .disk_free_bytes = UINT64_MAX};
    struct jup_buffer packed = {0};

    jup_stats_pack(&sent, &packed);
    jup_buffer_add(&packed, "\5block\0\0\0\0\0\0\0\7", 14);
    struct jup_cursor cursor = first_bytes(&packed, packed.size);

    jup_stats_unpack(&cursor, &stats);
    assert_true(jup_cursor_done(&cursor));
    assert_memory_equal(&stats, &sent, sizeof stats);
    jup_buffer_free(&packed);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_header_has_the_documented_bytes),
        CASE(the_size_is_judged_as_soon_as_the_header_is_whole),
        CASE(a_greeting_may_be_newer_and_longer),
        CASE(a_name_comes_back_whole_or_not_at_all),
        CASE(unknown_figures_are_skipped),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
