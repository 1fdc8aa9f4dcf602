/* A call is one request to S3, made again until it has an outcome or patience runs out. */
#ifndef JUP_CLOUD_S3_CALL_H
#define JUP_CLOUD_S3_CALL_H

#include "store/cloud/s3/http.h"
#include "store/cloud/s3/s3.h"
#include "store/cloud/s3/xml.h"

struct jup_s3_client {
    struct jup_s3 s3;
    struct jup_s3_location location;
    struct jup_s3_keyring keyring;
    struct jup_s3_http http;
};

/* Set the members up to and including request. In its message, set the method and any headers. */
struct jup_s3_call {
    struct jup_s3_client *client;
    const char *verb, *key; /* for messages */
    bool is_for_bucket;     /* the request goes to the bucket, and not to an object */
    const char *query;      /* may be NULL */
    bool wants_object;      /* a successful answer is not a document */

    /* Tells what an answer means: 0, or a setback or an error with a message. */
    int (*interpret)(struct jup_s3_call *call);
    void *context;
    struct jup_s3_http_request request;

    struct jup_s3_http_answer answer;
    struct jup_s3_document document; /* freed when the call ends */
};

/*
 * Sends the request until interpret() gives 0 or an error, and returns that. Too many setbacks are
 * JUP_EIO. A failure's message names the verb and the object.
 */
int jup_s3_call_make(struct jup_s3_call *call);

/* For interpret(): whether an object was wanted, and the answer's body is one. */
bool jup_s3_call_has_object(const struct jup_s3_call *call);

/* For interpret(): whether the answer is an S3 error with this status and code. */
bool jup_s3_call_has_error(const struct jup_s3_call *call, long status, const char *code);

/* The setback or error for an answer that interpret() has no use for. Never 0 or JUP_EABSENT. */
int jup_s3_call_reject(const struct jup_s3_call *call);

/* The method `get` of struct jup_s3. On failure, out is empty. */
int jup_s3_get(struct jup_s3 *s3, const char *key, struct jup_s3_range range,
               struct jup_buffer *out);

/* The method `list` of struct jup_s3. */
int jup_s3_list(struct jup_s3 *s3, const char *start, jup_s3_entry_fn *each, void *context);

/* Tells whether the bucket exists. It asks by a listing, which needs no extra rights. */
int jup_s3_find_bucket(struct jup_s3 *s3, bool *exists);

/* The client behind an interface that jup_s3_open() gave. */
static inline struct jup_s3_client *jup_s3_client_of(struct jup_s3 *s3)
{
    return JUP_CONTAINER(s3, struct jup_s3_client, s3);
}

#endif
