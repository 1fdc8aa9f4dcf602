/* What a server's refusal means: whether to try again, and otherwise what to tell the user. */
#include <string.h>

#include "store/base/error.h"
#include "store/cloud/s3/call.h"

#define CHECK_CREDENTIALS "; check the credentials"

/* These codes decide regardless of the status, as an error may come inside a 200. */
static const struct meaning {
    const char *code;
    int result;
    const char *advice;
} meanings[] = {
    {"InternalError", JUP_S3_HTTP_FALTERED, ""},
    {"ServiceUnavailable", JUP_S3_HTTP_FALTERED, ""},
    {"SlowDown", JUP_S3_HTTP_FALTERED, ""},
    {"RequestTimeout", JUP_S3_HTTP_FALTERED, ""},
    {"OperationAborted", JUP_S3_HTTP_FALTERED, ""},
    {"IncompleteBody", JUP_S3_HTTP_FALTERED, ""},
    {"XAmzContentSHA256Mismatch", JUP_S3_HTTP_GARBLED, ""},
    {"BadDigest", JUP_S3_HTTP_GARBLED, ""},
    {"InvalidObjectState", JUP_EIO,
     "; the object has been archived: restore it, and keep lifecycle rules off this prefix"},
    {"AccessDenied", JUP_EDENIED, "; check the credentials and the bucket's policy"},
    {"InvalidAccessKeyId", JUP_EDENIED, CHECK_CREDENTIALS},
    {"SignatureDoesNotMatch", JUP_EDENIED, CHECK_CREDENTIALS},
    {"InvalidToken", JUP_EDENIED, CHECK_CREDENTIALS},
    {"ExpiredToken", JUP_EDENIED, "; renew the credentials"},
    {"TokenRefreshRequired", JUP_EDENIED, "; renew the credentials"},
    {"RequestTimeTooSkewed", JUP_EDENIED, "; set this machine's clock"},
    {"BucketAlreadyExists", JUP_EDENIED, "; the name is taken, so choose another"},
    {"NoSuchBucket", JUP_EINVAL, "; check the bucket's name and the endpoint"},
    {"QuotaExceeded", JUP_EFULL, ""},
    {"InsufficientCapacity", JUP_EFULL, ""},
    {"XMinioAdminBucketQuotaExceeded", JUP_EFULL, ""},
};

static struct meaning interpret(long status, const struct jup_s3_document *document)
{
    bool is_error = document->kind == JUP_S3_ERROR;

    for (size_t i = 0; is_error && i < JUP_COUNT(meanings); i++)
        if (strcmp(document->code, meanings[i].code) == 0)
            return meanings[i];
    if (status / 100 == 3)
        return (struct meaning){NULL, JUP_EINVAL,
                                "; no redirect is followed, so check the endpoint"};
    if (status == 401 || status == 403)
        return (struct meaning){NULL, JUP_EDENIED, CHECK_CREDENTIALS};
    if (status == 507)
        return (struct meaning){NULL, JUP_EFULL, ""};
    if (status == 408 || status == 429 || (status >= 500 && status != 501))
        return (struct meaning){NULL, JUP_S3_HTTP_FALTERED, ""};
    if (!is_error)
        return (struct meaning){NULL, JUP_S3_HTTP_GARBLED,
                                ", but not as S3 does; check the endpoint"};
    return (struct meaning){NULL, status == 400 || status == 501 ? JUP_EINVAL : JUP_EIO, ""};
}

int jup_s3_call_reject(const struct jup_s3_call *call)
{
    const struct jup_s3_location *location = &call->client->location;
    const struct jup_s3_document *document = &call->document;
    const char *region = *document->region ? document->region : call->answer.region;
    long status = call->answer.status;

    if ((status / 100 == 3 || status == 400) && jup_s3_region_is_valid(region) &&
        strcmp(region, location->region) != 0)
        return jup_fail(
            JUP_EINVAL,
            "the bucket is in the region %s, not %s; set AWS_REGION=%s or the store's 'region'%s",
            region, location->region, region,
            location->is_amazon ? ", and give that region's endpoint or none" : "");
    struct meaning meaning = interpret(status, document);
    bool has_message = *document->message;

    return jup_fail(meaning.result, "the server answered %ld%s%s%s%s%s%s", status,
                    *document->code ? " " : "", document->code, has_message ? " (" : "",
                    document->message, has_message ? ")" : "", meaning.advice);
}
