#include "store/cloud/s3/http.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "store/base/error.h"
#include "store/base/stop.h"
#include "store/base/system.h"
#include "store/cloud/s3/connection.h"

#define CONNECT_MS 10000
#define CONTINUE_MS 1000L
#define BUFFER_BYTES (256 * 1024L)
#define PROGRESS_BYTES 1024        /* less counts as a stall, or a trickle could go on for ever */
#define RESERVE_MAX (64 * JUP_MIB) /* the most to allocate on the word of Content-Length */

struct transfer {
    struct jup_s3_http *http;
    const struct jup_s3_http_request *request;
    struct jup_s3_http_answer *answer;
    const struct jup_curl *curl;
    CURL *easy;
    struct curl_slist *headers;
    size_t offset;    /* in the request's data */
    CURLcode mistake; /* the first error in setting options */
    char detail[CURL_ERROR_SIZE];
};

static size_t give_data(char *room, size_t unit, size_t count, void *context)
{
    struct transfer *transfer = context;
    size_t size = JUP_MIN(unit * count, transfer->request->size - transfer->offset);

    if (size)
        memcpy(room, (const char *)transfer->request->data + transfer->offset, size);
    transfer->offset += size;
    return size;
}

/* libcurl starts again by itself if an idle connection turns out to have been closed. */
static int seek_data(void *context, curl_off_t offset, int origin)
{
    struct transfer *transfer = context;

    if (origin != SEEK_SET || (uint64_t)offset > transfer->request->size)
        return CURL_SEEKFUNC_FAIL;
    transfer->offset = (size_t)offset;
    return CURL_SEEKFUNC_OK;
}

static const char *value_of(const char *line, const char *name)
{
    size_t length = strlen(name);

    if (strncasecmp(line, name, length) != 0 || line[length] != ':')
        return NULL;
    return line + length + 1 + strspn(line + length + 1, " \t");
}

static size_t take_header(char *data, size_t unit, size_t count, void *context)
{
    struct jup_s3_http_answer *answer = context;
    char line[128] = "";
    const char *value;

    memcpy(line, data, JUP_MIN(unit * count, sizeof line - 1));
    line[strcspn(line, "\r\n")] = '\0';
    if (strncmp(line, "HTTP/", strlen("HTTP/")) == 0) /* what came before was provisional */
        *answer = (struct jup_s3_http_answer){.length = -1};
    else if (value_of(line, "ETag"))
        answer->has_etag = true;
    else if ((value = value_of(line, "Content-Type")))
        answer->is_html = strcasestr(value, "text/html");
    else if ((value = value_of(line, "Transfer-Encoding")))
        answer->is_chunked = strcasecmp(value, "chunked") == 0;
    else if ((value = value_of(line, "Content-Encoding")))
        answer->is_encoded =
            *value && !strcasestr(value, "identity") && !strstr(value, "aws-chunked");
    else if ((value = value_of(line, "Content-Range")))
        snprintf(answer->range, sizeof answer->range, "%s", value);
    else if ((value = value_of(line, "x-amz-bucket-region")))
        snprintf(answer->region, sizeof answer->region, "%s", value);
    return unit * count;
}

static curl_off_t measure(const struct transfer *transfer, CURLINFO what)
{
    curl_off_t value = 0;

    transfer->curl->easy_getinfo(transfer->easy, what, &value);
    return value;
}

static void note_status(const struct transfer *transfer)
{
    transfer->curl->easy_getinfo(transfer->easy, CURLINFO_RESPONSE_CODE, &transfer->answer->status);
    transfer->answer->length = measure(transfer, CURLINFO_CONTENT_LENGTH_DOWNLOAD_T);
}

static size_t take_body(char *data, size_t unit, size_t count, void *context)
{
    struct transfer *transfer = context;
    struct jup_s3_http_answer *answer = transfer->answer;
    struct jup_buffer *body = transfer->request->body;
    uint64_t limit = JUP_S3_HTTP_DOCUMENT_MAX;
    size_t size = unit * count;

    if (!body->size)
        note_status(transfer);
    uint64_t declared = (uint64_t)JUP_MAX(answer->length, 0);

    if (answer->status / 100 == 2)
        limit = JUP_MAX(limit, transfer->request->limit);
    answer->is_too_long = declared > limit || size > limit - body->size;
    if (answer->is_too_long)
        return 0;
    if (!body->size && jup_buffer_extend(body, JUP_MIN(declared, RESERVE_MAX)))
        jup_buffer_clear(body);
    jup_buffer_add(body, data, size);
    return body->failed ? 0 : size;
}

static int close_on_exec(void *context, curl_socket_t fd, curlsocktype purpose)
{
    (void)context, (void)purpose;
    return fcntl(fd, F_SETFD, FD_CLOEXEC) ? CURL_SOCKOPT_ERROR : CURL_SOCKOPT_OK;
}

static void keep_mistake(struct transfer *transfer, CURLcode code)
{
    if (!transfer->mistake)
        transfer->mistake = code;
}

#define SET(option, value) \
    keep_mistake(transfer, transfer->curl->easy_setopt(transfer->easy, CURLOPT_##option, (value)))

static void add_header(struct transfer *transfer, const char *line)
{
    struct curl_slist *headers = transfer->curl->slist_append(transfer->headers, line);

    if (headers)
        transfer->headers = headers;
    else
        keep_mistake(transfer, CURLE_OUT_OF_MEMORY);
}

/* By default, libcurl verifies the certificate and its name, and follows no redirect. */
static void set_connection(struct transfer *transfer)
{
    const struct jup_s3_http *http = transfer->http;

    SET(ERRORBUFFER, transfer->detail);
    SET(NOSIGNAL, 1L);
    SET(HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1);
    SET(USERAGENT, "jupiter/" JUP_VERSION);
    SET(SOCKOPTFUNCTION, close_on_exec);
    SET(CONNECTTIMEOUT_MS, (long)JUP_MAX(JUP_MIN(CONNECT_MS, http->stall_ms), http->stall_ms / 3));
    SET(BUFFERSIZE, BUFFER_BYTES);
    SET(UPLOAD_BUFFERSIZE, BUFFER_BYTES);
    if (http->ca_bundle) {
        SET(CAINFO, http->ca_bundle);
        transfer->curl->easy_setopt(transfer->easy, CURLOPT_CAPATH, NULL); /* not in every build */
    }
#if CURL_AT_LEAST_VERSION(7, 87, 0)
    /* Lets a transfer stop without waiting for a slow name server. */
    transfer->curl->easy_setopt(transfer->easy, CURLOPT_QUICK_EXIT, 1L);
#endif
}

static int set_headers(struct transfer *transfer, const struct jup_s3_credentials *credentials)
{
    struct jup_buffer lines = {0};
    int rc = jup_s3_sign(&transfer->request->message, credentials, transfer->http->region,
                         jup_clock_wall_ns() / JUP_NS_PER_SECOND, &lines);

    for (size_t at = 0; !rc && at < lines.size; at += strlen((char *)lines.data + at) + 1)
        add_header(transfer, (char *)lines.data + at);
    jup_buffer_wipe(&lines);
    if (!transfer->request->asks_first)
        add_header(transfer, "Expect:"); /* which keeps libcurl from adding it */
    SET(HTTPHEADER, transfer->headers);
    return rc;
}

static void set_request(struct transfer *transfer)
{
    const struct jup_s3_http_request *request = transfer->request;

    SET(URL, request->message.url);
    SET(PATH_AS_IS, 1L); /* as it is signed */
    SET(CUSTOMREQUEST, request->message.method);
    if (strcmp(request->message.method, "PUT") == 0) {
        SET(UPLOAD, 1L);
        SET(INFILESIZE_LARGE, (curl_off_t)request->size);
        SET(READFUNCTION, give_data);
        SET(READDATA, transfer);
        SET(SEEKFUNCTION, seek_data);
        SET(SEEKDATA, transfer);
        SET(EXPECT_100_TIMEOUT_MS, CONTINUE_MS);
    }
    SET(HEADERFUNCTION, take_header);
    SET(HEADERDATA, transfer->answer);
    SET(WRITEFUNCTION, take_body);
    SET(WRITEDATA, transfer);
}

/* libcurl's detail may quote the URL of a proxy with its password, so it is used only for TLS. */
static int explain(const struct transfer *transfer, CURLcode code)
{
    const char *text = transfer->curl->easy_strerror(code);
    long errnum = 0;

    if (transfer->request->body->failed)
        return jup_fail_memory();
    if (code == CURLE_OK || transfer->answer->is_too_long)
        return 0;
    switch (code) {
    case CURLE_OUT_OF_MEMORY:
        return jup_fail_memory();
    case CURLE_PEER_FAILED_VERIFICATION:
        return jup_fail(JUP_EDENIED, "%s; for a private authority, set AWS_CA_BUNDLE",
                        transfer->detail);
    case CURLE_SSL_CACERT_BADFILE:
        return jup_fail(JUP_EINVAL, "%s; check AWS_CA_BUNDLE", transfer->detail);
    case CURLE_SSL_CONNECT_ERROR:
        return jup_fail(JUP_S3_HTTP_UNREACHABLE, "cannot set up TLS: %s", transfer->detail);
    case CURLE_URL_MALFORMAT:
        return jup_fail(JUP_EINVAL, "%s", text);
    case CURLE_COULDNT_CONNECT:
        transfer->curl->easy_getinfo(transfer->easy, CURLINFO_OS_ERRNO, &errnum);
        jup_error_format((int)errnum, "cannot connect");
        return JUP_S3_HTTP_UNREACHABLE;
    case CURLE_COULDNT_RESOLVE_HOST:
    case CURLE_COULDNT_RESOLVE_PROXY:
        return jup_fail(JUP_S3_HTTP_UNREACHABLE, "%s", text);
    case CURLE_OPERATION_TIMEDOUT:
        return jup_fail(JUP_S3_HTTP_STALLED, "timed out in connecting");
    case CURLE_UNSUPPORTED_PROTOCOL:
    case CURLE_WEIRD_SERVER_REPLY:
        return jup_fail(JUP_S3_HTTP_GARBLED, "the answer is not HTTP");
    default:
        return jup_fail(JUP_S3_HTTP_FALTERED, "the connection broke: %s", text);
    }
}

bool jup_s3_http_is_canceled(const struct jup_s3_http *http)
{
    return *http->stopping || http->abandoned || jup_stop_is_due();
}

static int drive(struct transfer *transfer, CURLM *multi)
{
    const struct jup_curl *curl = transfer->curl;
    struct jup_s3_http *http = transfer->http;
    int64_t progress_ms = jup_clock_steady_ms();
    curl_off_t progress = 0;

    do {
        int count;

        if (curl->multi_perform(multi, &count) != CURLM_OK)
            return jup_fail_memory();
        const CURLMsg *end = curl->multi_info_read(multi, &count);

        if (end)
            return explain(transfer, end->data.result);
        curl_off_t moved =
            measure(transfer, CURLINFO_SIZE_UPLOAD_T) + measure(transfer, CURLINFO_SIZE_DOWNLOAD_T);

        if (moved < progress || moved >= progress + PROGRESS_BYTES) {
            progress = moved;
            progress_ms = jup_clock_steady_ms();
        } else if (jup_clock_steady_ms() - progress_ms > http->stall_ms) {
            return jup_fail(JUP_S3_HTTP_STALLED,
                            "timed out after %" PRId64 " s without progress; "
                            "on a slow link, raise JUPITER_S3_TIMEOUT",
                            http->stall_ms / 1000);
        }
        if (curl->multi_poll(multi, NULL, 0, JUP_STOP_POLL_MS, NULL) != CURLM_OK)
            return jup_fail(JUP_EIO, "cannot wait for the connection");
        if (jup_stop_finds_silent(progress_ms, JUP_S3_HTTP_SILENCE_MS))
            http->abandoned = true;
    } while (!jup_s3_http_is_canceled(http));
    return jup_fail(JUP_ECANCELED, "canceled");
}

static int perform(struct transfer *transfer, CURLM *multi)
{
    const struct jup_curl *curl = transfer->curl;

    if (transfer->mistake == CURLE_OUT_OF_MEMORY)
        return jup_fail_memory();
    if (transfer->mistake)
        return jup_fail(JUP_EINVAL, "this libcurl refuses a setting: %s",
                        curl->easy_strerror(transfer->mistake));
    if (curl->multi_add_handle(multi, transfer->easy) != CURLM_OK)
        return jup_fail_memory();
    int rc = drive(transfer, multi);

    note_status(transfer);
    transfer->answer->sent_bytes = (uint64_t)measure(transfer, CURLINFO_SIZE_UPLOAD_T);
    transfer->answer->received_bytes = (uint64_t)measure(transfer, CURLINFO_SIZE_DOWNLOAD_T);
    curl->multi_remove_handle(multi, transfer->easy);
    return rc;
}

int jup_s3_http_exchange(struct jup_s3_http *http, const struct jup_s3_credentials *credentials,
                         const struct jup_s3_http_request *request,
                         struct jup_s3_http_answer *answer)
{
    struct jup_s3_connection *connection;

    *answer = (struct jup_s3_http_answer){.length = -1};
    jup_buffer_clear(request->body);
    int rc = jup_s3_connection_take(http, &connection);

    if (rc)
        return rc;
    struct transfer transfer = {.http = http,
                                .request = request,
                                .answer = answer,
                                .curl = connection->curl,
                                .easy = connection->easy};

    set_connection(&transfer);
    set_request(&transfer);
    if (!(rc = set_headers(&transfer, credentials)))
        rc = perform(&transfer, connection->multi);

    /* Ceph refuses an upload without reading the data, and takes the data for the next request. */
    if (request->size && answer->status / 100 != 2)
        jup_s3_connection_close(connection);
    else
        jup_s3_connection_return(http, connection);
    transfer.curl->slist_free_all(transfer.headers);
    return rc;
}
