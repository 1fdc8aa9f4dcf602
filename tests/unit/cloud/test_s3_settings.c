/* What a URL, an endpoint and the environment come to. Nothing here sends a request. */
#include <sys/stat.h>
#include <unistd.h>

#include "store/cloud/s3/credentials.h"
#include "store/cloud/s3/location.h"
#include "store/cloud/s3/s3.h"
#include "support/test.h"

#define LOCAL "http://127.0.0.1:1"
#define SECRET "hunter2"

static struct jup_s3_location location;
static struct jup_s3_keyring keyring;
static struct jup_s3_options options;

static void set(const char *name, const char *value)
{
    assert_ok(setenv(name, value, 1));
}

/* Leaves only HOME, which is the test's directory. */
static void forget_environment(void)
{
    static const char *const names[] = {
        "AWS_ACCESS_KEY_ID",           "AWS_SECRET_ACCESS_KEY",
        "AWS_SESSION_TOKEN",           "AWS_PROFILE",
        "AWS_SHARED_CREDENTIALS_FILE", "AWS_REGION",
        "AWS_DEFAULT_REGION",          "AWS_ENDPOINT_URL",
        "AWS_ENDPOINT_URL_S3",         "AWS_CA_BUNDLE",
        "JUPITER_S3_TIMEOUT",
    };
    char home[4096];

    for (size_t i = 0; i < JUP_COUNT(names); i++)
        assert_ok(unsetenv(names[i]));
    assert_non_null(getcwd(home, sizeof home));
    set("HOME", home);
    options = (struct jup_s3_options){0};
}

static void save_text(const char *path, const char *text)
{
    file_save(path, text, strlen(text));
}

static int reopen_keyring(void)
{
    jup_s3_keyring_close(&keyring);
    return jup_s3_keyring_open(&keyring, &options);
}

static int parse(const char *url, const char *endpoint)
{
    options.url = url;
    options.endpoint = endpoint;
    return jup_s3_location_parse(&location, &options);
}

static void assert_refused(const char *url, const char *endpoint, const char *reason)
{
    assert_fails(JUP_EINVAL, parse(url, endpoint));
    assert_message(reason);
    assert_null(strstr(jup_error_message(), SECRET));
}

TEST(urls_give_a_bucket_and_a_prefix)
{
    static const char *const cases[][3] = {
        {"s3://bucket", "s3://bucket", ""},
        {"s3://bucket//", "s3://bucket", ""},
        {"s3://bucket/a", "s3://bucket/a", "a/"},
        {"s3://bucket/a b/é@.../", "s3://bucket/a b/é@...", "a b/é@.../"},
    };

    forget_environment();
    for (size_t i = 0; i < JUP_COUNT(cases); i++) {
        assert_ok(parse(cases[i][0], "https://[::1]:9000/s3/"));
        assert_string_equal(location.url, cases[i][1]);
        assert_string_equal(location.prefix, cases[i][2]);
        assert_string_equal(location.endpoint, "https://[::1]:9000/s3");
        assert_string_equal(location.base, "https://[::1]:9000/s3/bucket");
    }
}

TEST(bad_urls_are_refused_and_not_quoted)
{
    static const char *const cases[][2] = {
        {"", "s3://BUCKET"},
        {"https://me:" SECRET "@host/bucket", "s3://BUCKET"},
        {"s3://me:" SECRET "@bucket/a", "password"},
        {"s3://me:" SECRET "/+x@bucket/a", "password"},
        {"s3://me:" SECRET, "bucket's name"},
        {"s3:///a", "bucket's name"},
        {"s3://bucket?x", "bucket's name"},
        {"s3://bucket//a", "no part"},
        {"s3://bucket/a/../b", "no part"},
        {"s3://bucket/.", "no part"},
        {"s3://bucket/a\nb", "control"},
        {"s3://bucket/\xff", "UTF-8"},
        {"s3://bucket/\xc3", "UTF-8"},
        {"s3://bucket/\xed\xa0\x80", "UTF-8"},
        {"s3://bucket/\xf7\xbf\xbf\xbf", "UTF-8"},
    };

    forget_environment();
    for (size_t i = 0; i < JUP_COUNT(cases); i++)
        assert_refused(cases[i][0], LOCAL, cases[i][1]);
}

TEST(bad_endpoints_are_refused_and_not_quoted)
{
    static const char *const cases[] = {
        "",
        "host:9000",
        "ftp://host",
        "file:///a",
        "http://",
        "http://:1",
        "http://host:",
        "http://host:65536",
        "http://[::1",
        "http://host?a",
        "http://host/a#b",
        "http://a b",
        "http://host/..",
        "http://me:hunter2",
    };

    forget_environment();
    for (size_t i = 0; i < JUP_COUNT(cases); i++)
        assert_refused("s3://bucket", cases[i], "https://HOST[:PORT]");
    assert_refused("s3://bucket", "https://me:" SECRET "/x@host", "password");
    set("AWS_ENDPOINT_URL", "https://me:" SECRET "@host");
    assert_refused("s3://bucket", NULL, "password");
}

TEST(the_longest_names_are_kept_whole)
{
    char url[1024], endpoint[1024];

    forget_environment();
    snprintf(url, sizeof url, "s3://%0*d/%0*d", JUP_S3_BUCKET_MAX, 1, JUP_S3_PREFIX_MAX, 2);
    snprintf(endpoint, sizeof endpoint, "http://%0*d", JUP_S3_ENDPOINT_MAX - 7, 3);
    assert_ok(parse(url, endpoint));
    assert_string_equal(location.url, url);
    assert_string_equal(location.prefix + JUP_S3_PREFIX_MAX - 1, "2/");
    assert_string_equal(location.base + JUP_S3_ENDPOINT_MAX + JUP_S3_BUCKET_MAX, "1");

    snprintf(endpoint, sizeof endpoint, "http://%0*d", JUP_S3_ENDPOINT_MAX - 6, 3);
    assert_refused(url, endpoint, "at most");
    snprintf(url, sizeof url, "s3://bucket/%0*d", JUP_S3_PREFIX_MAX + 1, 2);
    assert_refused(url, LOCAL, "at most");
    snprintf(url, sizeof url, "s3://%0*d", JUP_S3_BUCKET_MAX + 1, 1);
    assert_refused(url, LOCAL, "bucket's name");
}

static void assert_reaches(const char *given, const char *endpoint, const char *region)
{
    assert_ok(parse("s3://bucket/a", given));
    assert_string_equal(location.endpoint, endpoint);
    assert_string_equal(location.region, region);
}

TEST(each_setting_overrides_the_one_before)
{
    forget_environment();
    set("AWS_REGION", "");
    assert_reaches(NULL, "https://s3.us-east-1.amazonaws.com", "us-east-1");
    set("AWS_DEFAULT_REGION", "cn-north-1");
    assert_reaches(NULL, "https://s3.cn-north-1.amazonaws.com.cn", "cn-north-1");
    set("AWS_REGION", "eu-west-1");
    assert_reaches(NULL, "https://s3.eu-west-1.amazonaws.com", "eu-west-1");
    set("AWS_ENDPOINT_URL", "http://a");
    assert_reaches(NULL, "http://a", "eu-west-1");
    set("AWS_ENDPOINT_URL_S3", "http://b");
    assert_reaches(NULL, "http://b", "eu-west-1");
    assert_reaches("http://c", "http://c", "eu-west-1");
    set("AWS_REGION", "a:b");
    assert_refused("s3://bucket", LOCAL, "AWS_REGION");
    options.region = "fr-par";
    assert_reaches("http://c", "http://c", "fr-par");
    options.region = "a b";
    assert_refused("s3://bucket", LOCAL, "'region'");
}

TEST(an_amazon_endpoint_brings_its_region)
{
    static const char *const cases[][2] = {
        {"https://s3.amazonaws.com", "us-east-1"},
        {"https://s3-us-west-2.amazonaws.com:443", "us-west-2"},
        {"https://s3-fips.dualstack.us-gov-east-1.amazonaws.com", "us-gov-east-1"},
        {"https://bucket.vpce-1a-2.s3.ap-south-1.vpce.amazonaws.com", "ap-south-1"},
        {"https://mine.us-west-2.elb.amazonaws.com", "elsewhere"},
        {"https://s3.us-west-2.example", "elsewhere"},
        {"https://s3.eu-west-1.amazonaws.com", "eu-west-1"},
    };

    forget_environment();
    set("AWS_REGION", "elsewhere");
    for (size_t i = 0; i < JUP_COUNT(cases); i++)
        assert_reaches(cases[i][0], cases[i][0], cases[i][1]);
    assert_string_equal(location.base, "https://bucket.s3.eu-west-1.amazonaws.com");
    assert_ok(parse("s3://with.dot", "https://s3.eu-west-1.amazonaws.com"));
    assert_string_equal(location.base, "https://s3.eu-west-1.amazonaws.com/with.dot");
}

TEST(credentials_come_from_the_environment_or_else_the_file)
{
    char text[8192], token[5000];

    forget_environment();
    snprintf(token, sizeof token, "a:b;%0*d==", 4000, 0);
    snprintf(text, sizeof text,
             "aws_access_key_id = stray\n[default]\naws_access_key_id=one\n"
             "aws_secret_access_key : a/b+c\n# aws_session_token = no\nnonsense\n\n"
             "[ work ] ; why\r\n  AWS_ACCESS_KEY_ID = two \r\naws_session_token = %s\r\n"
             "aws_secret_access_key = d",
             token);
    assert_ok(mkdir(".aws", 0700));
    save_text(".aws/credentials", text);
    assert_ok(reopen_keyring());
    assert_string_equal(keyring.current.id, "one");
    assert_string_equal(keyring.current.secret, "a/b+c");
    assert_string_equal(keyring.current.token, "");

    set("AWS_PROFILE", "work");
    assert_ok(reopen_keyring());
    assert_string_equal(keyring.current.id, "two");
    assert_string_equal(keyring.current.secret, "d");
    assert_string_equal(keyring.current.token, token);

    save_text("named", "[own]\naws_access_key_id = four\naws_secret_access_key = f\n");
    set("AWS_SHARED_CREDENTIALS_FILE", ".aws/credentials");
    options = (struct jup_s3_options){.credentials_path = "named", .profile = "own"};
    assert_ok(reopen_keyring());
    assert_string_equal(keyring.current.id, "four");

    set("AWS_ACCESS_KEY_ID", "three");
    assert_fails(JUP_EINVAL, reopen_keyring());
    set("AWS_SECRET_ACCESS_KEY", "e");
    assert_ok(reopen_keyring());
    assert_string_equal(keyring.current.id, "three");
    assert_string_equal(keyring.current.token, "");
    jup_s3_keyring_close(&keyring);
}

TEST(bad_credentials_are_explained_and_not_quoted)
{
    char text[1024];

    forget_environment();
    assert_fails(JUP_EDENIED, reopen_keyring());
    assert_message("/.aws/credentials");
    set("AWS_SHARED_CREDENTIALS_FILE", "keys");
    save_text("keys", "[other]\naws_access_key_id = a\naws_secret_access_key = b\n");
    assert_fails(JUP_EDENIED, reopen_keyring());
    assert_message("profile 'default'");

    snprintf(text, sizeof text, "[default]\naws_secret_access_key = " SECRET "%0*d\n", 300, 0);
    save_text("keys", text);
    assert_fails(JUP_EINVAL, reopen_keyring());
    assert_message("too long");
    assert_null(strstr(jup_error_message(), SECRET));

    set("AWS_ACCESS_KEY_ID", "a");
    set("AWS_SECRET_ACCESS_KEY", "b");
    set("AWS_SESSION_TOKEN", SECRET "\r\nHeader:x");
    assert_fails(JUP_EINVAL, reopen_keyring());
    assert_message("AWS_SESSION_TOKEN");
    assert_null(strstr(jup_error_message(), SECRET));
    jup_s3_keyring_close(&keyring);
}

static bool has_loaded_libcurl(void)
{
    FILE *maps = fopen("/proc/self/maps", "r");
    char line[4096];
    bool found = false;

    assert_non_null(maps);
    while (fgets(line, sizeof line, maps))
        found |= strstr(line, "/libcurl") != NULL;
    assert_ok(fclose(maps));
    return found;
}

TEST(opening_checks_the_settings_and_does_no_more)
{
    static const char *const timeouts[] = {"0", "-1", "1.5", "5s", "86401"};
    struct jup_s3 *s3;

    forget_environment();
    set("AWS_ACCESS_KEY_ID", "a");
    set("AWS_SECRET_ACCESS_KEY", "b");
    assert_ok(
        jup_s3_open(&(struct jup_s3_options){.url = "s3://bucket/a/", .endpoint = LOCAL "/"}, &s3));
    assert_string_equal(s3->url, "s3://bucket/a");
    assert_string_equal(s3->endpoint, LOCAL);
    assert_false(has_loaded_libcurl());
    s3->close(s3);

    for (size_t i = 0; i < JUP_COUNT(timeouts); i++) {
        set("JUPITER_S3_TIMEOUT", timeouts[i]);
        assert_fails(
            JUP_EINVAL,
            jup_s3_open(&(struct jup_s3_options){.url = "s3://bucket", .endpoint = LOCAL}, &s3));
        assert_message("JUPITER_S3_TIMEOUT");
    }
    set("AWS_CA_BUNDLE", "absent");
    assert_fails(
        JUP_EINVAL,
        jup_s3_open(&(struct jup_s3_options){.url = "s3://bucket", .endpoint = LOCAL}, &s3));
    assert_message("AWS_CA_BUNDLE");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(urls_give_a_bucket_and_a_prefix),
        CASE(bad_urls_are_refused_and_not_quoted),
        CASE(bad_endpoints_are_refused_and_not_quoted),
        CASE(the_longest_names_are_kept_whole),
        CASE(each_setting_overrides_the_one_before),
        CASE(an_amazon_endpoint_brings_its_region),
        CASE(credentials_come_from_the_environment_or_else_the_file),
        CASE(bad_credentials_are_explained_and_not_quoted),
        CASE(opening_checks_the_settings_and_does_no_more),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
