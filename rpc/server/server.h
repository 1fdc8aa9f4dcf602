/*
 * server/ serves a local store on its Unix socket, plain TCP and TLS, with a thread for each
 * connection.
 *
 * Terms:
 * - A run is a series of requests with the same op and flags, which are handled as one batch.
 * - A session is all the connections of one client. It has the client's holds.
 * - Rights are what a connection may ask for. In TLS they follow from the role of the client's ID.
 * - A wide connection is one of the few that may buffer a whole batch, rather than one frame.
 * - A turn lets a connection that is not wide keep blocks in memory for READ. Turns are limited.
 *
 * Invariants:
 * 1. A connection's replies are sent in the order of its requests.
 * 2. A handler sees only requests whose rights, flags and sizes have been checked.
 * 3. A TLS client's rights are looked up for each run, so revoking them affects open connections.
 * 4. TCP and the Unix socket count their connections apart, so TCP cannot lock the owner out.
 */
#ifndef JUP_RPC_SERVER_SERVER_H
#define JUP_RPC_SERVER_SERVER_H

#include "rpc/transport/keypair.h"
#include "rpc/wire/frame.h"

struct jup_server;

struct jup_server_options {
    const char *const *addresses; /* for TCP; each is announced to the notifier once it is bound */
    size_t address_count;
    const struct jup_keypair *key; /* NULL for no TLS; must outlive the server */
    enum jup_tenure tenure;
    struct jup_notifier notifier;
};

/*
 * Listens, and serves from threads of its own. store is from jup_local_open(), and must outlive the
 * server. Failing to make the Unix socket is not an error. On failure *server is NULL.
 */
int jup_server_start(struct jup_store *store, const struct jup_server_options *options,
                     struct jup_server **server);

/* The store that the server was started with. */
struct jup_store *jup_server_store(const struct jup_server *server);

/* The first port on which the server listens for TLS, or 0. */
unsigned jup_server_tls_port(const struct jup_server *server);

/*
 * Sets a hook to run before each new connection on the Unix socket is welcomed. NULL removes it.
 * This waits for any call of the old hook to return.
 */
void jup_server_on_greeting(struct jup_server *server, void (*hook)(void *context), void *context);

struct jup_clients {
    size_t unix_count, tcp_count; /* connected now */
    size_t limit;                 /* for the Unix socket and for TCP, each */
    uint64_t admitted, refused;   /* since the start */
};

/* Counts the server's connections. Any thread may call it. */
struct jup_clients jup_server_clients(struct jup_server *server);

/*
 * Marks the server as leaving, and waits until it has no connections. Returns true once it has
 * none, and it then accepts no more. False if the deadline passes first.
 */
bool jup_server_linger(struct jup_server *server, int64_t deadline_ms);

/* Finishes the requests under way, hangs up and frees the server. NULL is harmless. */
void jup_server_stop(struct jup_server *server);

#endif
