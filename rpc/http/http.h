/*
 * The HTTP port: a page, and figures for monitors. It only reads, and tells no score and no name.
 *
 * All that it tells comes from one snapshot. A new figure takes a line in snapshot.c, a row in
 * metrics.c, and an element in page/page.html.
 */
#ifndef JUP_RPC_HTTP_HTTP_H
#define JUP_RPC_HTTP_HTTP_H

#include "rpc/server/scrubber.h"
#include "rpc/server/server.h"

struct jup_http;

/* What is watched. It must outlive the port. */
struct jup_watched {
    struct jup_store *store; /* from jup_local_open() */
    struct jup_server *server;
    struct jup_scrubber *scrubber; /* NULL if no scrubs are scheduled */
};

/* Serves from a thread of its own, and announces its URL to the notifier. */
int jup_http_start(const char *address, const struct jup_watched *watched,
                   const struct jup_notifier *notifier, struct jup_http **http);

/* Hangs up on its clients, and frees the port. NULL is harmless. */
void jup_http_stop(struct jup_http *http);

#endif
