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

int jup_s3_http_open(struct jup_s3_http *http, const char *region, const atomic_bool *stopping)
{
    const char *bundle = jup_s3_variable("AWS_CA_BUNDLE");

    *http = (struct jup_s3_http){
        .region = region, .stopping = stopping, .lock = JUP_MUTEX(JUP_LOCK_LEAF)};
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

void jup_s3_connection_close(struct jup_s3_connection *connection)
{
    connection->curl->easy_cleanup(connection->easy);
    connection->curl->multi_cleanup(connection->multi);
    free(connection);
}

void jup_s3_http_close(struct jup_s3_http *http)
{
    while (http->idle_count)
        jup_s3_connection_close(http->idle[--http->idle_count]);
    free(http->ca_bundle);
}

static int connection_make(struct jup_s3_connection **made)
{
    const struct jup_curl *curl;
    int rc = jup_curl_load(&curl);

    if (rc)
        return rc;
    struct jup_s3_connection *connection = malloc(sizeof *connection);

    if (!connection)
        return jup_fail_memory();
    *connection = (struct jup_s3_connection){curl, curl->easy_init(), curl->multi_init()};
    if (!connection->easy || !connection->multi) {
        jup_s3_connection_close(connection);
        return jup_fail_memory();
    }
    *made = connection;
    return 0;
}

int jup_s3_connection_take(struct jup_s3_http *http, struct jup_s3_connection **connection)
{
    jup_mutex_lock(&http->lock);
    *connection = http->idle_count ? http->idle[--http->idle_count] : NULL;
    jup_mutex_unlock(&http->lock);
    return *connection ? 0 : connection_make(connection);
}

void jup_s3_connection_return(struct jup_s3_http *http, struct jup_s3_connection *connection)
{
    connection->curl->easy_reset(connection->easy);
    jup_mutex_lock(&http->lock);
    bool has_room = http->idle_count < JUP_S3_HTTP_IDLE_MAX;

    if (has_room)
        http->idle[http->idle_count++] = connection;
    jup_mutex_unlock(&http->lock);
    if (!has_room)
        jup_s3_connection_close(connection);
}
