/* A line is the libcurl handles that keep one connection open. One thread has it at a time. */
#ifndef JUP_CLOUD_S3_CONNECTION_H
#define JUP_CLOUD_S3_CONNECTION_H

#include "store/cloud/s3/http.h"
#include "store/cloud/s3/libcurl.h"

struct jup_http_line {
    const struct jup_curl *curl;
    CURL *easy;
    CURLM *multi; /* curl_easy_perform() would take a second to notice that it should stop */
};

int jup_http_line_take(struct jup_http *http, struct jup_http_line **line);
void jup_http_line_return(struct jup_http *http, struct jup_http_line *line);
void jup_http_line_close(struct jup_http_line *line);

#endif
