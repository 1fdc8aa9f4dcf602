#include "store/base/net_address.h"
#include "support/test.h"

TEST(splits_host_and_port)
{
    static const char *const cases[][3] = {
        {"10.0.0.1:17035", "10.0.0.1", "17035"},
        {"store.example:65535", "store.example", "65535"},
        {"[::1]:1", "::1", "1"},
        {"[fe80::1%lo]:80", "fe80::1%lo", "80"},
        {":0", "127.0.0.1", "0"},
    };
    struct jup_net_address address;

    for (size_t i = 0; i < JUP_COUNT(cases); i++) {
        assert_ok(jup_net_address_parse(cases[i][0], &address));
        assert_string_equal(address.host, cases[i][1]);
        assert_string_equal(address.port, cases[i][2]);
    }
}

TEST(refuses_anything_else)
{
    static const char *const cases[] = {
        "",      "host",  "host:",  "host:65536", "host:000001", "host:-1", "host:1x",
        "::1:1", "[::1]", "[::1:1", "[]:1",       "a b:1",       "./dir:1", "[::1]x:1",
    };
    struct jup_net_address address;

    for (size_t i = 0; i < JUP_COUNT(cases); i++) {
        assert_fails(JUP_EINVAL, jup_net_address_parse(cases[i], &address));
        assert_message(cases[i]);
    }
}

TEST(a_host_fits_or_is_refused)
{
    struct jup_net_address address;
    char text[sizeof address.host + 3];

    memset(text, 'h', sizeof text);
    memcpy(text + sizeof address.host, ":1", 3);
    assert_fails(JUP_EINVAL, jup_net_address_parse(text, &address));
    assert_ok(jup_net_address_parse(text + 1, &address));
    assert_int_equal(strlen(address.host), sizeof address.host - 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(splits_host_and_port),
        CASE(refuses_anything_else),
        CASE(a_host_fits_or_is_refused),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
