/* What each request does. */
#ifndef JUP_RPC_SERVER_HANDLERS_H
#define JUP_RPC_SERVER_HANDLERS_H

#include "rpc/server/state.h"

/*
 * Answers a run of requests whose rights, flags and sizes are in order, or as many as it leaves in
 * *count. It fails only if the connection does.
 */
typedef int jup_handler_fn(struct jup_connection *connection, const struct jup_frame *requests,
                           size_t *count);

jup_handler_fn jup_handle_read, jup_handle_write, jup_handle_has, jup_handle_sync, jup_handle_pin;
jup_handler_fn jup_handle_stats, jup_handle_list, jup_handle_resolve, jup_handle_names,
    jup_handle_claim;
jup_handler_fn jup_handle_unpin, jup_handle_unpin_versions, jup_handle_let_go, jup_handle_trust;
jup_handler_fn jup_handle_maintenance, jup_handle_gc, jup_handle_add_set, jup_handle_replace_shard;
jup_handler_fn jup_handle_cloud, jup_handle_limit_local, jup_handle_describe_cloud;

/* JUP_EFULL if so many tombstones would take the room that is kept for the store's owner. */
int jup_connection_take_room_to_forget(const struct jup_connection *connection, size_t count);

int jup_request_fail_malformed(const struct jup_frame *request);

jup_handler_fn jup_handle_journal, jup_handle_confirm, jup_handle_await, jup_handle_peer,
    jup_handle_list_peers;

/* Answers an item that failed. The batch's message is that of its first, and is used only once. */
void jup_reply_failed_item(struct jup_connection *connection, const struct jup_frame *request,
                           int status, struct jup_failure *batch);

#endif
