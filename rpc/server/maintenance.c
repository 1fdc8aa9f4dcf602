/* The requests for maintenance. The long ones stop when their client disconnects. */
#include "rpc/wire/maintenance.h"
#include "rpc/server/handlers.h"
#include "rpc/wire/cloud.h"
#include "rpc/wire/finding.h"
#include "store/base/system.h"

enum {
    PROGRESS_MS = 50
};

struct maintenance {
    struct jup_connection *connection;
    const struct jup_frame *request;
    int64_t told_ms;
    int broken;
};

static int send_part(struct maintenance *maintenance, size_t start)
{
    jup_reply_end(maintenance->connection, start, maintenance->request, JUP_FRAME_MORE);
    return maintenance->broken = jup_reply_flush(maintenance->connection);
}

static int send_finding(void *context, const struct jup_finding *finding)
{
    struct maintenance *maintenance = context;
    size_t start = jup_reply_begin(maintenance->connection);

    jup_finding_pack(finding, &maintenance->connection->output);
    return send_part(maintenance, start);
}

/* Limits how often progress is sent. Sets *rc if the server is stopping or access is revoked. */
static bool is_progress_due(struct maintenance *maintenance, int *rc)
{
    int64_t now_ms = jup_clock_steady_ms();

    *rc = maintenance->connection->server->stopping
              ? jup_fail(JUP_ECANCELED, "the server is stopping")
              : 0;
    if (*rc || now_ms - maintenance->told_ms < PROGRESS_MS ||
        (*rc = jup_connection_authorize(maintenance->connection)))
        return false;
    maintenance->told_ms = now_ms;
    return true;
}

static int send_progress(void *context, const struct jup_check_tally *tally)
{
    struct maintenance *maintenance = context;
    int rc;

    if (!is_progress_due(maintenance, &rc))
        return rc;
    size_t start = jup_reply_begin(maintenance->connection);

    jup_check_tally_pack(tally, &maintenance->connection->output);
    return send_part(maintenance, start);
}

int jup_handle_maintenance(struct jup_connection *connection, const struct jup_frame *requests,
                           size_t *count)
{
    struct jup_store *store = connection->server->store;
    struct maintenance maintenance = {.connection = connection, .request = requests};
    struct jup_check_options options = {.flags = requests->payload[0],
                                        .report = send_finding,
                                        .progress = send_progress,
                                        .context = &maintenance};
    struct jup_check_tally tally;
    int status = (requests->op == JUP_OP_SCRUB ? jup_store_scrub
                                               : jup_store_reindex)(store, &options, &tally);

    *count = 1;
    if (status) {
        jup_reply_status(connection, requests, status, jup_error_message());
        return maintenance.broken;
    }
    size_t start = jup_reply_begin(connection);

    jup_check_tally_pack(&tally, &connection->output);
    jup_reply_end(connection, start, requests, 0);
    return 0;
}

static int send_gc_progress(void *context, const struct jup_gc_tally *tally)
{
    struct maintenance *maintenance = context;
    int rc;

    if (!is_progress_due(maintenance, &rc))
        return rc;
    size_t start = jup_reply_begin(maintenance->connection);

    jup_gc_tally_pack(tally, &maintenance->connection->output);
    return send_part(maintenance, start);
}

/* Failed work may be partly done, so its tally, packed at `start`, is sent before the error. */
static int send_outcome(const struct maintenance *maintenance, size_t start, int status)
{
    jup_reply_end(maintenance->connection, start, maintenance->request,
                  status ? JUP_FRAME_MORE : 0);
    if (status)
        jup_reply_status(maintenance->connection, maintenance->request, status,
                         jup_error_message());
    return maintenance->broken;
}

int jup_handle_gc(struct jup_connection *connection, const struct jup_frame *requests,
                  size_t *count)
{
    struct maintenance maintenance = {.connection = connection, .request = requests};
    struct jup_gc_options options = {
        .flags = requests->payload[0], .progress = send_gc_progress, .context = &maintenance};
    struct jup_gc_tally tally;
    int status = jup_store_gc(connection->server->store, &options, &tally);
    size_t start = jup_reply_begin(connection);

    *count = 1;
    jup_gc_tally_pack(&tally, &connection->output);
    return send_outcome(&maintenance, start, status);
}

int jup_handle_add_set(struct jup_connection *connection, const struct jup_frame *requests,
                       size_t *count)
{
    struct jup_cursor cursor = jup_cursor_over(requests->payload, requests->size);
    const char *directories[JUP_SET_SHARDS_MAX];
    struct jup_set_options set;

    jup_set_unpack(&cursor, &set, directories);
    int status = jup_cursor_done(&cursor) ? jup_store_add_set(connection->server->store, &set)
                                          : jup_request_fail_malformed(requests);

    *count = 1;
    jup_reply_status(connection, requests, status, jup_error_message());
    return 0;
}

int jup_handle_replace_shard(struct jup_connection *connection, const struct jup_frame *requests,
                             size_t *count)
{
    struct jup_cursor cursor = jup_cursor_over(requests->payload, requests->size);
    unsigned number = (unsigned)jup_cursor_int(&cursor, 4);
    const char *directory = jup_text_unpack(&cursor);
    int status = jup_cursor_done(&cursor)
                     ? jup_store_replace_shard(connection->server->store, number, directory)
                     : jup_request_fail_malformed(requests);

    *count = 1;
    jup_reply_status(connection, requests, status, jup_error_message());
    return 0;
}

static int send_nodes(void *context, unsigned nodes, unsigned min)
{
    struct maintenance *maintenance = context;
    int rc;

    if (!is_progress_due(maintenance, &rc))
        return rc;
    size_t start = jup_reply_begin(maintenance->connection);

    jup_buffer_add_int(&maintenance->connection->output, 1, nodes);
    jup_buffer_add_int(&maintenance->connection->output, 1, min);
    return send_part(maintenance, start);
}

int jup_handle_await(struct jup_connection *connection, const struct jup_frame *requests,
                     size_t *count)
{
    struct jup_cursor cursor = jup_cursor_over(requests->payload, requests->size);
    struct maintenance maintenance = {.connection = connection, .request = requests};
    struct jup_score score = jup_cursor_score(&cursor);
    int status =
        jup_store_await_copies(connection->server->store, &score, send_nodes, &maintenance);

    *count = 1;
    jup_reply_status(connection, requests, status, jup_error_message());
    return maintenance.broken;
}

static int send_cloud_progress(void *context, const struct jup_cloud_tally *tally)
{
    struct maintenance *maintenance = context;
    int rc;

    if (!is_progress_due(maintenance, &rc))
        return rc;
    size_t start = jup_reply_begin(maintenance->connection);

    jup_cloud_tally_pack(tally, &maintenance->connection->output);
    return send_part(maintenance, start);
}

static int attach_cloud(struct maintenance *maintenance, struct jup_cloud_tally *tally)
{
    struct jup_store *store = maintenance->connection->server->store;
    struct jup_cursor cursor =
        jup_cursor_over(maintenance->request->payload, maintenance->request->size);
    struct jup_cloud_options options;

    jup_attachment_unpack(&cursor, &options);
    if (cursor.failed || cursor.left > JUP_KEY_FILE_MAX)
        return jup_request_fail_malformed(maintenance->request);
    struct jup_buffer key = {.data = (uint8_t *)cursor.at, .size = cursor.left};

    options.progress = send_cloud_progress;
    options.context = maintenance;
    return store->backend->attach_cloud(store, &options, &key, tally);
}

int jup_handle_cloud(struct jup_connection *connection, const struct jup_frame *requests,
                     size_t *count)
{
    struct maintenance maintenance = {.connection = connection, .request = requests};
    struct jup_cloud_options options = {.progress = send_cloud_progress, .context = &maintenance};
    struct jup_cloud_tally tally = {0};
    int status = requests->op == JUP_OP_ATTACH_CLOUD
                     ? attach_cloud(&maintenance, &tally)
                     : jup_store_sync_cloud(connection->server->store, &options, &tally);
    size_t start = jup_reply_begin(connection);

    *count = 1;
    jup_cloud_tally_pack(&tally, &connection->output);
    return send_outcome(&maintenance, start, status);
}

int jup_handle_limit_local(struct jup_connection *connection, const struct jup_frame *requests,
                           size_t *count)
{
    int status = jup_store_limit_local(connection->server->store, jup_load(requests->payload, 8));

    *count = 1;
    jup_reply_status(connection, requests, status, jup_error_message());
    return 0;
}

int jup_handle_describe_cloud(struct jup_connection *connection, const struct jup_frame *requests,
                              size_t *count)
{
    struct jup_cloud_info info;
    int status = jup_store_describe_cloud(connection->server->store, &info);

    *count = 1;
    if (status) {
        jup_reply_status(connection, requests, status, jup_error_message());
        return 0;
    }
    size_t start = jup_reply_begin(connection);

    jup_cloud_info_pack(&info, &connection->output);
    jup_reply_end(connection, start, requests, 0);
    return 0;
}
