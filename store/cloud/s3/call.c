#include "store/cloud/s3/call.h"

#include <string.h>

#include "store/base/error.h"
#include "store/base/stop.h"
#include "store/base/system.h"

#define ATTEMPTS_MAX 10
#define FIRST_PAUSE_MS 40
#define LONGEST_PAUSE_MS 2000

/* How often a call may meet each setback. Those that are slow or seldom pass get fewer tries. */
static const int patience[JUP_S3_HTTP_SETBACK_END] = {
    [JUP_S3_HTTP_FALTERED] = ATTEMPTS_MAX,
    [JUP_S3_HTTP_UNREACHABLE] = 8,
    [JUP_S3_HTTP_STALLED] = 3,
    [JUP_S3_HTTP_GARBLED] = 3,
};

static int build_url(struct jup_s3_call *call, struct jup_buffer *url)
{
    const struct jup_s3_location *location = &call->client->location;

    jup_s3_add_text(url, location->base);
    jup_s3_add_text(url, "/");
    if (!call->is_for_bucket) {
        jup_s3_add_encoded(url, location->prefix, true);
        jup_s3_add_encoded(url, call->key, true);
    }
    jup_s3_add_text(url, call->query ? call->query : "");
    jup_buffer_add(url, "", 1);
    call->request.message.url = (const char *)url->data;
    return jup_buffer_status(url);
}

/* S3 gives every object an ETag. A portal's page or an error in disguise is no object. */
bool jup_s3_call_has_object(const struct jup_s3_call *call)
{
    const struct jup_s3_http_answer *answer = &call->answer;

    return call->wants_object && (answer->status == 200 || answer->status == 206) &&
           answer->has_etag && !answer->is_html;
}

bool jup_s3_call_has_error(const struct jup_s3_call *call, long status, const char *code)
{
    return call->answer.status == status && call->document.kind == JUP_S3_ERROR &&
           strcmp(call->document.code, code) == 0;
}

/* Blanks any text of the answer that shows a credential: some servers quote the request. */
static void censor(struct jup_s3_call *call, const struct jup_s3_credentials *credentials)
{
    struct jup_s3_document *document = &call->document;
    char *texts[] = {document->code, document->message, document->region, call->answer.region};

    for (size_t i = 0; i < JUP_COUNT(texts); i++)
        if (jup_s3_credentials_show_in(credentials, texts[i]))
            *texts[i] = '\0';
}

static int attempt(struct jup_s3_call *call, const struct jup_s3_credentials *credentials)
{
    struct jup_s3_client *client = call->client;
    const struct jup_buffer *body = call->request.body;

    if (jup_s3_http_is_canceled(&client->http))
        return jup_fail(JUP_ECANCELED, "canceled");
    client->s3.requests++;
    int rc = jup_s3_http_exchange(&client->http, credentials, &call->request, &call->answer);

    client->s3.answers += call->answer.status != 0;
    client->s3.sent_bytes += call->answer.sent_bytes;
    client->s3.received_bytes += call->answer.received_bytes;
    jup_s3_document_free(&call->document);
    if (!rc && !call->answer.is_too_long && !jup_s3_call_has_object(call))
        rc = jup_s3_document_parse(&call->document, body->data, body->size);
    if (rc)
        return rc;
    censor(call, credentials);
    return call->interpret(call);
}

/* The jitter keeps clients that failed together from returning together. */
static void back_off(const struct jup_s3_http *http, int attempts)
{
    int64_t most_ms = JUP_MIN(FIRST_PAUSE_MS << (attempts - 1), LONGEST_PAUSE_MS);
    int64_t jitter_ms = jup_clock_steady_ns() / 1000 % (most_ms / 2);
    int64_t end_ms = jup_clock_steady_ms() + most_ms - jitter_ms;

    for (int64_t left_ms;
         !jup_s3_http_is_canceled(http) && (left_ms = end_ms - jup_clock_steady_ms()) > 0;)
        jup_clock_sleep_ms(JUP_MIN(left_ms, JUP_STOP_POLL_MS));
}

static int persist(struct jup_s3_call *call, struct jup_s3_credentials *credentials)
{
    struct jup_s3_client *client = call->client;
    int setbacks[JUP_S3_HTTP_SETBACK_END] = {0};
    int64_t began_ms = jup_clock_steady_ms();

    for (int attempts = 1;; attempts++) {
        bool is_last = attempts == ATTEMPTS_MAX;

        jup_s3_keyring_copy(&client->keyring, credentials);
        int rc = attempt(call, credentials);

        if (rc == JUP_EDENIED && jup_s3_keyring_renew(&client->keyring, credentials) && !is_last)
            continue;
        if (rc <= 0)
            return rc;
        if (jup_stop_finds_silent(began_ms, JUP_S3_HTTP_SILENCE_MS))
            client->http.abandoned = true;
        if (jup_stop_is_requested() && !jup_stop_is_postponed())
            return jup_fail(JUP_ECANCELED, "canceled");
        if (++setbacks[rc] == patience[rc] || is_last)
            return jup_fail(JUP_EIO, "%s (tried %d times at %s)", jup_error_message(), attempts,
                            client->location.endpoint);
        /* A server that refuses an upload may hang up on it before its reason has been read. */
        call->request.asks_first = true;
        client->s3.retries++;
        back_off(&client->http, attempts);
    }
}

int jup_s3_call_make(struct jup_s3_call *call)
{
    struct jup_s3_credentials credentials;
    struct jup_buffer url = {0}, body = {0};
    struct jup_buffer *given = call->request.body;
    int rc = build_url(call, &url);

    call->request.body = given ? given : &body;
    if (!rc)
        rc = jup_s3_sha256(call->request.data, call->request.size, call->request.message.sha256);
    if (!rc)
        rc = persist(call, &credentials);
    if (rc)
        jup_error_format(0, "cannot %s %s/%s: %s", call->verb, call->client->location.url,
                         call->key, jup_error_message());
    call->request.body = given;
    explicit_bzero(&credentials, sizeof credentials);
    jup_s3_document_free(&call->document);
    jup_buffer_free(&url);
    jup_buffer_free(&body);
    return rc;
}
