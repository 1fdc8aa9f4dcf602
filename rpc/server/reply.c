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

struct jup_send_deadline jup_reply_deadline(const struct jup_connection *connection)
{
    int64_t idle_ms = (int64_t)connection->server->config->idle_seconds * 1000;

    /* The owner's own commands have no limit, as their output may be stuck behind a pager. */
    return (struct jup_send_deadline){
        .deadline_ms = connection->stays ? JUP_NO_DEADLINE : jup_clock_steady_ms() + idle_ms};
}

int jup_reply_wait(struct jup_connection *connection, struct jup_send_deadline *patience)
{
    struct jup_server *server = connection->server;

    if (!patience->is_grace) {
        int rc =
            jup_channel_wait(&connection->channel, POLLOUT, server->alarm, patience->deadline_ms);

        if (!rc || !server->stopping)
            return rc;
        *patience = (struct jup_send_deadline){.deadline_ms = jup_clock_steady_ms() + GRACE_MS,
                                               .is_grace = true};
    }
    return jup_channel_wait(&connection->channel, POLLOUT, -1, patience->deadline_ms);
}

int jup_reply_flush(struct jup_connection *connection)
{
    struct jup_send_deadline patience = jup_reply_deadline(connection);
    struct iovec all = {connection->output.data, connection->output.size}, *unsent = &all;
    size_t count = all.iov_len > 0;
    int rc = jup_buffer_status(&connection->output);

    connection->output.size = 0;
    while (!rc && count && !(rc = jup_channel_send(&connection->channel, &unsent, &count)) && count)
        rc = jup_reply_wait(connection, &patience);
    return rc;
}
