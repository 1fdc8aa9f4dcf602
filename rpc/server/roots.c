/* The requests about pins, serials, names and statistics, and the listings. */
#include "rpc/server/handlers.h"
#include "rpc/wire/maintenance.h"
#include "store/local/holder.h"
#include "store/local/local.h"
#include "store/roots/resolve.h"

enum {
    PART_BYTES = 64 * 1024
};

int jup_handle_stats(struct jup_connection *connection, const struct jup_frame *requests,
                     size_t *count)
{
    struct jup_stats stats;
    int status = jup_store_stats(connection->server->store, &stats);

    *count = 1;
    if (status) {
        jup_reply_status(connection, requests, status, jup_error_message());
        return 0;
    }
    if (requests->op == JUP_OP_SPACE)
        stats = (struct jup_stats){.disk_bytes = stats.disk_bytes,
                                   .disk_free_bytes = stats.disk_free_bytes};
    size_t start = jup_reply_begin(connection);

    jup_stats_pack(&stats, &connection->output);
    jup_reply_end(connection, start, requests, 0);
    return 0;
}

/* A reply that goes out in parts as it is made. */
struct listing {
    struct jup_connection *connection;
    const struct jup_frame *request;
    size_t start;
    int broken;
};

static int send_part_if_full(struct listing *listing)
{
    struct jup_connection *connection = listing->connection;

    if (connection->output.size < PART_BYTES && !connection->output.failed)
        return 0;
    jup_reply_end(connection, listing->start, listing->request, JUP_FRAME_MORE);
    listing->broken = jup_reply_flush(connection);
    listing->start = jup_reply_begin(connection);
    return listing->broken;
}

static int list_pin(void *context, const struct jup_score *score)
{
    struct listing *listing = context;

    jup_buffer_add_score(&listing->connection->output, score);
    return send_part_if_full(listing);
}

static int list_name(void *context, const struct jup_name *name)
{
    struct listing *listing = context;

    jup_name_pack(name, &listing->connection->output);
    return send_part_if_full(listing);
}

static int list_shard(void *context, const struct jup_shard_info *shard)
{
    struct listing *listing = context;

    jup_shard_info_pack(shard, &listing->connection->output);
    return send_part_if_full(listing);
}

int jup_handle_list(struct jup_connection *connection, const struct jup_frame *requests,
                    size_t *count)
{
    struct jup_store *store = connection->server->store;
    struct listing listing = {connection, requests, jup_reply_begin(connection), 0};
    int status = requests->op == JUP_OP_LIST_PINS ? jup_store_list_pins(store, list_pin, &listing)
                 : requests->op == JUP_OP_NAME_LIST
                     ? jup_name_list(store, list_name, &listing)
                     : jup_store_list_shards(store, list_shard, &listing);

    *count = 1;
    jup_reply_end(connection, listing.start, requests, status ? JUP_FRAME_MORE : 0);
    if (status)
        jup_reply_status(connection, requests, status, jup_error_message());
    return listing.broken;
}

int jup_handle_resolve(struct jup_connection *connection, const struct jup_frame *requests,
                       size_t *count)
{
    struct jup_block_info infos[JUP_RUN_MAX] = {0};
    struct jup_failure batch = {0};

    for (size_t i = 0; i < *count; i++) {
        struct jup_cursor cursor = jup_cursor_over(requests[i].payload, requests[i].size);

        if (cursor.left == JUP_SCORE_SIZE)
            infos[i].score = jup_cursor_score(&cursor);
        else
            infos[i].serial = jup_cursor_int(&cursor, 8);
    }
    struct jup_store *store = connection->server->store;

    jup_failure_keep(&batch, connection->role == JUP_ROLE_PEER
                                 ? jup_roots_resolve(jup_local_roots(store), infos, *count)
                                 : jup_store_resolve(store, infos, *count));
    for (size_t i = 0; i < *count; i++) {
        if (infos[i].status) {
            jup_reply_failed_item(connection, &requests[i], infos[i].status, &batch);
            continue;
        }
        size_t start = jup_reply_begin(connection);

        jup_block_info_pack(&infos[i], &connection->output);
        jup_reply_end(connection, start, &requests[i], 0);
    }
    return 0;
}

/*
 * Estimates the room needed, in tombstones. A removal holds the name twice, and forgetting the
 * current version writes a removal too.
 */
static size_t count_as_tombstones(const struct jup_name *names, size_t count, bool forgets)
{
    enum {
        NAME_BYTES_PER_TOMBSTONE = 80
    };
    size_t tombstones = 0;

    for (size_t i = 0; i < count; i++)
        if (forgets || names[i].flags & JUP_NAME_REMOVED)
            tombstones += 3 + names[i].size / NAME_BYTES_PER_TOMBSTONE;
    return tombstones;
}

static int change_names(struct jup_connection *connection, bool forgets, struct jup_name *names,
                        size_t count)
{
    struct jup_store *store = connection->server->store;
    int rc =
        jup_connection_take_room_to_forget(connection, count_as_tombstones(names, count, forgets));

    for (size_t i = 0; i < count; i++)
        names[i].status = rc;
    if (rc)
        return rc;
    return forgets ? jup_name_forget(store, names, count)
                   : jup_local_name_set_for(store, &connection->session->holder, names, count);
}

int jup_handle_names(struct jup_connection *connection, const struct jup_frame *requests,
                     size_t *count)
{
    struct jup_store *store = connection->server->store;
    struct jup_name names[JUP_RUN_MAX];
    struct jup_failure batch = {0};

    for (size_t i = 0; i < *count; i++) {
        struct jup_cursor cursor = jup_cursor_over(requests[i].payload, requests[i].size);

        jup_name_unpack(&cursor, &names[i]);

        /*
         * The attachment is the stat cache, which the next put trusts. A client that may only add
         * names could forge one to make that put skip files.
         */
        if (!(connection->rights & JUP_MAY_NAME))
            names[i].attachment = (struct jup_score){0};
    }
    jup_failure_keep(
        &batch, requests->op == JUP_OP_NAME_GET
                    ? store->backend->name_get(store, names, *count)
                    : change_names(connection, requests->op == JUP_OP_NAME_FORGET, names, *count));
    for (size_t i = 0; i < *count; i++) {
        if (names[i].status) {
            jup_reply_failed_item(connection, &requests[i], names[i].status, &batch);
            continue;
        }
        size_t start = jup_reply_begin(connection);

        jup_name_pack(&names[i], &connection->output);
        jup_reply_end(connection, start, &requests[i], 0);
    }
    return 0;
}

int jup_handle_claim(struct jup_connection *connection, const struct jup_frame *requests,
                     size_t *count)
{
    struct jup_store *store = connection->server->store;
    int status = 0;

    *count = 1;
    if (requests->op == JUP_OP_CLAIM)
        status = jup_local_claim_for(store, &connection->session->holder, connection,
                                     requests->payload, requests->size);
    else
        store->backend->release(store, connection, requests->payload, requests->size);
    jup_reply_status(connection, requests, status, jup_error_message());
    return 0;
}
