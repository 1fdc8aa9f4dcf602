/* The libcurl handles that keep one connection open. One thread has a connection at a time. */
#ifndef JUP_CLOUD_S3_CONNECTION_H
#define JUP_CLOUD_S3_CONNECTION_H

#include "store/cloud/s3/http.h"
#include "store/cloud/s3/libcurl.h"

struct jup_s3_connection {
    const struct jup_curl *curl;
    CURL *easy;
    CURLM *multi; /* curl_easy_perform() would take a second to notice that it should stop */
};

/* Takes an idle connection from the pool, or makes one. The caller returns or closes it. */
int jup_s3_connection_take(struct jup_s3_http *http, struct jup_s3_connection **connection);

/* Resets a connection's options and puts it in the pool, or closes it if the pool is full. */
void jup_s3_connection_return(struct jup_s3_http *http, struct jup_s3_connection *connection);

/* Closes and frees a connection that is not in the pool. */
void jup_s3_connection_close(struct jup_s3_connection *connection);

#endif
