/* The requests to scrub and to reindex. They stop when their client goes. */
#include "rpc/server/handlers.h"
#include "rpc/wire/finding.h"
#include "store/base/system.h"

enum {
    PROGRESS_MS = 50
};

struct upkeep {
    struct jup_connection *connection;
    const struct jup_frame *request;
    int64_t told_ms;
    int broken;
};

static int send_part(struct upkeep *upkeep, size_t start)
{
    jup_reply_end(upkeep->connection, start, upkeep->request, JUP_FRAME_MORE);
    return upkeep->broken = jup_reply_flush(upkeep->connection);
}

static int send_finding(void *context, const struct jup_finding *finding)
{
    struct upkeep *upkeep = context;
    size_t start = jup_reply_begin(upkeep->connection);

    jup_finding_pack(finding, &upkeep->connection->output);
    return send_part(upkeep, start);
}

static int send_progress(void *context, const struct jup_check_tally *tally)
{
    struct upkeep *upkeep = context;

    if (upkeep->connection->server->stopping)
        return jup_fail(JUP_ECANCELED, "the server is stopping");
    if (jup_clock_steady_ms() - upkeep->told_ms < PROGRESS_MS)
        return 0;
    size_t start = jup_reply_begin(upkeep->connection);

    upkeep->told_ms = jup_clock_steady_ms();
    jup_tally_pack(tally, &upkeep->connection->output);
    return send_part(upkeep, start);
}

int jup_handle_upkeep(struct jup_connection *connection, const struct jup_frame *requests,
                      size_t *count)
{
    struct jup_store *store = connection->server->store;
    struct upkeep upkeep = {.connection = connection, .request = requests};
    struct jup_check_options options = {.flags = requests->payload[0],
                                        .report = send_finding,
                                        .progress = send_progress,
                                        .context = &upkeep};
    struct jup_check_tally tally;
    int status = (requests->op == JUP_OP_SCRUB ? jup_store_scrub
                                               : jup_store_reindex)(store, &options, &tally);

    *count = 1;
    if (status) {
        jup_reply_status(connection, requests, status, jup_error_message());
        return upkeep.broken;
    }
    size_t start = jup_reply_begin(connection);

    jup_tally_pack(&tally, &connection->output);
    jup_reply_end(connection, start, requests, 0);
    return 0;
}
