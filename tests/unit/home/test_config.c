#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "store/home/config.h"
#include "support/test.h"

#define PATH "etc/my.conf"
#define ID "00112233445566778899aabbccddeeff00112233445566778899AABBCCDDEE"

static struct jup_config config;

static int parse_bytes(const char *text, size_t size)
{
    jup_config_free(&config);
    assert_ok(jup_config_init(&config, "store"));
    return jup_config_parse(&config, PATH, text, size);
}

static int parse(const char *text)
{
    return parse_bytes(text, strlen(text));
}

static int load(const char *directory, const char *path)
{
    jup_config_free(&config);
    return jup_config_load(&config, &jup_io_system, directory, path);
}

TEST(defaults_need_no_file)
{
    assert_ok(load("store", NULL));
    assert_string_equal(config.heap, "store/heap");
    assert_string_equal(config.buckets, "store/buckets");
    assert_string_equal(config.data, "store/data");
    assert_int_equal(config.bucket_bytes, 8192);
    assert_int_equal(config.codec, JUP_CODEC_ZSTD);
    assert_false(config.insecure);
    assert_string_equal(config.key, "store/key");
    assert_int_equal(config.tls.count + config.grants.count, 0);
    assert_null(config.announce);
}

TEST(a_file_is_the_stores_own_or_must_exist)
{
    file_save(JUP_CONFIG_NAME, "fpsize 3", 8);
    file_save("empty", "", 0);
    assert_ok(load(".", NULL));
    assert_int_equal(config.fp_bytes, 3);
    assert_ok(load(".", "empty"));
    assert_int_equal(config.fp_bytes, 6);
    assert_fails(JUP_EABSENT, load(".", "missing.conf"));
    assert_message("missing.conf");
}

TEST(a_pipe_does_not_pass_for_an_empty_file)
{
    assert_int_equal(mkfifo("pipe", 0600), 0);
    int writer = open("pipe", O_RDWR);

    assert_fails(JUP_EINVAL, load(".", "pipe"));
    assert_message("pipe is a pipe");
    assert_ok(load(".", "/dev/null"));
    close(writer);
}

TEST(every_spelling_reads_alike)
{
    static const char *const spellings[] = {
        "listen [::1]:7\nfpsize 3\n",
        "listen = [::1]:7\nfpsize=3",
        "listen: [::1]:7\nfpsize: 3\n",
        "\xef\xbb\xbflisten [::1]:7\nfpsize 3\n",
        "listen [::1]:7\r\n\r\nfpsize = 3\r\n",
        "listen\t[::1]:7\t\nfpsize\t=\t3\n",
        "  listen [::1]:7\n\t  fpsize 3\n",
        "# one\n ; two\nlisten [::1]:7 # three\nfpsize = 3\t; four\n#fpsize 4",
        "LISTEN [::1]:7\nFpSize 3\n",
        "listen \"[::1]:7\" # quoted\nfpsize '3'\n",
    };

    for (size_t i = 0; i < JUP_COUNT(spellings); i++) {
        assert_ok(parse(spellings[i]));
        assert_int_equal(config.listen.count, 1);
        assert_string_equal(config.listen.addresses[0], "[::1]:7");
        assert_int_equal(config.fp_bytes, 3);
    }
}

TEST(every_key_sets_its_field)
{
    assert_ok(parse("heap h\nbuckets b\ndata d\nbucketsize 4k\nfpsize 9\ncachesize 0\n"
                    "extentsize 1GiB\ncodec ZLIB\nlevel 7\nlisten :1\nlisten = host:2\n"
                    "http :3\ninsecure\nconnections 12\nidle 2m\n"));
    assert_string_equal(config.heap, "etc/h");
    assert_string_equal(config.buckets, "etc/b");
    assert_string_equal(config.data, "etc/d");
    assert_int_equal(config.bucket_bytes, 4096);
    assert_int_equal(config.fp_bytes, 9);
    assert_int_equal(config.cache_bytes, 0);
    assert_int_equal(config.extent_bytes, JUP_GIB);
    assert_int_equal(config.codec, JUP_CODEC_ZLIB);
    assert_int_equal(config.level, 7);
    assert_string_equal(config.listen.addresses[0], ":1");
    assert_string_equal(config.listen.addresses[1], "host:2");
    assert_string_equal(config.http, ":3");
    assert_true(config.insecure);
    assert_int_equal(config.max_connections, 12);
    assert_int_equal(config.idle_seconds, 120);
    assert_ok(parse("insecure = No"));
    assert_false(config.insecure);
}

TEST(keys_and_peers_are_set_up)
{
    assert_ok(parse("tls :1\ntls [::]:2\nkey k\naway 1h\nannounce\n"
                    "allow " ID "01 read\nallow = " ID "02\t APPEND # why\nallow " ID "03 peer"));
    assert_string_equal(config.tls.addresses[1], "[::]:2");
    assert_string_equal(config.key, "etc/k");
    assert_int_equal(config.away_seconds, 3600);
    assert_string_equal(config.announce, JUP_ANNOUNCE_ADDRESS);
    assert_int_equal(config.grants.count, 3);
    assert_int_equal(config.grants.items[0].role, JUP_ROLE_READ);
    assert_int_equal(config.grants.items[1].role, JUP_ROLE_APPEND);
    assert_int_equal(config.grants.items[2].role, JUP_ROLE_PEER);
    assert_int_equal(config.grants.items[2].id.bytes[31], 3);
    assert_ok(parse("announce off"));
    assert_null(config.announce);
    assert_fails(JUP_EINVAL, parse("allow " ID "01 read\nallow " ID "01 admin"));
    assert_message(":2: allow: this ID has a role already");
}

TEST(copies_are_a_number_or_a_range)
{
    static const struct {
        const char *text;
        uint8_t min, max;
    } cases[] = {
        {"copies 2", 2, 2},
        {"copies 2:3", 2, 3},
        {"copies = 1 \t65", 1, 65},
        {"copies: 3:ALL", 3, JUP_COPIES_ALL},
    };

    for (size_t i = 0; i < JUP_COUNT(cases); i++) {
        assert_ok(parse(cases[i].text));
        assert_int_equal(config.redundancy.min, cases[i].min);
        assert_int_equal(config.redundancy.max, cases[i].max);
    }
}

TEST(sizes_take_units)
{
    static const struct {
        const char *text;
        uint64_t bytes;
    } cases[] = {
        {"cachesize 010", 10},       {"cachesize 8k", 8192},
        {"cachesize 8 KB", 8192},    {"cachesize 3M", 3 * JUP_MIB},
        {"cachesize 1GiB", JUP_GIB}, {"cachesize 2t", 2048 * JUP_GIB},
    };

    for (size_t i = 0; i < JUP_COUNT(cases); i++) {
        assert_ok(parse(cases[i].text));
        assert_int_equal(config.cache_bytes, cases[i].bytes);
    }
}

TEST(paths_are_relative_to_the_file)
{
    static const char *const cases[][2] = {
        {"data my  big disk  ", "etc/my  big disk"},
        {"data = /mnt/my disk # absolute", "/mnt/my disk"},
        {"data ../a:b=c#d;e", "etc/../a:b=c#d;e"},
        {"data \"/a #1 \"", "/a #1 "},
        {"data ~/log", "/home/user/log"},
    };

    assert_int_equal(setenv("HOME", "/home/user", 1), 0);
    for (size_t i = 0; i < JUP_COUNT(cases); i++) {
        assert_ok(parse(cases[i][0]));
        assert_string_equal(config.data, cases[i][1]);
    }
}

TEST(long_lines_are_read_whole)
{
    char path[3000] = "/", text[3 * sizeof path + 100];

    random_text(path + 1, sizeof path - 2);
    snprintf(text, sizeof text, "# %s\n%2000s %s\nfpsize 2\n", path, "data", path);
    assert_ok(parse(text));
    assert_string_equal(config.data, path);
    assert_int_equal(config.fp_bytes, 2);
    snprintf(text, sizeof text, "# %s\n%s 1\n", path, path);
    assert_fails(JUP_EINVAL, parse(text));
    assert_message(PATH ":2: unknown key");
}

TEST(errors_name_file_line_and_cause)
{
    static const char *const cases[][2] = {
        {"colour blue", "unknown key 'colour'"},
        {"http :2", "http is set twice"},
        {"data", "data needs a value"},
        {"data = # none", "data needs a value"},
        {"data \"open", "the value's quotes do not match"},
        {"[store]", "this file has no sections"},
        {"= 1", "the line has no key"},
        {"bucketsize 8q", "bucketsize: '8q' is not a size"},
        {"bucketsize 1M", "bucketsize: 1M is not between 64 and 65536"},
        {"fpsize 0", "fpsize: 0 is not between 1 and 16"},
        {"cachesize -1", "cachesize: '-1' is not a size"},
        {"cachesize 1.5G", "cachesize: '1.5G' is not a size"},
        {"cachesize 16777216T", "cachesize: 16777216T is not between"},
        {"cachesize 99999999999999999999", "cachesize: 99999999999999999999 is not between"},
        {"codec lz4", "codec: 'lz4' is not one of"},
        {"connections 1k", "connections: '1k' is not a whole number"},
        {"idle soon", "idle: 'soon' is not a duration"},
        {"insecure maybe", "insecure: 'maybe' is neither yes nor no"},
        {"listen 17035", "listen: '17035' is not an address"},
        {"allow " ID " read", "allow: '" ID "' is not an ID"},
        {"allow " ID "010 read", "allow: '" ID "010' is not an ID"},
        {"allow " ID "01", "allow: the ID must be followed by one of"},
        {"allow " ID "01 none", "allow: the ID must be followed by one of"},
        {"allow " ID "01 read write", "allow: the ID must be followed by one of"},
        {"copies 0", "copies: '0' is not a number of copies"},
        {"copies 3:2", "copies: '3:2' is not"},
        {"copies 2:", "copies: '2:' is not"},
        {"copies 258", "copies: '258' is not"},
        {"copies 2all", "copies: '2all' is not"},
        {"announce 10.0.0.1:1", "announce: '10.0.0.1:1' is neither"},
        {"announce 239.0.0.1:0", "announce: '239.0.0.1:0' is neither"},
        {"away 0", "away: 0 is not between"},
    };
    char text[200], message[200];

    for (size_t i = 0; i < JUP_COUNT(cases); i++) {
        snprintf(text, sizeof text, "# comment\r\n\nhttp :1\n%s\nfpsize 1\n", cases[i][0]);
        snprintf(message, sizeof message, PATH ":4: %s", cases[i][1]);
        assert_fails(JUP_EINVAL, parse(text));
        assert_message(message);
    }
}

TEST(a_file_can_be_wrong_as_a_whole)
{
    assert_fails(JUP_EINVAL, parse("level 10\ncodec zlib"));
    assert_message(PATH ": zlib has no level above 9");
    assert_fails(JUP_EINVAL, parse("heap same\nbuckets same"));
    assert_message("a path of their own");
    assert_fails(JUP_EINVAL, parse("listen :1\nlisten :2\nlisten :3\nlisten :4\nlisten :5\n"
                                   "listen :6\nlisten :7\nlisten :8\nlisten :9\n"));
    assert_message(":9: listen: there can be at most 8");
    assert_fails(JUP_EINVAL, parse_bytes("d\0a\0t\0a\0", 8));
    assert_message("UTF-16");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(defaults_need_no_file),
        CASE(a_file_is_the_stores_own_or_must_exist),
        CASE(a_pipe_does_not_pass_for_an_empty_file),
        CASE(every_spelling_reads_alike),
        CASE(every_key_sets_its_field),
        CASE(keys_and_peers_are_set_up),
        CASE(copies_are_a_number_or_a_range),
        CASE(sizes_take_units),
        CASE(paths_are_relative_to_the_file),
        CASE(long_lines_are_read_whole),
        CASE(errors_name_file_line_and_cause),
        CASE(a_file_can_be_wrong_as_a_whole),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
