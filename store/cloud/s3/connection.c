#include "store/cloud/s3/connection.h"

#include <errno.h>
#include <unistd.h>

#include "store/base/error.h"
#include "store/cloud/s3/environment.h"

#define STALL_SECONDS 30
#define STALL_SECONDS_MAX 86400

static int read_timeout(int64_t *stall_ms)
{
    const char *text = jup_s3_variable("JUPITER_S3_TIMEOUT");
    char *end = NULL;
    long seconds = text ? strtol(text, &end, 10) : STALL_SECONDS;

    if ((end && *end) || seconds < 1 || seconds > STALL_SECONDS_MAX)
        return jup_fail(JUP_EINVAL, "JUPITER_S3_TIMEOUT must be a number of seconds from 1 to %d",
                        STALL_SECONDS_MAX);
    *stall_ms = seconds * 1000;
    return 0;
}

int jup_http_open(struct jup_http *http, const char *region, const atomic_bool *stopping)
{
    const char *bundle = jup_s3_variable("AWS_CA_BUNDLE");

    *http = (struct jup_http){
        .region = region, .stopping = stopping, .lock = PTHREAD_MUTEX_INITIALIZER};
    if (bundle) {
        int rc = jup_s3_path_resolve(bundle, &http->ca_bundle);

        if (rc)
            return rc;
        if (access(http->ca_bundle, R_OK) != 0) {
            jup_error_format(errno, "cannot read AWS_CA_BUNDLE, %s", http->ca_bundle);
            return JUP_EINVAL;
        }
    }
    return read_timeout(&http->stall_ms);
}

void jup_http_line_close(struct jup_http_line *line)
{
    line->curl->easy_cleanup(line->easy);
    line->curl->multi_cleanup(line->multi);
    free(line);
}

void jup_http_close(struct jup_http *http)
{
    while (http->idle_count)
        jup_http_line_close(http->idle[--http->idle_count]);
    free(http->ca_bundle);
}

static int line_make(struct jup_http_line **made)
{
    const struct jup_curl *curl;
    int rc = jup_curl_load(&curl);

    if (rc)
        return rc;
    struct jup_http_line *line = malloc(sizeof *line);

    if (!line)
        return jup_fail_memory();
    *line = (struct jup_http_line){curl, curl->easy_init(), curl->multi_init()};
    if (!line->easy || !line->multi) {
        jup_http_line_close(line);
        return jup_fail_memory();
    }
    *made = line;
    return 0;
}

int jup_http_line_take(struct jup_http *http, struct jup_http_line **line)
{
    pthread_mutex_lock(&http->lock);
    *line = http->idle_count ? http->idle[--http->idle_count] : NULL;
    pthread_mutex_unlock(&http->lock);
    return *line ? 0 : line_make(line);
}

void jup_http_line_return(struct jup_http *http, struct jup_http_line *line)
{
    line->curl->easy_reset(line->easy);
    pthread_mutex_lock(&http->lock);
    bool has_room = http->idle_count < JUP_HTTP_IDLE_MAX;

    if (has_room)
        http->idle[http->idle_count++] = line;
    pthread_mutex_unlock(&http->lock);
    if (!has_room)
        jup_http_line_close(line);
}
