/* Opening a client, and the methods that change a bucket. */
#include "store/cloud/s3/s3.h"

#include <openssl/err.h>
#include <openssl/evp.h>
#include <stdio.h>
#include <string.h>

#include "store/base/error.h"
#include "store/cloud/s3/call.h"

#define MD5_TEXT_SIZE 25 /* in base64 */

static bool is_bare(const struct jup_s3_call *call, long status)
{
    return call->answer.status == status && call->document.kind == JUP_S3_EMPTY;
}

/* An object that exists already may be from an earlier attempt, whose answer was lost. */
static int compare_stored(const struct jup_s3_call *call)
{
    const struct jup_s3_http_request *request = &call->request;
    struct jup_buffer stored = {0};
    int rc = jup_s3_get(&call->client->s3, call->key, (struct jup_s3_range){.limit = request->size},
                        &stored);

    if (rc == JUP_EABSENT)
        rc = jup_fail(JUP_S3_HTTP_FALTERED, "another change to the object is under way");
    else if (rc == JUP_ECORRUPT ||
             (!rc && jup_bytes_compare(stored.data, stored.size, request->data, request->size)))
        rc = jup_fail(JUP_ECONFLICT, "it exists, with other contents");
    jup_buffer_free(&stored);
    return rc;
}

static int interpret_create(struct jup_s3_call *call)
{
    if (is_bare(call, 200) && call->answer.has_etag)
        return 0;
    if (call->answer.status == 412 || call->answer.status == 409)
        return compare_stored(call);
    return jup_s3_call_reject(call);
}

/* A bucket with Object Lock insists on this checksum. False where OpenSSL is set to refuse MD5. */
static bool encode_md5(const void *data, size_t size, char text[MD5_TEXT_SIZE])
{
    uint8_t hash[EVP_MAX_MD_SIZE];
    size_t hash_size;

    if (!EVP_Q_digest(NULL, "MD5", "-fips", data, size, hash, &hash_size)) {
        ERR_clear_error();
        return false;
    }
    EVP_EncodeBlock((uint8_t *)text, hash, (int)hash_size);
    return true;
}

static int s3_create(struct jup_s3 *s3, const char *key, const void *data, size_t size)
{
    char md5[MD5_TEXT_SIZE];
    struct jup_s3_message message = {.method = "PUT", .headers = {{"if-none-match", "*"}}};

    if (encode_md5(data, size, md5))
        message.headers[1] = (struct jup_s3_header){"content-md5", md5};
    return jup_s3_call_make(&(struct jup_s3_call){
        .client = jup_s3_client_of(s3),
        .verb = "write",
        .key = key,
        .interpret = interpret_create,
        .request = {.message = message, .data = data, .size = size},
    });
}

/* SeaweedFS calls a source that is missing an invalid argument. */
static bool lacks_source(const struct jup_s3_call *call, const char *from)
{
    struct jup_buffer start = {0};
    bool lacks = jup_s3_call_has_error(call, 400, "InvalidArgument")
                     ? jup_s3_get(&call->client->s3, from, (struct jup_s3_range){.size = 1},
                                  &start) == JUP_EABSENT
                     : jup_s3_call_has_error(call, 404, "NoSuchKey");

    jup_buffer_free(&start);
    return lacks;
}

static int interpret_copy(struct jup_s3_call *call)
{
    const char *from = call->context;

    if (call->answer.status == 200 && call->document.kind == JUP_S3_COPIED)
        return 0;
    if (lacks_source(call, from))
        return jup_fail(JUP_EABSENT, "there is no %s/%s", call->client->location.url, from);
    return jup_s3_call_reject(call);
}

static int s3_copy(struct jup_s3 *s3, const char *from, const char *to)
{
    struct jup_s3_client *client = jup_s3_client_of(s3);
    struct jup_buffer source = {0};

    jup_s3_add_text(&source, "/");
    jup_s3_add_text(&source, client->location.bucket);
    jup_s3_add_text(&source, "/");
    jup_s3_add_encoded(&source, client->location.prefix, true);
    jup_s3_add_encoded(&source, from, true);
    jup_buffer_add(&source, "", 1);

    struct jup_s3_call call = {
        .client = client,
        .verb = "copy to",
        .key = to,
        .interpret = interpret_copy,
        .context = (void *)from,
        .request.message = {"PUT", .headers = {{"x-amz-copy-source", (const char *)source.data}}},
    };
    int rc = source.failed ? jup_fail_memory() : jup_s3_call_make(&call);

    jup_buffer_free(&source);
    return rc;
}

static int interpret_remove(struct jup_s3_call *call)
{
    if (is_bare(call, 204) || jup_s3_call_has_error(call, 404, "NoSuchKey"))
        return 0;
    return jup_s3_call_reject(call);
}

static int s3_remove(struct jup_s3 *s3, const char *key)
{
    return jup_s3_call_make(&(struct jup_s3_call){
        .client = jup_s3_client_of(s3),
        .verb = "delete",
        .key = key,
        .interpret = interpret_remove,
        .request.message.method = "DELETE",
    });
}

static int interpret_prepare(struct jup_s3_call *call)
{
    if (is_bare(call, 200) || jup_s3_call_has_error(call, 409, "BucketAlreadyOwnedByYou"))
        return 0;
    return jup_s3_call_reject(call);
}

static int s3_prepare(struct jup_s3 *s3, bool *is_made)
{
    struct jup_s3_client *client = jup_s3_client_of(s3);
    char settings[256] = "";
    bool exists;
    int rc = jup_s3_find_bucket(s3, &exists);

    *is_made = false;
    if (rc || exists)
        return rc;
    /* Amazon wants to be told any region but us-east-1. Other servers know their own. */
    if (client->location.is_amazon && strcmp(client->location.region, JUP_S3_FIRST_REGION) != 0)
        snprintf(settings, sizeof settings,
                 "<CreateBucketConfiguration xmlns=\"http://s3.amazonaws.com/doc/2006-03-01/\">"
                 "<LocationConstraint>%s</LocationConstraint></CreateBucketConfiguration>",
                 client->location.region);
    rc = jup_s3_call_make(&(struct jup_s3_call){
        .client = client,
        .verb = "make the bucket for",
        .key = "",
        .is_for_bucket = true,
        .interpret = interpret_prepare,
        .request = {.message.method = "PUT", .data = settings, .size = strlen(settings)},
    });
    *is_made = !rc;
    return rc;
}

static void s3_close(struct jup_s3 *s3)
{
    struct jup_s3_client *client = jup_s3_client_of(s3);

    jup_s3_http_close(&client->http);
    jup_s3_keyring_close(&client->keyring);
    free(client);
}

int jup_s3_open(const struct jup_s3_options *options, struct jup_s3 **s3)
{
    struct jup_s3_client *client = calloc(1, sizeof *client);

    *s3 = NULL;
    if (!client)
        return jup_fail_memory();
    client->s3 = (struct jup_s3){
        .get = jup_s3_get,
        .create = s3_create,
        .copy = s3_copy,
        .remove = s3_remove,
        .list = jup_s3_list,
        .prepare = s3_prepare,
        .close = s3_close,
        .url = client->location.url,
        .endpoint = client->location.endpoint,
    };
    int rc = jup_s3_location_parse(&client->location, options);

    if (!rc)
        rc = jup_s3_keyring_open(&client->keyring, options);
    if (!rc)
        rc = jup_s3_http_open(&client->http, client->location.region, &client->s3.stopping);
    if (rc)
        s3_close(&client->s3);
    else
        *s3 = &client->s3;
    return rc;
}
