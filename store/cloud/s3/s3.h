/*
 * cloud/s3/ is the S3 client. This header is its interface, which a test can implement too. Any
 * number of threads may call.
 *
 * Terms:
 * - A location is an endpoint, a region, a bucket and a prefix within the bucket.
 * - An object key names an object. Here it is relative to the prefix.
 * - A call is one operation. Each attempt at it is a signed HTTP request, and gets an answer.
 * - A setback is a failure that may pass, and so is worth another attempt.
 * - A document is an answer's XML: an error, the result of a copy, or a page of a listing.
 *
 * Invariants:
 * 1. Each call retries its setbacks, for a bounded time. Calls honour store/base/stop.h with
 *    JUP_ECANCELED.
 * 2. JUP_EABSENT means that the server said there is no such object, and nothing else.
 * 3. After a failure, a change may have been made, or may yet be.
 * 4. JUP_EDENIED and JUP_EINVAL are for credentials and settings that are wrong, JUP_EFULL for a
 *    quota, and JUP_EIO for a server that is unreachable or makes no sense.
 * 5. Messages name the object's URL, and never quote credentials.
 */
#ifndef JUP_CLOUD_S3_S3_H
#define JUP_CLOUD_S3_S3_H

#include <stdatomic.h>

#include "store/base/bytes.h"

/* A size of 0 stands for the whole object, which is JUP_ECORRUPT if it is over limit bytes. */
struct jup_s3_range {
    uint64_t offset, size;
    uint64_t limit;
};

typedef int jup_s3_entry_fn(void *context, const char *key, uint64_t size);

struct jup_s3 {
    /*
     * Reads an object or a range, replacing what out holds. JUP_ECORRUPT if the server says that
     * the object ends too soon.
     */
    int (*get)(struct jup_s3 *s3, const char *key, struct jup_s3_range range,
               struct jup_buffer *out);

    /* Writes an object, but never overwrites. JUP_ECONFLICT if it exists with other bytes. */
    int (*create)(struct jup_s3 *s3, const char *key, const void *data, size_t size);

    /* Copies an object on the server, and does overwrite. JUP_EABSENT if `from` is missing. */
    int (*copy)(struct jup_s3 *s3, const char *from, const char *to);

    /* Deletes an object. It is no error if the object is absent. */
    int (*remove)(struct jup_s3 *s3, const char *key);

    /*
     * Gives each object key that begins with start, once, in order. If `each` returns anything but
     * 0, the listing stops and returns that.
     */
    int (*list)(struct jup_s3 *s3, const char *start, jup_s3_entry_fn *each, void *context);

    /* Makes the bucket, if there is none. */
    int (*prepare)(struct jup_s3 *s3, bool *is_made);
    void (*close)(struct jup_s3 *s3);

    const char *url;      /* without a last slash */
    const char *endpoint; /* the one in use */
    atomic_bool stopping; /* once it is set, calls soon give JUP_ECANCELED */
    _Atomic uint64_t requests, sent_bytes, received_bytes;
    _Atomic uint64_t answers; /* requests that got a status back, whatever it was */
    _Atomic uint64_t retries; /* of requests that may have had an effect, or may yet */
};

/* All but the URL may be NULL, and are then taken from the environment. */
struct jup_s3_options {
    const char *url, *endpoint, *region;
    const char *credentials_path, *profile; /* credentials in the environment come first */
};

/*
 * Makes a client, to be freed by its close(). It checks the options and finds credentials, but
 * sends nothing.
 */
typedef int jup_s3_open_fn(const struct jup_s3_options *options, struct jup_s3 **s3);

jup_s3_open_fn jup_s3_open;

#endif
