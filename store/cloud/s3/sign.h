/*
 * Signature Version 4, by which S3 knows who sends a request. libcurl has a signer too, but its
 * releases differ in which options they refuse and in how they encode a query.
 */
#ifndef JUP_CLOUD_S3_SIGN_H
#define JUP_CLOUD_S3_SIGN_H

#include <time.h>

#include "store/base/bytes.h"
#include "store/cloud/s3/credentials.h"

#define JUP_S3_HEADERS_MAX 2 /* that a caller may give */
#define JUP_S3_SHA256_TEXT_SIZE 65

/* The name is in lower case. The value has no blank at either end, and no two in a row. */
struct jup_s3_header {
    const char *name, *value;
};

/* The parts of a request that its signature covers. */
struct jup_s3_message {
    const char *method;
    const char *url; /* percent-encoded; each query parameter has a '=', and they are sorted */
    struct jup_s3_header headers[JUP_S3_HEADERS_MAX]; /* those without a name are left out */
    char sha256[JUP_S3_SHA256_TEXT_SIZE];             /* of the body */
};

/* Writes the SHA-256 of the data in hex, with a NUL. */
int jup_s3_sha256(const void *data, size_t size, char text[JUP_S3_SHA256_TEXT_SIZE]);

/*
 * Adds to lines every header to send, each as "name: value" and a NUL: the message's own, the
 * host, the date, the body's hash, any session token, and the authorization.
 */
int jup_s3_sign(const struct jup_s3_message *message, const struct jup_s3_credentials *credentials,
                const char *region, time_t now, struct jup_buffer *lines);

#endif
