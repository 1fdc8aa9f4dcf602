/*
 * A bucket in memory, which fails in the ways that struct jup_s3 allows. There is one in a process,
 * with one prefix. Any thread may call.
 *
 * It ends the process if the latest superblock names an object that is not there, at the moment
 * when a client's request makes that so.
 */
#ifndef TEST_SUPPORT_CLOUD_H
#define TEST_SUPPORT_CLOUD_H

#include "store/cloud/bucket/bucket.h"

#define CLOUD_URL "s3://bucket/prefix"

/* A client of this endpoint meets no fault, and its requests are not counted. */
#define CLOUD_STEADY "http://steady.invalid"

jup_s3_open_fn cloud_connect;

/* Empties the bucket, ends all faults, and seeds those to come. */
void cloud_reset(uint64_t seed);

enum cloud_fault {
    CLOUD_REFUSED,    /* the request fails, and does nothing */
    CLOUD_UNANSWERED, /* it acts, and then fails */
    CLOUD_LATE,       /* it fails, and acts during some later request */
    CLOUD_LAGGING,    /* a listing lacks some keys, and has some that were removed */
    CLOUD_FAULTS
};

/* From now on, so many requests in a hundred meet that fault. 0 ends it. */
void cloud_set_odds(enum cloud_fault fault, unsigned percent);

/* Lets `after` more requests through, and gives the next `count` the fault. */
void cloud_fail(enum cloud_fault fault, uint64_t after, uint64_t count);

/* Ends all faults. Requests that are late stay so, until some later request or cloud_land(). */
void cloud_calm(void);
void cloud_land(void);

/* Each is the number since the reset. */
uint64_t cloud_request_count(void);
uint64_t cloud_fault_count(void);

/* Unless NULL, it runs before each request that is counted, with nothing locked. */
typedef void cloud_watch_fn(void *context, const char *verb, const char *key);
void cloud_watch(cloud_watch_fn *watch, void *context);

/* These go behind the clients' backs. The first is false if there is no such key. */
bool cloud_load(const char *key, struct jup_buffer *out);
void cloud_save(const char *key, const void *data, size_t size);
void cloud_remove(const char *key);

/* The keys that start so, in order. Free the items. */
typedef JUP_ARRAY(struct jup_object_key) cloud_keys;
cloud_keys cloud_list(const char *start);

/* Runs a cleaner. endpoint may be NULL. */
int cloud_clean(const char *endpoint, unsigned flags, struct jup_cloud_tally *tally);

#endif
