#include "store/cloud/s3/location.h"

#include <openssl/asn1.h>
#include <stdio.h>
#include <string.h>

#include "store/base/array.h"
#include "store/base/error.h"
#include "store/cloud/s3/environment.h"

#define DIGITS "0123456789"
#define LOWER "abcdefghijklmnopqrstuvwxyz"
#define UPPER "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
#define NAME DIGITS LOWER UPPER "-._"
#define UNRESERVED NAME "~"

static bool consists_of(const char *text, const char *alphabet)
{
    return text[strspn(text, alphabet)] == '\0';
}

/* What follows start in text, or NULL. */
static const char *after(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0 ? text + strlen(start) : NULL;
}

static bool ends_with(const char *text, const char *end)
{
    return strlen(text) >= strlen(end) && strcmp(text + strlen(text) - strlen(end), end) == 0;
}

static int length_without_last_slashes(const char *text)
{
    size_t length = strnlen(text, JUP_MIB);

    while (length && text[length - 1] == '/')
        length--;
    return (int)length;
}

static int refuse_userinfo(const char *what)
{
    return jup_fail(JUP_EINVAL,
                    "%s may not hold a user name or password; "
                    "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY instead",
                    what);
}

/* Only such text can come back in a listing, which is XML. */
static bool is_printable_utf8(const char *text)
{
    for (int size; *text; text += size) {
        unsigned long point;

        size = UTF8_getc((const unsigned char *)text, (int)strnlen(text, 4), &point);
        if (size <= 0 || point < ' ' || (point >= 0x7f && point < 0xa0) || (point | 1) == 0xffff)
            return false;
    }
    return true;
}

/* Clients and proxies would fold an empty part, "." or ".." into the rest of a path. */
static bool has_plain_parts(const char *path)
{
    while (*path) {
        size_t length = strcspn(path, "/");

        if (length <= 2 && strspn(path, ".") == length)
            return false;
        path += length + (path[length] == '/');
    }
    return true;
}

static int parse_url(struct jup_s3_location *location, const char *url)
{
    const char *bucket = after(url, "s3://");

    if (!bucket)
        return jup_fail(JUP_EINVAL, "a bucket's URL must be s3://BUCKET or s3://BUCKET/PREFIX");
    size_t length = strspn(bucket, NAME);
    bool is_whole = bucket[length] == '\0' || bucket[length] == '/';

    if (!is_whole && strchr(bucket, '@'))
        return refuse_userinfo("a bucket's URL");
    if (!is_whole || length < 3 || length > JUP_S3_BUCKET_MAX)
        return jup_fail(JUP_EINVAL,
                        "a bucket's name must be 3 to %d letters, digits, '-', '.' or '_'",
                        JUP_S3_BUCKET_MAX);
    memcpy(location->bucket, bucket, length);

    const char *prefix = bucket + length + (bucket[length] == '/');
    int prefix_length = length_without_last_slashes(prefix);

    if (prefix_length > JUP_S3_PREFIX_MAX)
        return jup_fail(JUP_EINVAL, "a prefix may have at most %d bytes", JUP_S3_PREFIX_MAX);
    if (prefix_length)
        snprintf(location->prefix, sizeof location->prefix, "%.*s/", prefix_length, prefix);
    if (!is_printable_utf8(location->prefix))
        return jup_fail(JUP_EINVAL, "a prefix must be UTF-8, without control characters");
    if (!has_plain_parts(location->prefix))
        return jup_fail(JUP_EINVAL, "no part of a prefix may be empty, '.' or '..'");
    snprintf(location->url, sizeof location->url, "%.*s", length_without_last_slashes(url), url);
    return 0;
}

bool jup_s3_region_is_valid(const char *region)
{
    return *region && strlen(region) <= JUP_S3_REGION_MAX && consists_of(region, NAME);
}

static int choose_region(struct jup_s3_location *location, const char *given)
{
    const char *name = jup_s3_variable("AWS_REGION") ? "AWS_REGION" : "AWS_DEFAULT_REGION";
    const char *region = given ? given : jup_s3_variable(name);

    if (region && !jup_s3_region_is_valid(region))
        return jup_fail(JUP_EINVAL, "%s is not the name of a region",
                        given ? "the store's 'region'" : name);
    snprintf(location->region, sizeof location->region, "%s",
             region ? region : JUP_S3_FIRST_REGION);
    return 0;
}

/* As in "eu-west-1" and "us-gov-east-1". */
static bool looks_like_region(const char *label)
{
    return jup_s3_region_is_valid(label) && strspn(label, LOWER) == 2 && label[2] == '-' &&
           strchr(DIGITS, label[strlen(label) - 1]);
}

/* Amazon's hosts, such as s3.REGION.amazonaws.com and s3-REGION.amazonaws.com, serve one region. */
static void recognize_amazon(struct jup_s3_location *location, char *host)
{
    const char *region = JUP_S3_FIRST_REGION;

    if (!ends_with(host, ".amazonaws.com") && !ends_with(host, ".amazonaws.com.cn"))
        return;
    for (const char *label; (label = strsep(&host, "."));) {
        const char *rest = after(label, "s3-");

        location->is_amazon |= rest || strcmp(label, "s3") == 0;
        if (location->is_amazon && looks_like_region(rest ? rest : label))
            region = rest ? rest : label;
    }
    if (location->is_amazon)
        snprintf(location->region, sizeof location->region, "%s", region);
}

/* What follows HOST or HOST:PORT, or NULL if the text starts with neither. */
static const char *after_authority(const char *text)
{
    size_t length = strspn(text, NAME);

    if (*text == '[') {
        length = 1 + strspn(text + 1, DIGITS "abcdefABCDEF:.");
        if (length == 1 || text[length++] != ']')
            return NULL;
    }
    if (length && text[length] == ':') {
        size_t digits = strspn(text + length + 1, DIGITS);

        if (!digits || strtoul(text + length + 1, NULL, 10) > UINT16_MAX)
            return NULL;
        length += 1 + digits;
    }
    return length ? text + length : NULL;
}

static int parse_endpoint(struct jup_s3_location *location, const char *text)
{
    char host[JUP_S3_ENDPOINT_MAX + 1];
    const char *endpoint = location->endpoint;
    int length = length_without_last_slashes(text);

    if (strchr(text, '@'))
        return refuse_userinfo("an endpoint");
    if (length > JUP_S3_ENDPOINT_MAX)
        return jup_fail(JUP_EINVAL, "an endpoint may have at most %d bytes", JUP_S3_ENDPOINT_MAX);
    memcpy(location->endpoint, text, (size_t)length);

    const char *authority = after(endpoint, after(endpoint, "https") ? "https://" : "http://");
    const char *path = authority ? after_authority(authority) : NULL;

    if (!path || (*path && (*path != '/' || !has_plain_parts(path + 1))) ||
        !consists_of(path, UNRESERVED "/"))
        return jup_fail(JUP_EINVAL,
                        "an endpoint must be https://HOST[:PORT] or http://HOST[:PORT]");
    snprintf(host, sizeof host, "%.*s", (int)strcspn(authority, ":/"), authority);
    recognize_amazon(location, host);

    /* Amazon prefers the bucket in the host's name, but its certificates cover only one label. */
    if (location->is_amazon && after(authority, "s3") &&
        consists_of(location->bucket, LOWER DIGITS "-"))
        snprintf(location->base, sizeof location->base, "%.*s%s.%s", (int)(authority - endpoint),
                 text, location->bucket, authority);
    else
        snprintf(location->base, sizeof location->base, "%.*s/%s", length, text, location->bucket);
    return 0;
}

int jup_s3_location_parse(struct jup_s3_location *location, const struct jup_s3_options *options)
{
    const char *endpoint = options->endpoint;
    char amazon[JUP_S3_ENDPOINT_MAX + 1];

    *location = (struct jup_s3_location){0};
    int rc = parse_url(location, options->url);

    if (!rc)
        rc = choose_region(location, options->region);
    if (rc)
        return rc;
    snprintf(amazon, sizeof amazon, "https://s3.%s.amazonaws.com%s", location->region,
             after(location->region, "cn-") ? ".cn" : "");
    if (!endpoint)
        endpoint = jup_s3_variable("AWS_ENDPOINT_URL_S3");
    if (!endpoint)
        endpoint = jup_s3_variable("AWS_ENDPOINT_URL");
    return parse_endpoint(location, endpoint ? endpoint : amazon);
}

void jup_s3_add_text(struct jup_buffer *buffer, const char *text)
{
    jup_buffer_add(buffer, text, strlen(text));
}

void jup_s3_add_encoded(struct jup_buffer *buffer, const char *text, bool keep_slashes)
{
    for (; *text; text++) {
        char piece[4] = {*text};

        if (!strchr(keep_slashes ? UNRESERVED "/" : UNRESERVED, *text))
            snprintf(piece, sizeof piece, "%%%02X", (unsigned char)*text);
        jup_s3_add_text(buffer, piece);
    }
}
