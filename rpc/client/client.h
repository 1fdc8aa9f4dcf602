/*
 * client/ is the backend of a store that another process serves. It turns each call into requests
 * over a Unix socket, plain TCP or TLS.
 *
 * Terms:
 * - An exchange is a batch of requests of one kind, with their replies.
 * - A refusal is a reply with an error status. The connection stays usable after it.
 * - The dialer is the pool of connections to the server. It reconnects when one is lost.
 * - The epoch counts the restarts of the server that the client has seen.
 * - A request vouches if its success says that earlier writes are durable, as SYNC and PIN do.
 *
 * Invariants:
 * 1. Every block that is read is verified against its score.
 * 2. A connection carries one exchange at a time, so calls from several threads run in parallel.
 * 3. If the server restarts while writes are unsynced, requests that vouch fail with JUP_ELOST
 *    until the caller calls jup_store_resume().
 * 4. A request that is not safe to repeat is never sent twice.
 */
#ifndef JUP_RPC_CLIENT_CLIENT_H
#define JUP_RPC_CLIENT_CLIENT_H

#include "rpc/transport/keypair.h"
#include "rpc/wire/frame.h"

struct jup_client_options {
    const char *address; /* host:port or ID@host:port, or NULL for the socket in directory */
    const char *directory;
    int64_t patience_ms;           /* how long calls wait for a server that has gone to come back */
    int timeout_ms;                /* how long calls wait for a silent server; 0 for no limit */
    const struct jup_keypair *key; /* for TLS; NULL to read key_path */
    const char *key_path;          /* as for jup_key_id() */
};

/*
 * Connects to a server. JUP_EOFFLINE at once if there is none, whatever patience_ms is. tenure may
 * be NULL. Close *store with jup_store_close().
 */
int jup_client_open(const struct jup_client_options *options, struct jup_store **store,
                    enum jup_tenure *tenure);

/* Sends one request, without retrying, and appends the payload of its reply to *reply. */
int jup_client_ask(struct jup_store *store, enum jup_op op, const struct jup_buffer *request,
                   struct jup_buffer *reply);

#endif
