/* One signed HTTP request and its answer, over a pool of connections. */
#ifndef JUP_CLOUD_S3_HTTP_H
#define JUP_CLOUD_S3_HTTP_H

#include <stdatomic.h>

#include "store/base/array.h"
#include "store/base/mutex.h"
#include "store/cloud/s3/location.h"
#include "store/cloud/s3/sign.h"

#define JUP_S3_HTTP_IDLE_MAX 16
#define JUP_S3_HTTP_DOCUMENT_MAX (64 * JUP_KIB) /* any answer may be so long, to hold an error */
#define JUP_S3_HTTP_SILENCE_MS 1000 /* how long a stopping process waits for a silent server */

struct jup_s3_http {
    const char *region;
    const atomic_bool *stopping;
    char *ca_bundle; /* NULL for the system's */
    int64_t stall_ms;
    atomic_bool abandoned; /* the server was silent while the process was stopping */

    struct jup_mutex lock; /* guards the rest */
    struct jup_s3_connection *idle[JUP_S3_HTTP_IDLE_MAX];
    size_t idle_count;
};

struct jup_s3_http_request {
    struct jup_s3_message message;
    const void *data;
    size_t size;
    bool asks_first;         /* whether to await "100 Continue" before sending much data */
    struct jup_buffer *body; /* receives the answer's body */
    uint64_t limit;          /* on the body's size, if the status is 2xx */
};

struct jup_s3_http_answer {
    long status;
    int64_t length; /* as declared, or -1 */
    bool is_chunked, is_html, has_etag;
    bool is_encoded;  /* by a Content-Encoding, so the body is not the object's bytes */
    bool is_too_long; /* the body is then incomplete */
    char range[80];   /* Content-Range */
    char region[JUP_S3_REGION_MAX + 1];
    uint64_t sent_bytes, received_bytes;
};

/* Failures that may pass. They are positive, so that a result may be one of these or an error. */
enum jup_s3_http_setback {
    JUP_S3_HTTP_FALTERED = 1, /* the connection was cut, or the server is in trouble */
    JUP_S3_HTTP_UNREACHABLE,
    JUP_S3_HTTP_STALLED,
    JUP_S3_HTTP_GARBLED, /* the answer is none that S3 would give */
    JUP_S3_HTTP_SETBACK_END,
};

/*
 * Prepares an empty pool, with settings from the environment. region and stopping must outlive it.
 * Close it even on failure.
 */
int jup_s3_http_open(struct jup_s3_http *http, const char *region, const atomic_bool *stopping);

/* Closes the idle connections. No exchange may be under way. */
void jup_s3_http_close(struct jup_s3_http *http);

/* Whether no more requests are to be made, or waited for. */
bool jup_s3_http_is_canceled(const struct jup_s3_http *http);

/*
 * Signs and sends a request once. It returns 0 for an answer of any status, and otherwise a setback
 * or an error, with a message.
 */
int jup_s3_http_exchange(struct jup_s3_http *http, const struct jup_s3_credentials *credentials,
                         const struct jup_s3_http_request *request,
                         struct jup_s3_http_answer *answer);

#endif
