/* The block interface over a socket. */
#ifndef JUP_CLIENT_CLIENT_H
#define JUP_CLIENT_CLIENT_H

#include "rpc/wire/frame.h"

struct jup_client_options {
    const char *address; /* host:port, or NULL for the socket in directory */
    const char *directory;
    int64_t patience_ms; /* how long calls wait for a server that has gone to come back */
};

/* JUP_EOFFLINE at once if there is no server. tenure may be NULL. */
int jup_client_open(const struct jup_client_options *options, struct jup_store **store,
                    enum jup_tenure *tenure);

#endif
