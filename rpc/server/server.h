/* Serves a local store on its Unix socket and on TCP, from threads of its own. */
#ifndef JUP_RPC_SERVER_SERVER_H
#define JUP_RPC_SERVER_SERVER_H

#include "rpc/transport/keypair.h"
#include "rpc/wire/frame.h"

struct jup_server;

struct jup_server_options {
    const char *const *addresses; /* for TCP; each is announced to the notifier once it is bound */
    size_t address_count;
    const struct jup_keypair
        *key; /* with one, it listens for TLS as configured; it must outlive the server */
    enum jup_tenure tenure;
    struct jup_notifier notifier;
};

/* store is from jup_local_open(), and must outlive the server. */
int jup_server_start(struct jup_store *store, const struct jup_server_options *options,
                     struct jup_server **server);

struct jup_store *jup_server_store(const struct jup_server *server);

/* The first on which it takes TLS, or 0. */
unsigned jup_server_tls_port(const struct jup_server *server);

/* Sets what is called before each new client of the Unix socket is answered. NULL removes it. */
void jup_server_on_greeting(struct jup_server *server, void (*hook)(void *context), void *context);

struct jup_clients {
    size_t unix_count, tcp_count; /* connected now */
    size_t limit;                 /* for each of the two */
    uint64_t admitted, refused;   /* since the start */
};

struct jup_clients jup_server_clients(struct jup_server *server);

/* Says that the server is leaving, and waits for its clients to go. False if the time ran out. */
bool jup_server_linger(struct jup_server *server, int64_t deadline_ms);

/* Finishes the requests under way, hangs up and frees the server. NULL is harmless. */
void jup_server_stop(struct jup_server *server);

#endif
