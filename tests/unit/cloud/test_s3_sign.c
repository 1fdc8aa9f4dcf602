/*
 * The first four cases are the worked examples in the Amazon S3 API Reference, "Signature
 * Calculations for the Authorization Header: Transferring Payload in a Single Chunk".
 */
#include "store/cloud/s3/sign.h"
#include "support/test.h"

#define BUCKET "https://examplebucket.s3.amazonaws.com"
#define MAY_24_2013 1369353600
#define EMPTY_SHA256 "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"
#define AUTHORIZATION                  \
    "authorization: AWS4-HMAC-SHA256 " \
    "Credential=AKIAIOSFODNN7EXAMPLE/20130524/us-east-1/s3/aws4_request, SignedHeaders="
#define USUAL_NAMES "host;x-amz-content-sha256;x-amz-date"

static struct jup_s3_credentials credentials = {"AKIAIOSFODNN7EXAMPLE",
                                                "wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY", ""};

/* The headers, a line each. */
static const char *sign(struct jup_s3_message message, const char *body)
{
    static char text[2048];
    struct jup_buffer lines = {0};

    assert_ok(jup_s3_sha256(body, strlen(body), message.sha256));
    assert_ok(jup_s3_sign(&message, &credentials, "us-east-1", MAY_24_2013, &lines));
    assert_in_range(lines.size, 1, sizeof text - 1);
    for (size_t i = 0; i < lines.size; i++)
        text[i] = (char)(lines.data[i] ? lines.data[i] : '\n');
    text[lines.size] = '\0';
    jup_buffer_free(&lines);
    return text;
}

static const char *sign_get(const char *url)
{
    return sign((struct jup_s3_message){.method = "GET", .url = url}, "");
}

static void assert_authorization(const char *text, const char *rest)
{
    assert_non_null(strstr(text, AUTHORIZATION));
    assert_string_equal(strstr(text, AUTHORIZATION) + strlen(AUTHORIZATION), rest);
}

TEST(a_range_of_an_object)
{
    struct jup_s3_message message = {"GET", BUCKET "/test.txt",
                                     .headers = {{"range", "bytes=0-9"}}};

    assert_string_equal(
        sign(message, ""),
        "host: examplebucket.s3.amazonaws.com\nrange: bytes=0-9\n"
        "x-amz-content-sha256: " EMPTY_SHA256 "\nx-amz-date: 20130524T000000Z\n" AUTHORIZATION
        "host;range;x-amz-content-sha256;x-amz-date, "
        "Signature=f0e8bdb87c964420e857bd35b5d6ed310bd44f0170aba48dd91039c6036bdb41\n");
}

TEST(an_upload)
{
    struct jup_s3_message message = {"PUT", BUCKET "/test%24file.text",
                                     .headers = {{"x-amz-storage-class", "REDUCED_REDUNDANCY"},
                                                 {"date", "Fri, 24 May 2013 00:00:00 GMT"}}};

    assert_authorization(
        sign(message, "Welcome to Amazon S3."),
        "date;" USUAL_NAMES ";x-amz-storage-class, "
        "Signature=98ad721746da40c64f1a55b78f14c238d841ea1380cd77a1b5971af0ece108bd\n");
}

TEST(a_parameter_without_a_value)
{
    assert_authorization(
        sign_get(BUCKET "/?lifecycle="), USUAL_NAMES
        ", Signature=fea454ca298b7da1c68078a5d1bdbfbbe0d65c699e0f91ac7a200a0136783543\n");
}

TEST(a_listing)
{
    assert_authorization(
        sign_get(BUCKET "/?max-keys=2&prefix=J"), USUAL_NAMES
        ", Signature=34b48302e7b5fa45bde8084f4b7868a86f0a534bc59db6670ed5711ef69dc6f7\n");
}

TEST(the_host_has_a_port_unless_it_is_the_default)
{
    static const char *const cases[][2] = {
        {"https://a:443/", "host: a\n"},      {"http://a:80/", "host: a\n"},
        {"https://a:80/", "host: a:80\n"},    {"http://a:443/b:80", "host: a:443\n"},
        {"http://[::80]/", "host: [::80]\n"}, {"http://[::1]:80/", "host: [::1]\n"},
    };

    for (size_t i = 0; i < JUP_COUNT(cases); i++)
        assert_memory_equal(sign_get(cases[i][0]), cases[i][1], strlen(cases[i][1]));
}

TEST(a_session_token_is_sent_and_signed)
{
    strcpy(credentials.token, "a/b+c=");
    const char *text = sign_get(BUCKET "/");

    *credentials.token = '\0';
    assert_non_null(strstr(text, "\nx-amz-security-token: a/b+c=\n"));
    assert_non_null(strstr(text, "SignedHeaders=" USUAL_NAMES ";x-amz-security-token, "));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_range_of_an_object),
        CASE(an_upload),
        CASE(a_parameter_without_a_value),
        CASE(a_listing),
        CASE(the_host_has_a_port_unless_it_is_the_default),
        CASE(a_session_token_is_sent_and_signed),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
