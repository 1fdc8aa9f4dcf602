/* The requests about blocks, other than READ. */
#include "rpc/server/handlers.h"
#include "store/local/holder.h"
#include "store/members/members.h"

static struct jup_score score_in(const struct jup_frame *request)
{
    struct jup_cursor cursor = jup_cursor_over(request->payload, request->size);

    return jup_cursor_score(&cursor);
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
    int status = jup_local_write_for(connection->server->store, &connection->session->holder,
                                     writes, *count, flags);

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
    int status = jup_local_has_for(connection->server->store, &connection->session->holder, scores,
                                   *count, present);

    return reply_to_all(connection, requests, *count, status, present, 1, 1);
}

int jup_handle_sync(struct jup_connection *connection, const struct jup_frame *requests,
                    size_t *count)
{
    return reply_to_all(connection, requests, *count, jup_store_sync(connection->server->store),
                        NULL, 0, 0);
}

static struct jup_redundancy redundancy_in(const struct jup_frame *request)
{
    const uint8_t *bytes = request->payload + JUP_SCORE_SIZE;

    return request->size > JUP_SCORE_SIZE ? (struct jup_redundancy){bytes[0], bytes[1]}
                                          : (struct jup_redundancy){0};
}

int jup_handle_pin(struct jup_connection *connection, const struct jup_frame *requests,
                   size_t *count)
{
    struct jup_store *store = connection->server->store;
    struct jup_holder *holder = &connection->session->holder;
    struct jup_redundancy redundancy = redundancy_in(requests);
    struct jup_score scores[JUP_RUN_MAX] = {score_in(requests)};
    size_t alike = 1;
    int status = jup_redundancy_check(redundancy);

    if (status || requests->flags & JUP_FRAME_VERSION)
        return reply_to_all(connection, requests, *count = 1,
                            status ? status
                                   : jup_local_pin_version_for(store, holder, scores, redundancy),
                            NULL, 0, 0);
    for (; alike < *count && jup_redundancy_equal(redundancy_in(&requests[alike]), redundancy);
         alike++)
        scores[alike] = score_in(&requests[alike]);
    status = jup_local_pin_for(store, holder, scores, *count = alike, redundancy);

    /* One bad score fails a batch. Retry the first request alone, so that only bad ones fail. */
    if (status && *count > 1)
        status = jup_local_pin_for(store, holder, scores, *count = 1, redundancy);
    return reply_to_all(connection, requests, *count, status, NULL, 0, 0);
}

int jup_handle_unpin(struct jup_connection *connection, const struct jup_frame *requests,
                     size_t *count)
{
    _Static_assert(_Alignof(struct jup_score) == 1, "scores are used where they were received");
    size_t score_count = requests->size / JUP_SCORE_SIZE;
    int status = jup_connection_take_room_to_forget(connection, score_count);

    if (!status)
        status = jup_store_unpin(connection->server->store,
                                 (const struct jup_score *)requests->payload, score_count);
    return reply_to_all(connection, requests, *count = 1, status, NULL, 0, 0);
}

int jup_handle_unpin_versions(struct jup_connection *connection, const struct jup_frame *requests,
                              size_t *count)
{
    bool dropped[JUP_UNPIN_MAX];
    size_t score_count = requests->size / JUP_SCORE_SIZE;
    int status = jup_connection_take_room_to_forget(connection, score_count);

    if (!status)
        status = jup_store_unpin_versions(connection->server->store,
                                          (const struct jup_score *)(requests->payload + 1),
                                          score_count, requests->payload[0], dropped);
    return reply_to_all(connection, requests, *count = 1, status, dropped, 0, score_count);
}

int jup_handle_trust(struct jup_connection *connection, const struct jup_frame *requests,
                     size_t *count)
{
    struct jup_trust_info info = {0};
    int status =
        jup_local_trust_for(connection->server->store, &connection->session->holder,
                            connection->rights & JUP_MAY_LIST, requests->payload[0], &info);

    *count = 1;
    if (status)
        return reply_to_all(connection, requests, 1, status, NULL, 0, 0);
    size_t start = jup_reply_begin(connection);

    jup_trust_info_pack(&info, &connection->output);
    jup_reply_end(connection, start, requests, 0);
    return 0;
}

int jup_handle_let_go(struct jup_connection *connection, const struct jup_frame *requests,
                      size_t *count)
{
    jup_local_let_go_for(connection->server->store, &connection->session->holder,
                         requests->payload[0]);
    return reply_to_all(connection, requests, *count = 1, 0, NULL, 0, 0);
}
