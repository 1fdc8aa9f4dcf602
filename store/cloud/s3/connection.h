/* A line is the libcurl handles that keep one connection open. One thread has it at a time. */
#ifndef JUP_CLOUD_S3_CONNECTION_H
#define JUP_CLOUD_S3_CONNECTION_H

#include "store/cloud/s3/http.h"
#include "store/cloud/s3/libcurl.h"

struct jup_s3_connection {
    const struct jup_curl *curl;
    CURL *easy;
    CURLM *multi; /* curl_easy_perform() would take a second to notice that it should stop */
};

int jup_s3_connection_take(struct jup_s3_http *http, struct jup_s3_connection **connection);
void jup_s3_connection_return(struct jup_s3_http *http, struct jup_s3_connection *connection);
void jup_s3_connection_close(struct jup_s3_connection *connection);

#endif
