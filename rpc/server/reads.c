/*
 * READ. A request of 44 bytes can ask for 256 KiB, so clients that do not take their replies must
 * not each keep a block in memory.
 *
 * 1. A connection that is not wide has blocks in memory only during a turn, and turns are few.
 * 2. Only WAITING_MAX connections may keep a turn while they wait for their clients, so a turn is
 *    soon free.
 * 3. Any further connection that must wait gives up its turn and its blocks in mid-reply. It reads
 *    the blocks again once the client has room.
 * 4. Reads that need a bucket or a peer may stall, so they have a separate pool of turns.
 */
#include "rpc/server/handlers.h"
#include "store/blocks/read.h"
#include "store/local/local.h"
#include "store/peers/fetch.h"

enum {
    TURNS_MAX = 80,
    WAITING_MAX = 64
};

/* The replies to a run. The blocks are sent without a copy, between slices of the output. */
struct delivery {
    struct jup_connection *connection;
    struct jup_read reads[JUP_RUN_MAX];
    size_t count;
    struct iovec parts[2 * JUP_RUN_MAX + 1]; /* a slice, a block, a slice and so on */
    struct iovec *unsent;
    size_t unsent_count;
    bool has_turn, is_remote;
    bool verifies;
};

static int load(struct delivery *delivery)
{
    struct jup_store *store = delivery->connection->server->store;

    return jup_blocks_serve(jup_local_blocks(store), delivery->reads, delivery->count,
                            delivery->verifies, delivery->connection->role == JUP_ROLE_PEER);
}

/* Takes as many reads as the connection's budget has room for. */
static void plan(struct delivery *delivery, const struct jup_frame *requests, size_t count)
{
    size_t bytes = 0;

    for (delivery->count = 0; delivery->count < count; delivery->count++) {
        const struct jup_frame *request = &requests[delivery->count];
        struct jup_cursor cursor = jup_cursor_over(request->payload, request->size);
        struct jup_read *read = &delivery->reads[delivery->count];

        *read = (struct jup_read){.score = jup_cursor_score(&cursor)};
        size_t limit = cursor.left ? jup_cursor_int(&cursor, 4) : JUP_BLOCK_MAX;

        read->capacity = JUP_MIN(limit, JUP_BLOCK_MAX);
        bytes += read->capacity;
        if (bytes > jup_connection_budget(delivery->connection, bytes > JUP_BLOCK_MAX))
            break;
    }
}

static void take_turn(struct delivery *delivery)
{
    struct jup_server *server = delivery->connection->server;

    delivery->is_remote =
        jup_peers_read_is_remote(jup_local_peers(server->store), delivery->reads, delivery->count);
    struct jup_turns *turns = &server->turns[delivery->is_remote];

    jup_mutex_lock(&server->lock);
    while (turns->count == TURNS_MAX)
        jup_cond_wait(&turns->ended, &server->lock);
    turns->count++;
    jup_mutex_unlock(&server->lock);
    delivery->has_turn = true;
}

static void end_turn(struct delivery *delivery)
{
    struct jup_server *server = delivery->connection->server;

    if (!delivery->has_turn)
        return;
    delivery->has_turn = false;
    jup_buffer_free(&delivery->connection->blocks);
    jup_mutex_lock(&server->lock);
    server->turns[delivery->is_remote].count--;
    pthread_cond_signal(&server->turns[delivery->is_remote].ended);
    jup_mutex_unlock(&server->lock);
}

static int make_room(struct delivery *delivery)
{
    struct jup_buffer *blocks = &delivery->connection->blocks;
    size_t bytes = 0;

    if (!delivery->connection->wide)
        take_turn(delivery);
    for (size_t i = 0; i < delivery->count; i++)
        bytes += delivery->reads[i].capacity;
    int rc = jup_buffer_reset(blocks, bytes);

    for (size_t i = 0, offset = 0; !rc && i < delivery->count; i++) {
        delivery->reads[i].buffer = blocks->data + offset;
        offset += delivery->reads[i].capacity;
    }
    return rc;
}

/* Reads the blocks, puts headers and failures in the output, and keeps the reads that succeeded. */
static int compose(struct delivery *delivery, const struct jup_frame *requests)
{
    struct jup_connection *connection = delivery->connection;
    struct iovec *part = delivery->parts;
    struct jup_failure batch = {0};
    size_t kept = 0, sliced = 0;

    jup_failure_keep(&batch, load(delivery));
    for (size_t i = 0; i < delivery->count; i++) {
        struct jup_read read = delivery->reads[i];
        struct jup_frame reply = {.op = JUP_OP_READ, .tag = requests[i].tag, .size = read.size};
        uint8_t header[JUP_FRAME_HEADER_SIZE];

        if (read.status) {
            jup_reply_failed_item(connection, &requests[i], read.status, &batch);
            continue;
        }
        jup_frame_pack(&reply, header);
        jup_buffer_add(&connection->output, header, sizeof header);
        *part++ = (struct iovec){.iov_len = connection->output.size - sliced};
        *part++ = (struct iovec){read.buffer, read.size};
        sliced = connection->output.size;
        delivery->reads[kept++] = read;
    }
    *part = (struct iovec){.iov_len = connection->output.size - sliced};
    delivery->count = kept;
    delivery->unsent = delivery->parts;
    delivery->unsent_count = 2 * kept + 1;

    /* The output will not be reallocated any more, so the slices can now point into it. */
    int rc = jup_buffer_status(&connection->output);

    for (size_t i = 0, offset = 0; !rc && i <= kept; offset += delivery->parts[2 * i++].iov_len)
        delivery->parts[2 * i].iov_base = connection->output.data + offset;
    connection->output.size = 0;
    return rc;
}

/* The reply has promised these blocks, so a failure now has to end the connection. */
static int read_again(struct delivery *delivery)
{
    int rc = make_room(delivery);

    if (!rc)
        rc = load(delivery);
    for (size_t i = 0; !rc && i < delivery->count; i++) {
        const struct jup_read *read = &delivery->reads[i];
        struct iovec *rest = &delivery->parts[2 * i + 1];

        rest->iov_base = (uint8_t *)read->buffer + read->size - rest->iov_len;
    }
    return rc;
}

static int await_client(struct delivery *delivery, struct jup_send_deadline *patience)
{
    struct jup_connection *connection = delivery->connection;

    if (!delivery->has_turn)
        return jup_reply_wait(connection, patience);
    bool keeps_turn = connection->server->waiting_count++ < WAITING_MAX;
    int rc = keeps_turn ? jup_reply_wait(connection, patience) : 0;

    connection->server->waiting_count--;
    if (keeps_turn)
        return rc;
    end_turn(delivery);
    rc = jup_reply_wait(connection, patience);
    return rc ? rc : read_again(delivery);
}

static int deliver(struct delivery *delivery)
{
    struct jup_channel *channel = &delivery->connection->channel;
    struct jup_send_deadline patience = jup_reply_deadline(delivery->connection);
    int rc;

    while (!(rc = jup_channel_send(channel, &delivery->unsent, &delivery->unsent_count)) &&
           delivery->unsent_count)
        if ((rc = await_client(delivery, &patience)))
            break;
    return rc;
}

int jup_handle_read(struct jup_connection *connection, const struct jup_frame *requests,
                    size_t *count)
{
    struct delivery delivery; /* not zeroed, so that a short run touches little of the stack */

    delivery.connection = connection;
    delivery.has_turn = false;
    delivery.verifies = !(requests->flags & JUP_FRAME_UNVERIFIED);
    plan(&delivery, requests, *count);
    *count = delivery.count;
    int rc = make_room(&delivery);

    if (!rc)
        rc = compose(&delivery, requests);
    if (!rc)
        rc = deliver(&delivery);
    end_turn(&delivery);
    return rc;
}
