/* One connection: the greeting, and gathering requests into runs. */
#include <linux/sockios.h>
#include <poll.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include "rpc/server/state.h"
#include "rpc/transport/socket.h"
#include "store/base/array.h"
#include "store/base/system.h"

enum {
    GREETING_MS = 10000,
    GATHER_MS = 20,  /* the wait for a request that was said to follow at once */
    SHRINK_MS = 200, /* after which an idle connection gives up its buffers */
    FAREWELL_MS = 1000,
    NARROW_BYTES = 16 * 1024,
};

size_t jup_connection_budget(struct jup_connection *connection, bool wanted)
{
    if (wanted && !connection->wide) {
        connection->wide = connection->server->wide_count++ < JUP_WIDE_MAX;
        connection->server->wide_count -= !connection->wide;
    }
    return connection->wide ? JUP_WIDE_BYTES : JUP_FRAME_HEADER_SIZE + JUP_PAYLOAD_MAX;
}

static void shrink(struct jup_connection *connection)
{
    jup_buffer_free(&connection->channel.input);
    jup_buffer_free(&connection->output);
    jup_buffer_free(&connection->blocks);
    connection->channel.used = 0;
    connection->server->wide_count -= connection->wide;
    connection->wide = false;
}

static int receive(struct jup_connection *connection, size_t most, int64_t deadline_ms)
{
    bool got_any;
    int rc = jup_channel_wait(&connection->channel, POLLIN, connection->server->alarm, deadline_ms);

    return rc ? rc : jup_channel_receive(&connection->channel, most, &got_any);
}

/* A header costs a client nothing, so the buffer grows to the announced size only as data comes. */
static size_t room_for(const struct jup_connection *connection, size_t frame_bytes)
{
    if (connection->wide)
        return JUP_MAX(frame_bytes, JUP_BLOCK_MAX);
    return jup_channel_pending(&connection->channel) < NARROW_BYTES ? NARROW_BYTES : frame_bytes;
}

/* The time limit covers the whole frame, so dripping bytes does not extend it. */
static int await_frame(struct jup_connection *connection, int64_t limit_ms, struct jup_frame *frame)
{
    struct jup_channel *channel = &connection->channel;
    int alarm = connection->server->alarm;
    int64_t now_ms = jup_clock_steady_ms();
    size_t needed;
    int rc;

    if (jup_channel_pending(channel) == 0 &&
        jup_channel_wait(channel, POLLIN, alarm, now_ms + SHRINK_MS)) {
        shrink(connection);
        if ((rc = jup_channel_wait(channel, POLLIN, alarm,
                                   connection->stays ? JUP_NO_DEADLINE : now_ms + limit_ms)))
            return rc;
        now_ms = jup_clock_steady_ms();
    }
    while (!(rc = jup_channel_peek(channel, 0, frame, &needed)) &&
           needed > jup_channel_pending(channel))
        if ((rc = receive(connection, room_for(connection, needed), now_ms + limit_ms)))
            break;
    return rc;
}

static bool belong_together(const struct jup_frame *a, const struct jup_frame *b)
{
    return a->op == b->op && (a->flags | JUP_FRAME_MORE) == (b->flags | JUP_FRAME_MORE);
}

/* Parses the complete frames that match the first in op and flags. True if more are expected. */
static bool parse_run(const struct jup_channel *channel, struct jup_frame *run, size_t *count,
                      size_t *wanted_bytes)
{
    size_t skip = 0, needed = 0;

    for (*count = 0; *count < JUP_RUN_MAX; ++*count, skip += needed) {
        struct jup_frame *frame = &run[*count];

        if (jup_channel_peek(channel, skip, frame, &needed) ||
            (frame->payload && !belong_together(run, frame)))
            return false;
        if (skip + needed > jup_channel_pending(channel))
            break;
    }
    *wanted_bytes = skip + needed;
    return *count < JUP_RUN_MAX &&
           (run[*count - 1].flags & JUP_FRAME_MORE || skip < jup_channel_pending(channel));
}

/* Only writes and names need much room. Other requests are short, and can wait in the socket. */
static size_t run_budget(struct jup_connection *connection, uint8_t op)
{
    if (op == JUP_OP_WRITE || op == JUP_OP_NAME_GET || op == JUP_OP_NAME_SET)
        return jup_connection_budget(connection, op == JUP_OP_WRITE);
    return NARROW_BYTES;
}

/*
 * Waits briefly for more of a run, as a larger one fills more vector lanes and shares one sync. A
 * failure to receive is ignored here, as the next receive meets it again.
 */
static size_t gather(struct jup_connection *connection, struct jup_frame *run)
{
    int64_t deadline_ms = jup_clock_steady_ms() + GATHER_MS;
    size_t count, wanted_bytes;

    while (parse_run(&connection->channel, run, &count, &wanted_bytes)) {
        size_t budget = run_budget(connection, run->op);

        if (wanted_bytes > budget)
            break;
        if (receive(connection, budget, deadline_ms)) {
            parse_run(&connection->channel, run, &count, &wanted_bytes);
            break;
        }
    }
    return count;
}

static void use_up(struct jup_channel *channel, const struct jup_frame *last)
{
    channel->used = (size_t)(last->payload + last->size - channel->input.data);
}

static int greet(struct jup_connection *connection, int64_t idle_ms)
{
    struct jup_server *server = connection->server;
    struct jup_frame hello;
    int64_t limit_ms = JUP_MIN(idle_ms, GREETING_MS);
    int rc = connection->is_tls
                 ? jup_connection_secure(connection, jup_clock_steady_ms() + limit_ms)
                 : 0;

    if (rc || (rc = await_frame(connection, limit_ms, &hello)) ||
        (rc = jup_connection_authorize(connection)))
        return rc;
    if (hello.op != JUP_OP_HELLO)
        return jup_fail(JUP_EPROTOCOL, "the first request must be HELLO; see jupiter-protocol(5)");
    struct jup_cursor cursor = jup_cursor_over(hello.payload, hello.size);

    if ((rc = jup_hello_check(&cursor)))
        return rc;
    struct jup_token token = jup_token_unpack(&cursor);

    if ((rc = jup_session_join(connection, &token)))
        return rc;
    if (!connection->is_tcp) {
        connection->stays = hello.flags & JUP_FRAME_STAY;
        jup_mutex_lock(&server->hook_lock);
        if (server->hook)
            server->hook(server->hook_context);
        jup_mutex_unlock(&server->hook_lock);
    }
    struct jup_welcome welcome = {.tenure = server->tenure, .instance = server->instance};
    size_t start = jup_reply_begin(connection);

    if (jup_socket_peer_is_local(connection->channel.fd))
        memcpy(welcome.own_files, server->store->own_files, sizeof welcome.own_files);
    jup_welcome_pack(&welcome, &connection->output);
    jup_reply_end(connection, start, &hello, 0);
    use_up(&connection->channel, &hello);
    return jup_reply_flush(connection);
}

static int serve_run(struct jup_connection *connection, int64_t idle_ms)
{
    struct jup_frame run[JUP_RUN_MAX];
    int rc = await_frame(connection, idle_ms, run);

    if (rc || (rc = jup_connection_authorize(connection)))
        return rc;
    size_t count = gather(connection, run);

    rc = jup_requests_answer(connection, run, &count);
    use_up(&connection->channel, &run[count - 1]);
    return rc ? rc : jup_reply_flush(connection);
}

static bool has_replies_on_the_way(const struct jup_connection *connection)
{
    int bytes;

    return connection->is_tcp && ioctl(connection->channel.fd, SIOCOUTQ, &bytes) == 0 && bytes > 0;
}

/*
 * Drains the input before closing. Input to a closed socket resets the connection, which destroys
 * the replies still on the way.
 */
static void hang_up(struct jup_connection *connection)
{
    struct jup_channel *channel = &connection->channel;
    int64_t deadline_ms = jup_clock_steady_ms() + FAREWELL_MS;
    bool got_any;

    (void)shutdown(channel->fd, SHUT_WR);
    do
        channel->used = channel->input.size;
    while (!jup_channel_wait(channel, POLLIN, -1, deadline_ms) &&
           !jup_channel_receive(channel, NARROW_BYTES, &got_any));
}

void jup_connection_serve(struct jup_connection *connection)
{
    struct jup_server *server = connection->server;
    int64_t idle_ms = (int64_t)server->config->idle_seconds * 1000;
    int rc = greet(connection, idle_ms);

    while (!rc && !server->stopping)
        rc = serve_run(connection, idle_ms);
    server->store->backend->release(server->store, connection, NULL, 0);
    jup_session_leave(connection, rc == JUP_ECANCELED);

    bool explains = rc == JUP_EPROTOCOL || rc == JUP_EVERSION || rc == JUP_EDENIED;

    if (explains) {
        jup_reply_status(connection, &(struct jup_frame){0}, rc, jup_error_message());
        (void)jup_reply_flush(connection);
    }
    if (explains || !rc || (server->stopping && has_replies_on_the_way(connection)))
        hang_up(connection);
    shrink(connection);
    jup_channel_close(&connection->channel);
}
