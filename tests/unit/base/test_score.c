#include <ctype.h>

#include "support/test.h"

#define HEX "000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1eff"

TEST(scores_print_in_lower_case_and_parse_in_either)
{
    struct jup_score score, parsed;
    char text[JUP_SCORE_TEXT_SIZE];

    assert_ok(jup_score_parse(HEX, &score));
    assert_int_equal(score.bytes[30], 30);
    assert_string_equal(jup_score_format(&score, text), HEX);
    for (size_t round = 0; round < 100; round++) {
        score = random_score();
        jup_score_format(&score, text);
        for (char *digit = text; *digit; digit++)
            if (random_below(2))
                *digit = (char)toupper(*digit);
        assert_ok(jup_score_parse(text, &parsed));
        assert_memory_equal(&score, &parsed, sizeof score);
    }
}

TEST(malformed_scores_are_refused)
{
    const char *const wrong_sizes[] = {"", &HEX[1], (HEX "0"), (HEX "\n"), (" " HEX)};
    struct jup_score score;

    for (size_t i = 0; i < JUP_COUNT(wrong_sizes); i++)
        assert_fails(JUP_EINVAL, jup_score_parse(wrong_sizes[i], &score));
    assert_message("64 hex digits");
    for (int byte = 0; byte < 256; byte++) {
        char text[] = HEX;

        text[random_below(64)] = (char)byte;
        assert_fails(isxdigit(byte) ? 0 : JUP_EINVAL, jup_score_parse(text, &score));
    }
}

TEST(every_byte_of_a_score_counts)
{
    const struct jup_score zero = {0};

    assert_true(jup_score_is_zero(&zero));
    for (size_t i = 0; i < JUP_SCORE_SIZE; i++) {
        struct jup_score score = {0};

        assert_true(jup_score_equal(&score, &zero));
        score.bytes[i] = 1;
        assert_false(jup_score_equal(&score, &zero));
        assert_false(jup_score_is_zero(&score));
    }
}

TEST(an_oid_is_version_reserved_type_and_score)
{
    const char *const texts[] = {"010000" HEX, "010001" HEX, "010002" HEX};
    const char *const refused[] = {"020000" HEX, "010100" HEX, "010003" HEX, "" HEX};
    char text[JUP_OID_TEXT_SIZE];
    struct jup_oid oid;

    for (size_t type = 0; type < JUP_COUNT(texts); type++) {
        assert_ok(jup_oid_parse(texts[type], &oid));
        assert_int_equal(oid.type, type);
        assert_string_equal(JUP_HEX(&oid.score), HEX);
        assert_string_equal(jup_oid_format(&oid, text), texts[type]);
    }
    for (size_t i = 0; i < JUP_COUNT(refused); i++)
        assert_fails(JUP_EINVAL, jup_oid_parse(refused[i], &oid));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(scores_print_in_lower_case_and_parse_in_either),
        CASE(malformed_scores_are_refused),
        CASE(every_byte_of_a_score_counts),
        CASE(an_oid_is_version_reserved_type_and_score),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
