#include "store/cloud/s3/sign.h"

#include <openssl/evp.h>
#include <openssl/sha.h>
#include <stdio.h>
#include <string.h>

#include "store/base/array.h"
#include "store/base/error.h"
#include "store/cloud/s3/location.h"

#define ALGORITHM "AWS4-HMAC-SHA256"
#define SERVICE "s3"
#define TERMINATOR "aws4_request"

enum {
    ADDED_HEADERS_MAX = 4
};

struct signing {
    const struct jup_s3_message *message;
    const char *region;
    const char *path; /* within the URL, so the query follows it */
    char host[JUP_S3_ENDPOINT_MAX + JUP_S3_BUCKET_MAX + 2];
    char date[sizeof "20130524"], stamp[sizeof "20130524T000000Z"];
    char scope[sizeof "20130524//" SERVICE "/" TERMINATOR + JUP_S3_REGION_MAX];
    struct jup_s3_header headers[JUP_S3_HEADERS_MAX + ADDED_HEADERS_MAX]; /* sorted by name */
    size_t header_count;
};

/* Adds each of the texts in turn. */
#define ADD(buffer, ...) add_texts(buffer, (const char *[]){__VA_ARGS__, NULL})

static void add_texts(struct jup_buffer *buffer, const char *const *texts)
{
    while (*texts)
        jup_s3_add_text(buffer, *texts++);
}

static void format_hash(const uint8_t *hash, char text[JUP_S3_SHA256_TEXT_SIZE])
{
    for (size_t i = 0; i < SHA256_DIGEST_LENGTH; i++)
        snprintf(text + 2 * i, 3, "%02x", hash[i]);
}

int jup_s3_sha256(const void *data, size_t size, char text[JUP_S3_SHA256_TEXT_SIZE])
{
    uint8_t hash[SHA256_DIGEST_LENGTH];

    if (!EVP_Digest(data, size, hash, NULL, EVP_sha256(), NULL))
        return jup_fail_memory();
    format_hash(hash, text);
    return 0;
}

/* A scheme's default port is left out, because some servers drop it before they verify. */
static void split_url(struct signing *signing)
{
    const char *url = signing->message->url, *authority = strstr(url, "://") + strlen("://");
    const char *default_port = strncmp(url, "https:", strlen("https:")) == 0 ? ":443" : ":80";
    int length = (int)strcspn(authority, "/");

    signing->path = authority + length;
    snprintf(signing->host, sizeof signing->host, "%.*s", length, authority);
    char *port = strrchr(signing->host, ':');

    if (port && strcmp(port, default_port) == 0)
        *port = '\0';
}

static int set_time(struct signing *signing, time_t now)
{
    struct tm fields;

    if (!gmtime_r(&now, &fields) ||
        !strftime(signing->date, sizeof signing->date, "%Y%m%d", &fields) ||
        !strftime(signing->stamp, sizeof signing->stamp, "%Y%m%dT%H%M%SZ", &fields))
        return jup_fail(JUP_EINVAL, "the date is out of range; set this machine's clock");
    snprintf(signing->scope, sizeof signing->scope, "%s/%s/" SERVICE "/" TERMINATOR, signing->date,
             signing->region);
    return 0;
}

static int compare_names(const void *a, const void *b)
{
    return strcmp(((const struct jup_s3_header *)a)->name, ((const struct jup_s3_header *)b)->name);
}

static void gather_headers(struct signing *signing, const char *token)
{
    struct jup_s3_header *next = signing->headers;

    *next++ = (struct jup_s3_header){"host", signing->host};
    *next++ = (struct jup_s3_header){"x-amz-content-sha256", signing->message->sha256};
    *next++ = (struct jup_s3_header){"x-amz-date", signing->stamp};
    if (*token)
        *next++ = (struct jup_s3_header){"x-amz-security-token", token};
    for (size_t i = 0; i < JUP_S3_HEADERS_MAX; i++)
        if (signing->message->headers[i].name)
            *next++ = signing->message->headers[i];
    signing->header_count = (size_t)(next - signing->headers);
    qsort(signing->headers, signing->header_count, sizeof *next, compare_names);
}

static void add_header_names(const struct signing *signing, struct jup_buffer *out)
{
    for (size_t i = 0; i < signing->header_count; i++)
        ADD(out, i ? ";" : "", signing->headers[i].name);
}

/* The hash of what Amazon calls the canonical request. */
static int hash_request(const struct signing *signing, char hash[JUP_S3_SHA256_TEXT_SIZE])
{
    const char *query = strchrnul(signing->path, '?');
    struct jup_buffer text = {0};

    ADD(&text, signing->message->method, "\n");
    jup_buffer_add(&text, signing->path, (size_t)(query - signing->path));
    ADD(&text, "\n", *query ? query + 1 : "", "\n");
    for (size_t i = 0; i < signing->header_count; i++)
        ADD(&text, signing->headers[i].name, ":", signing->headers[i].value, "\n");
    ADD(&text, "\n");
    add_header_names(signing, &text);
    ADD(&text, "\n", signing->message->sha256);
    int rc = text.failed ? jup_fail_memory() : jup_s3_sha256(text.data, text.size, hash);

    jup_buffer_wipe(&text);
    return rc;
}

/* A chain of HMACs, each the key of the next, leads from the secret to the signature. */
static int compute_signature(const struct signing *signing,
                             const struct jup_s3_credentials *credentials,
                             char signature[JUP_S3_SHA256_TEXT_SIZE])
{
    char hash[JUP_S3_SHA256_TEXT_SIZE];
    char to_sign[sizeof ALGORITHM + sizeof signing->stamp + sizeof signing->scope + sizeof hash];
    const char *links[] = {signing->date, signing->region, SERVICE, TERMINATOR, to_sign};
    uint8_t key[sizeof "AWS4" + sizeof credentials->secret], mac[SHA256_DIGEST_LENGTH] = {0};
    int rc = hash_request(signing, hash);

    if (rc)
        return rc;
    size_t key_size = (size_t)snprintf((char *)key, sizeof key, "AWS4%s", credentials->secret);

    snprintf(to_sign, sizeof to_sign, ALGORITHM "\n%s\n%s\n%s", signing->stamp, signing->scope,
             hash);
    for (size_t i = 0; !rc && i < JUP_COUNT(links); i++) {
        if (!EVP_Q_mac(NULL, "HMAC", NULL, "SHA256", NULL, key, key_size, (const uint8_t *)links[i],
                       strlen(links[i]), mac, sizeof mac, NULL))
            rc = jup_fail_memory();
        memcpy(key, mac, key_size = sizeof mac);
    }
    format_hash(mac, signature);
    explicit_bzero(key, sizeof key);
    return rc;
}

int jup_s3_sign(const struct jup_s3_message *message, const struct jup_s3_credentials *credentials,
                const char *region, time_t now, struct jup_buffer *lines)
{
    struct signing signing = {.message = message, .region = region};
    char signature[JUP_S3_SHA256_TEXT_SIZE];

    split_url(&signing);
    gather_headers(&signing, credentials->token);
    int rc = set_time(&signing, now);

    if (rc || (rc = compute_signature(&signing, credentials, signature)))
        return rc;
    for (size_t i = 0; i < signing.header_count; i++) {
        ADD(lines, signing.headers[i].name, ": ", signing.headers[i].value);
        jup_buffer_add(lines, "", 1);
    }
    ADD(lines, "authorization: ", ALGORITHM, " Credential=", credentials->id, "/", signing.scope,
        ", SignedHeaders=");
    add_header_names(&signing, lines);
    ADD(lines, ", Signature=", signature);
    jup_buffer_add(lines, "", 1);
    return jup_buffer_status(lines);
}
