/* The block interface over a socket. */
#ifndef JUP_RPC_CLIENT_CLIENT_H
#define JUP_RPC_CLIENT_CLIENT_H

#include "rpc/transport/keypair.h"
#include "rpc/wire/frame.h"

struct jup_client_options {
    const char *address; /* host:port or ID@host:port, or NULL for the socket in directory */
    const char *directory;
    int64_t patience_ms; /* how long calls wait for a server that has gone to come back */
    int timeout_ms;      /* how long they bear with one that is silent; 0 for ever */
    const struct jup_keypair
        *key; /* for TLS; or NULL for the one in key_path, as for jup_key_id() */
    const char *key_path;
};

/* JUP_EOFFLINE at once if there is no server. tenure may be NULL. */
int jup_client_open(const struct jup_client_options *options, struct jup_store **store,
                    enum jup_tenure *tenure);

/* Sends one request, and adds the payload of its reply to *reply. */
int jup_client_ask(struct jup_store *store, enum jup_op op, const struct jup_buffer *request,
                   struct jup_buffer *reply);

#endif
