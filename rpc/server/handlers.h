/* What each request does. */
#ifndef JUP_RPC_SERVER_HANDLERS_H
#define JUP_RPC_SERVER_HANDLERS_H

#include "rpc/server/state.h"

/*
 * Answers a run of *count requests whose rights, flags and sizes have been checked. It may answer
 * only the first few, and then lowers *count. A request that fails gets an error reply; the handler
 * itself fails only if the connection must end. All jup_handle_*() have this contract.
 */
typedef int jup_handler_fn(struct jup_connection *connection, const struct jup_frame *requests,
                           size_t *count);

/* The requests about blocks, pins, names and statistics. */
jup_handler_fn jup_handle_read, jup_handle_write, jup_handle_has, jup_handle_sync, jup_handle_pin;
jup_handler_fn jup_handle_stats, jup_handle_list, jup_handle_resolve, jup_handle_names,
    jup_handle_claim;
jup_handler_fn jup_handle_unpin, jup_handle_unpin_versions, jup_handle_let_go, jup_handle_trust;

/* The requests for maintenance and for the cloud tier. */
jup_handler_fn jup_handle_maintenance, jup_handle_gc, jup_handle_add_set, jup_handle_replace_shard;
jup_handler_fn jup_handle_cloud, jup_handle_limit_local, jup_handle_describe_cloud;

/*
 * Accounts for `count` tombstones. JUP_EFULL if they would take the room that is kept for the
 * store's owner. A connection that may administer is exempt.
 */
int jup_connection_take_room_to_forget(const struct jup_connection *connection, size_t count);

/* Returns JUP_EINVAL, with a message that the request's payload is malformed. */
int jup_request_fail_malformed(const struct jup_frame *request);

/* The requests from peers, and about peers and copies. */
jup_handler_fn jup_handle_journal, jup_handle_confirm, jup_handle_await, jup_handle_peer,
    jup_handle_list_peers;

/*
 * Adds the error reply for one item of a batch. The batch's message describes its first failed
 * item, so it is used only once. Later items get their code's text.
 */
void jup_reply_failed_item(struct jup_connection *connection, const struct jup_frame *request,
                           int status, struct jup_failure *batch);

#endif
