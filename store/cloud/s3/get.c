/* Reading an object or a range of it. JUP_ECORRUPT is only for what S3 itself says of the size. */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "store/base/error.h"
#include "store/cloud/s3/call.h"

static int fail_short(const struct jup_s3_range *range)
{
    return jup_fail(JUP_ECORRUPT, "the object has fewer than %" PRIu64 " bytes",
                    range->offset + range->size);
}

static int interpret_whole(const struct jup_s3_call *call, const struct jup_s3_range *range)
{
    const struct jup_s3_http_answer *answer = &call->answer;
    uint64_t size = answer->length >= 0 ? (uint64_t)answer->length : call->request.body->size;

    if (answer->length < 0 && !answer->is_chunked)
        return jup_fail(JUP_S3_HTTP_GARBLED,
                        "the answer has no length, so it may have been cut short");
    if (!range->size) {
        if (answer->is_too_long || size > range->limit)
            return jup_fail(JUP_ECORRUPT, "the object has more than %" PRIu64 " bytes",
                            range->limit);
        return 0;
    }
    /* A server may answer a range with the whole object, if the range covers all of it. */
    if ((answer->length >= 0 || !answer->is_too_long) && size < range->offset + range->size)
        return fail_short(range);
    if (range->offset || answer->is_too_long || size != range->size)
        return jup_fail(JUP_S3_HTTP_GARBLED, "the server ignores ranges");
    return 0;
}

/* Whether Content-Range gives these bytes, and if is_last also says that no others follow. */
static bool is_range(const struct jup_s3_http_answer *answer, uint64_t offset, uint64_t size,
                     bool is_last)
{
    char wanted[sizeof answer->range];
    int length = snprintf(wanted, sizeof wanted, "bytes %" PRIu64 "-%" PRIu64 "/", offset,
                          offset + size - 1);

    if (strncmp(answer->range, wanted, (size_t)length) != 0)
        return false;
    return !is_last || strtoull(answer->range + length, NULL, 10) == offset + size;
}

static int interpret_part(const struct jup_s3_call *call, const struct jup_s3_range *range)
{
    size_t size = call->request.body->size;

    if (call->answer.is_too_long || !size || size > range->size ||
        !is_range(&call->answer, range->offset, size, size < range->size))
        return jup_fail(JUP_S3_HTTP_GARBLED, "the server sent another range than was asked for");
    return size < range->size ? fail_short(range) : 0;
}

/* Some servers give a part the status 200, so Content-Range tells what the body is. */
static int interpret_object(const struct jup_s3_call *call, const struct jup_s3_range *range)
{
    const struct jup_s3_http_answer *answer = &call->answer;

    if (answer->is_encoded)
        return jup_fail(JUP_S3_HTTP_GARBLED,
                        "the answer has a Content-Encoding, which nobody asked for");
    if (answer->status == 200 && !*answer->range)
        return interpret_whole(call, range);
    if (range->size)
        return interpret_part(call, range);
    return is_range(answer, 0, call->request.body->size, true)
               ? interpret_whole(call, range)
               : jup_fail(JUP_S3_HTTP_GARBLED,
                          "the server sent a range in place of the whole object");
}

static int interpret(struct jup_s3_call *call)
{
    const struct jup_s3_range *range = call->context;

    if (jup_s3_call_has_object(call))
        return interpret_object(call, range);
    if (jup_s3_call_has_error(call, 404, "NoSuchKey"))
        return jup_fail(JUP_EABSENT, "no such object");
    if (range->size && jup_s3_call_has_error(call, 416, "InvalidRange"))
        return fail_short(range);
    return jup_s3_call_reject(call);
}

int jup_s3_get(struct jup_s3 *s3, const char *key, struct jup_s3_range range,
               struct jup_buffer *out)
{
    char header[64];
    struct jup_s3_call call = {
        .client = jup_s3_client_of(s3),
        .verb = "read",
        .key = key,
        .wants_object = true,
        .interpret = interpret,
        .context = &range,
        .request = {.message.method = "GET",
                    .body = out,
                    .limit = range.size ? range.size : range.limit},
    };

    jup_buffer_clear(out);
    if (range.size > INT64_MAX || range.offset > INT64_MAX - range.size)
        return jup_fail(JUP_ECORRUPT, "cannot read %s/%s: no object is so long", s3->url, key);
    if (range.size) {
        snprintf(header, sizeof header, "bytes=%" PRIu64 "-%" PRIu64, range.offset,
                 range.offset + range.size - 1);
        call.request.message.headers[0] = (struct jup_s3_header){"range", header};
    }
    int rc = jup_s3_call_make(&call);

    if (rc)
        jup_buffer_clear(out);
    return rc;
}
