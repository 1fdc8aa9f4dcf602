/* Building replies, and sending them. */
#include <poll.h>
#include <string.h>

#include "rpc/server/state.h"
#include "store/base/system.h"

/* How long a stopping server waits for a client to take its last replies. */
enum {
    GRACE_MS = 2000
};

size_t jup_reply_begin(struct jup_connection *connection)
{
    size_t start = connection->output.size;

    jup_buffer_extend(&connection->output, JUP_FRAME_HEADER_SIZE);
    return start;
}

static void end_with_status(struct jup_buffer *output, size_t start,
                            const struct jup_frame *request, unsigned flags, int status)
{
    struct jup_frame reply = {
        .op = request->op,
        .status = status,
        .flags = (uint16_t)flags,
        .tag = request->tag,
        .size = output->size - start - JUP_FRAME_HEADER_SIZE,
    };

    if (!output->failed)
        jup_frame_pack(&reply, output->data + start);
}

void jup_reply_end(struct jup_connection *connection, size_t start, const struct jup_frame *request,
                   unsigned flags)
{
    end_with_status(&connection->output, start, request, flags, 0);
}

void jup_reply_status(struct jup_connection *connection, const struct jup_frame *request,
                      int status, const char *message)
{
    size_t start = jup_reply_begin(connection);

    message = message ? message : jup_error_string(status);
    if (status)
        jup_buffer_add(&connection->output, message, strlen(message));
    end_with_status(&connection->output, start, request, 0, status);
}

int jup_reply_send(struct jup_connection *connection, struct iovec *parts, size_t count)
{
    struct jup_server *server = connection->server;
    int64_t deadline_ms = jup_clock_steady_ms() + (int64_t)server->config->idle_seconds * 1000;
    int alarm = server->alarm, rc;

    /* The owner's own commands may be stuck behind a pager for as long as they like. */
    if (connection->stays)
        deadline_ms = JUP_NO_DEADLINE;
    while (!(rc = jup_channel_send(&connection->channel, &parts, &count)) && count) {
        if (server->stopping && alarm >= 0) {
            alarm = -1;
            deadline_ms = jup_clock_steady_ms() + GRACE_MS;
        }
        rc = jup_channel_wait(&connection->channel, POLLOUT, alarm, deadline_ms);
        if (rc && !(server->stopping && alarm >= 0))
            break;
    }
    return rc;
}

int jup_reply_flush(struct jup_connection *connection)
{
    struct iovec all = {connection->output.data, connection->output.size};
    int rc = jup_buffer_status(&connection->output);

    connection->output.size = 0;
    return rc || all.iov_len == 0 ? rc : jup_reply_send(connection, &all, 1);
}
