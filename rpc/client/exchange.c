#include "rpc/client/exchange.h"

#include <poll.h>

#include "store/base/array.h"
#include "store/base/stop.h"
#include "store/base/system.h"

enum {
    SLICE_MAX = 256,
    IDLE_MS = 100,
    RECEIVE_BYTES = 2 * JUP_PAYLOAD_MAX
};

/* The requests that are on their way at one time. */
struct slice {
    size_t end;
    struct jup_buffer bytes;
    struct iovec storage[2 * SLICE_MAX];
    struct iovec *parts;
    size_t part_count;
};

static int pack_slice(struct jup_exchange *exchange, struct slice *slice)
{
    size_t first = exchange->answered;

    slice->end = JUP_MIN(first + SLICE_MAX, exchange->count);
    slice->parts = slice->storage;
    slice->part_count = 2 * (slice->end - first);
    slice->bytes.size = 0;
    for (size_t i = first; i < slice->end; i++) {
        struct iovec *own = &slice->parts[2 * (i - first)], *bulk = own + 1;
        size_t start = slice->bytes.size;

        *bulk = (struct iovec){0};
        jup_buffer_extend(&slice->bytes, JUP_FRAME_HEADER_SIZE);
        if (exchange->pack)
            exchange->pack(exchange->items, i, &slice->bytes, bulk);
        if (slice->bytes.failed)
            return jup_fail_memory();
        own->iov_len = slice->bytes.size - start;

        struct jup_frame frame = {
            .op = (uint8_t)exchange->op,
            .flags = (uint16_t)(exchange->flags | (i + 1 < slice->end ? JUP_FRAME_MORE : 0)),
            .tag = (uint32_t)i,
            .size = own->iov_len - JUP_FRAME_HEADER_SIZE + bulk->iov_len,
        };

        jup_frame_pack(&frame, slice->bytes.data + start);
    }
    for (size_t i = 0, offset = 0; i < slice->part_count; offset += slice->parts[i].iov_len, i += 2)
        slice->parts[i].iov_base = slice->bytes.data + offset;
    return 0;
}

static int raise_reply(const struct jup_frame *reply)
{
    return jup_fail(reply->status, "%.*s", (int)JUP_MIN(reply->size, JUP_MESSAGE_SIZE),
                    (const char *)reply->payload);
}

static bool may_have_parts(enum jup_op op)
{
    return op == JUP_OP_LIST_PINS || op == JUP_OP_NAME_LIST || op == JUP_OP_SCRUB ||
           op == JUP_OP_REINDEX || op == JUP_OP_GC || op == JUP_OP_LIST_SHARDS ||
           op == JUP_OP_AWAIT || op == JUP_OP_ATTACH_CLOUD || op == JUP_OP_SYNC_CLOUD;
}

static int take_reply(struct jup_exchange *exchange, const struct jup_frame *reply)
{
    struct jup_cursor cursor = jup_cursor_over(reply->payload, reply->size);
    size_t i = exchange->answered;
    int rc = 0;

    /* A server that is about to hang up says why, in a frame that answers no request. */
    if (reply->op == 0 && reply->status)
        return raise_reply(reply);
    if (reply->op != exchange->op || reply->tag != (uint32_t)i ||
        (reply->flags & JUP_FRAME_MORE && !may_have_parts(exchange->op)))
        return jup_fail(JUP_EPROTOCOL, "a reply does not match its request");
    if (reply->status)
        jup_failure_keep(&exchange->refusal, raise_reply(reply));
    else if (exchange->unpack)
        rc = exchange->unpack(exchange->items, i, &cursor);
    if (!rc && cursor.failed)
        rc = jup_fail(JUP_EPROTOCOL, "a reply is malformed");
    if (rc || reply->flags & JUP_FRAME_MORE)
        return rc;
    if (exchange->status)
        *exchange->status(exchange->items, i) = reply->status;
    exchange->answered++;
    return 0;
}

static int take_replies(struct jup_exchange *exchange, struct jup_channel *channel, size_t end)
{
    struct jup_frame reply;
    size_t needed;
    int rc = 0;

    while (exchange->answered < end && !(rc = jup_channel_peek(channel, 0, &reply, &needed)) &&
           needed <= jup_channel_pending(channel)) {
        channel->used += needed;
        if ((rc = take_reply(exchange, &reply)))
            break;
    }
    return rc;
}

static int64_t next_deadline(const struct jup_exchange *exchange)
{
    return exchange->timeout_ms ? jup_clock_steady_ms() + exchange->timeout_ms : JUP_NO_DEADLINE;
}

static int pass_time(const struct jup_exchange *exchange)
{
    int rc = exchange->heed_stop && jup_stop_is_requested()
                 ? exchange->heed_stop(exchange->dialer, exchange->op)
                 : 0;

    return rc || !exchange->idle ? rc : exchange->idle(exchange->items);
}

/* *silent is set if the deadline passes. */
static int await_server(const struct jup_exchange *exchange, struct jup_channel *channel,
                        short events, int64_t deadline_ms, bool *silent)
{
    for (;;) {
        int64_t idle_ms = jup_clock_steady_ms() + IDLE_MS;
        int rc = jup_channel_wait(channel, events, -1, JUP_MIN(idle_ms, deadline_ms));

        *silent = rc == JUP_ECANCELED && deadline_ms <= idle_ms;
        if (rc != JUP_ECANCELED || *silent || (rc = pass_time(exchange)))
            return rc;
    }
}

/* Reads while it writes: a server whose replies are not being read stops reading too. */
static int run_slice(struct jup_exchange *exchange, struct jup_channel *channel,
                     struct slice *slice)
{
    int64_t deadline_ms = next_deadline(exchange);
    int rc = 0;

    while (!rc && exchange->answered < slice->end) {
        /* If sending fails, receiving will too, but may first bring the reason. */
        if (slice->part_count && jup_channel_send(channel, &slice->parts, &slice->part_count))
            slice->part_count = 0;
        if (!slice->part_count && exchange->meanwhile) {
            exchange->meanwhile(exchange->items);
            exchange->meanwhile = NULL;
        }
        bool got_any = false, silent;

        rc = await_server(exchange, channel, slice->part_count ? POLLIN | POLLOUT : POLLIN,
                          deadline_ms, &silent);
        if (silent)
            return jup_fail(JUP_EPROTOCOL, "it does not answer%s",
                            exchange->op == JUP_OP_HELLO ? ", and may not be a Jupiter server"
                                                         : "");
        if (!rc)
            rc = jup_channel_receive(channel, RECEIVE_BYTES, &got_any);
        if (got_any && exchange->op != JUP_OP_HELLO)
            deadline_ms = next_deadline(exchange);
        if (got_any)
            rc = take_replies(exchange, channel, slice->end);
    }
    return rc || !slice->part_count ? rc
                                    : jup_fail(JUP_EPROTOCOL, "a reply came before its request");
}

int jup_exchange_run(struct jup_exchange *exchange, struct jup_channel *channel)
{
    struct slice slice;
    int rc = 0;

    slice.bytes = (struct jup_buffer){0};
    exchange->answered = 0;
    exchange->refusal.code = 0;
    while (!rc && exchange->answered < exchange->count)
        if (!(rc = pack_slice(exchange, &slice)))
            rc = run_slice(exchange, channel, &slice);
    jup_buffer_free(&slice.bytes);
    return rc;
}
