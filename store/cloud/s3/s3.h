/*
 * The seam between a store and its bucket: objects under one prefix, to which keys are relative.
 * Any number of threads may call. Each call retries what is worth retrying, for a bounded time.
 *
 * JUP_EABSENT means that the server said there is no such key, and nothing else. After a failure, a
 * change may have been made, or may yet be. JUP_EDENIED and JUP_EINVAL are for credentials and
 * settings that are wrong, JUP_EFULL for a quota, and JUP_EIO for a server that is unreachable or
 * makes no sense. Messages name the object's URL. Calls honour store/base/stop.h with
 * JUP_ECANCELED.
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
    /* Replaces what out holds. JUP_ECORRUPT if the server says that the object ends too soon. */
    int (*get)(struct jup_s3 *s3, const char *key, struct jup_s3_range range,
               struct jup_buffer *out);

    /* Never overwrites. It is JUP_ECONFLICT if the key is there with other bytes. */
    int (*create)(struct jup_s3 *s3, const char *key, const void *data, size_t size);

    /* On the server. It does overwrite. */
    int (*copy)(struct jup_s3 *s3, const char *from, const char *to);

    /* It is no error if the key is absent. */
    int (*remove)(struct jup_s3 *s3, const char *key);

    /* Gives each key that starts so, once, in order. Anything but 0 from each is returned. */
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
    const char *credentials_path, *profile; /* keys in the environment still come first */
};

/* Checks the options and finds credentials, but sends nothing. */
typedef int jup_s3_open_fn(const struct jup_s3_options *options, struct jup_s3 **s3);

jup_s3_open_fn jup_s3_open;

#endif
