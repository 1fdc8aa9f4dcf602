/* The requests about blocks. */
#include <string.h>

#include "rpc/server/handlers.h"
#include "store/base/array.h"

static struct jup_score score_in(const struct jup_frame *request)
{
    struct jup_cursor cursor = jup_cursor_over(request->payload, request->size);

    return jup_cursor_score(&cursor);
}

/* Takes as many reads as the connection's budget has room for. */
static int plan_reads(struct jup_connection *connection, const struct jup_frame *requests,
                      size_t *count, struct jup_read *reads)
{
    size_t bytes = 0, taken = 0;

    for (; taken < *count; bytes += reads[taken++].capacity) {
        const struct jup_frame *request = &requests[taken];
        size_t capacity = request->size > JUP_SCORE_SIZE
                              ? jup_load(request->payload + JUP_SCORE_SIZE, 4)
                              : JUP_BLOCK_MAX;

        reads[taken] = (struct jup_read){.score = score_in(request),
                                         .capacity = JUP_MIN(capacity, JUP_BLOCK_MAX)};
        if (bytes + reads[taken].capacity >
            jup_connection_budget(connection, bytes + reads[taken].capacity > JUP_BLOCK_MAX))
            break;
    }
    *count = taken;
    int rc = jup_buffer_reset(&connection->blocks, bytes);

    for (size_t i = 0, offset = 0; !rc && i < taken; offset += reads[i++].capacity)
        reads[i].buffer = connection->blocks.data + offset;
    return rc;
}

/* Sends the blocks from where they lie, as far as the next that failed. */
static int send_blocks(struct jup_connection *connection, const struct jup_frame *requests,
                       const struct jup_read *reads, size_t count, size_t *next)
{
    uint8_t headers[JUP_RUN_MAX][JUP_FRAME_HEADER_SIZE];
    struct iovec parts[2 * JUP_RUN_MAX];
    size_t part_count = 0, i = *next;
    int rc = jup_reply_flush(connection);

    for (; i < count && reads[i].status == 0; i++) {
        jup_frame_pack(
            &(struct jup_frame){.op = JUP_OP_READ, .tag = requests[i].tag, .size = reads[i].size},
            headers[i]);
        parts[part_count++] = (struct iovec){headers[i], JUP_FRAME_HEADER_SIZE};
        parts[part_count++] = (struct iovec){reads[i].buffer, reads[i].size};
    }
    *next = i;
    return rc ? rc : jup_reply_send(connection, parts, part_count);
}

int jup_handle_read(struct jup_connection *connection, const struct jup_frame *requests,
                    size_t *count)
{
    struct jup_read reads[JUP_RUN_MAX];
    struct jup_failure batch = {0};
    int rc = plan_reads(connection, requests, count, reads);

    if (!rc)
        jup_failure_keep(&batch, jup_store_read(connection->server->store, reads, *count));
    for (size_t i = 0; !rc && i < *count;) {
        if (reads[i].status == 0) {
            rc = send_blocks(connection, requests, reads, *count, &i);
        } else {
            jup_reply_failed_item(connection, &requests[i], reads[i].status, &batch);
            i++;
        }
    }
    return rc;
}

/* Answers each request with the same failure, or else with `size` bytes of its own item. */
static int reply_to_all(struct jup_connection *connection, const struct jup_frame *requests,
                        size_t count, int status, const void *first_item, size_t stride,
                        size_t size)
{
    for (size_t i = 0; i < count; i++) {
        if (status || size == 0) {
            jup_reply_status(connection, &requests[i], status, jup_error_message());
            continue;
        }
        size_t start = jup_reply_begin(connection);

        jup_buffer_add(&connection->output, (const char *)first_item + i * stride, size);
        jup_reply_end(connection, start, &requests[i], 0);
    }
    return 0;
}

int jup_handle_write(struct jup_connection *connection, const struct jup_frame *requests,
                     size_t *count)
{
    struct jup_write writes[JUP_RUN_MAX];
    unsigned flags = (requests->flags & JUP_FRAME_UNPINNED ? 0 : JUP_WRITE_PIN) |
                     (requests->flags & JUP_FRAME_RESERVE ? JUP_WRITE_RESERVE : 0);

    for (size_t i = 0; i < *count; i++)
        writes[i] = (struct jup_write){.data = requests[i].payload, .size = requests[i].size};
    int status = jup_store_write(connection->server->store, writes, *count, flags);

    return reply_to_all(connection, requests, *count, status, &writes->score, sizeof *writes,
                        JUP_SCORE_SIZE);
}

int jup_handle_has(struct jup_connection *connection, const struct jup_frame *requests,
                   size_t *count)
{
    struct jup_score scores[JUP_RUN_MAX];
    bool present[JUP_RUN_MAX];

    _Static_assert(sizeof(bool) == 1, "a bool is sent as it is");
    for (size_t i = 0; i < *count; i++)
        scores[i] = score_in(&requests[i]);
    int status = jup_store_has(connection->server->store, scores, *count, present);

    return reply_to_all(connection, requests, *count, status, present, 1, 1);
}

int jup_handle_sync(struct jup_connection *connection, const struct jup_frame *requests,
                    size_t *count)
{
    return reply_to_all(connection, requests, *count, jup_store_sync(connection->server->store),
                        NULL, 0, 0);
}

int jup_handle_pin(struct jup_connection *connection, const struct jup_frame *requests,
                   size_t *count)
{
    struct jup_score scores[JUP_RUN_MAX];

    for (size_t i = 0; i < *count; i++)
        scores[i] = score_in(&requests[i]);
    int status = jup_store_pin(connection->server->store, scores, *count);

    /* One bad score fails a batch, but must not fail its neighbours' requests. */
    if (status && *count > 1) {
        *count = 1;
        status = jup_store_pin(connection->server->store, scores, 1);
    }
    return reply_to_all(connection, requests, *count, status, NULL, 0, 0);
}
