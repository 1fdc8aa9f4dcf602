/* The requests that peers make, and those about them. */
#include "rpc/server/handlers.h"
#include "rpc/transport/socket.h"
#include "rpc/wire/maintenance.h"
#include "store/base/system.h"
#include "store/local/local.h"
#include "store/peers/fetch.h"
#include "store/peers/journal.h"

/* How long JOURNAL waits when there are no changes, so that the peer gets the next one at once. */
enum {
    POLL_MS = 1000
};

/* Ends the reply that was begun at start, or puts the failure in its place. */
static int finish(struct jup_connection *connection, const struct jup_frame *request, size_t start,
                  int status, size_t *count)
{
    *count = 1;
    if (!status) {
        jup_reply_end(connection, start, request, 0);
        return 0;
    }
    connection->output.size = start;
    jup_reply_status(connection, request, status, jup_error_message());
    return 0;
}

static int read_journal(struct jup_connection *connection, bool may_wait,
                        struct jup_journal_batch *batch, struct jup_buffer *changes)
{
    struct jup_store *store = connection->server->store;
    int rc = jup_journal_read(jup_local_peers(store), batch, changes);

    if (rc)
        return rc;
    jup_members_note_taken(jup_local_members(store), &connection->id, batch->taken_serial);
    return may_wait && batch->at_end && changes->size == 0 &&
                   jup_journal_await(jup_local_peers(store), batch->taken_serial,
                                     jup_clock_steady_ms() + POLL_MS)
               ? jup_journal_read(jup_local_peers(store), batch, changes)
               : 0;
}

int jup_handle_journal(struct jup_connection *connection, const struct jup_frame *requests,
                       size_t *count)
{
    struct jup_cursor cursor = jup_cursor_over(requests->payload, requests->size);
    struct jup_journal_batch batch = {.position = jup_position_unpack(&cursor)};
    unsigned port = (unsigned)jup_cursor_int(&cursor, 2);
    struct jup_buffer *out = &connection->output, changes = {0};
    char address[JUP_ENDPOINT_SIZE];

    if (port)
        jup_members_hint(jup_local_members(connection->server->store), &connection->id,
                         jup_socket_peer_name(connection->channel.fd, port, address));
    int status = read_journal(connection, jup_cursor_int(&cursor, 1), &batch, &changes);
    size_t start = jup_reply_begin(connection);

    jup_position_pack(&batch.position, out);
    jup_buffer_add_int(out, 8, batch.latest_serial);
    jup_buffer_add_int(out, 1, batch.at_end);
    jup_buffer_add(out, changes.data, changes.size);
    jup_buffer_free(&changes);
    return finish(connection, requests, start, status, count);
}

int jup_handle_confirm(struct jup_connection *connection, const struct jup_frame *requests,
                       size_t *count)
{
    size_t score_count = requests->size / JUP_SCORE_SIZE, start = jup_reply_begin(connection);
    bool present[JUP_RUN_MAX] = {0};
    int status = jup_peers_confirm(jup_local_peers(connection->server->store),
                                   (const struct jup_score *)(requests->payload + 1), score_count,
                                   requests->payload[0], present);

    jup_buffer_add(&connection->output, present, score_count);
    return finish(connection, requests, start, status, count);
}

/* Only a daemon listens on TCP, and it replicates only if it started with a key pair. */
static bool is_lone_daemon(const struct jup_server *server)
{
    return server->listener_count > 1 && !server->key;
}

int jup_handle_peer(struct jup_connection *connection, const struct jup_frame *requests,
                    size_t *count)
{
    struct jup_store *store = connection->server->store;
    struct jup_cursor cursor = jup_cursor_over(requests->payload, requests->size);
    struct jup_score id = jup_cursor_score(&cursor);
    bool adds = requests->op == JUP_OP_ADD_PEER;
    const char *address = adds ? jup_text_unpack(&cursor) : NULL;
    int status = jup_cursor_done(&cursor) ? 0 : jup_request_fail_malformed(requests);

    if (!status && adds && is_lone_daemon(connection->server))
        status =
            jup_fail(JUP_ECONFLICT, "the daemon was started without TLS; put a line such as "
                                    "'tls 0.0.0.0:17038' in its configuration, and restart it");
    if (!status)
        status = adds ? jup_store_add_peer(store, &id, address) : jup_store_remove_peer(store, &id);
    return finish(connection, requests, jup_reply_begin(connection), status, count);
}

static int list_peer(void *out, const struct jup_peer_info *peer)
{
    jup_peer_info_pack(peer, out);
    return 0;
}

int jup_handle_list_peers(struct jup_connection *connection, const struct jup_frame *requests,
                          size_t *count)
{
    size_t start = jup_reply_begin(connection);
    int status = jup_store_list_peers(connection->server->store, list_peer, &connection->output);

    return finish(connection, requests, start, status, count);
}
