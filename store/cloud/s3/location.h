/* Where the objects are: what a URL, an endpoint and the environment come to. */
#ifndef JUP_CLOUD_S3_LOCATION_H
#define JUP_CLOUD_S3_LOCATION_H

#include "store/cloud/s3/s3.h"

#define JUP_S3_KEY_MAX 1024 /* bytes, with the prefix */
#define JUP_S3_PREFIX_MAX 512
#define JUP_S3_BUCKET_MAX 63
#define JUP_S3_ENDPOINT_MAX 300
#define JUP_S3_REGION_MAX 63
#define JUP_S3_FIRST_REGION "us-east-1"

struct jup_s3_location {
    char bucket[JUP_S3_BUCKET_MAX + 1];
    char prefix[JUP_S3_PREFIX_MAX + 2]; /* empty, or with a last slash */
    char url[sizeof "s3:///" + JUP_S3_BUCKET_MAX + JUP_S3_PREFIX_MAX];
    char endpoint[JUP_S3_ENDPOINT_MAX + 1];
    char base[JUP_S3_ENDPOINT_MAX + JUP_S3_BUCKET_MAX + 2]; /* the bucket's HTTP URL */
    char region[JUP_S3_REGION_MAX + 1];
    bool is_amazon;
};

/*
 * Works out the location from the options and the environment. JUP_EINVAL for a bad value, which
 * the message never quotes, as it might hold a password.
 */
int jup_s3_location_parse(struct jup_s3_location *location, const struct jup_s3_options *options);

/* Whether the text has the length and the characters of a region's name. */
bool jup_s3_region_is_valid(const char *region);

/* Appends text as it is, without a NUL. */
void jup_s3_add_text(struct jup_buffer *buffer, const char *text);

/* Appends text percent-encoded as signatures want it, without a NUL. */
void jup_s3_add_encoded(struct jup_buffer *buffer, const char *text, bool keep_slashes);

#endif
