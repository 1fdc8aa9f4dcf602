/*
 * http/ is the daemon's HTTP server: a statistics page, and figures for monitors.
 *
 * Terms:
 * - A snapshot is a JSON document with all of a store's figures at one moment.
 * - The history is the store's recent traffic, sampled for the page's charts.
 * - The router maps a request's path to its answer.
 *
 * Invariants:
 * 1. No request changes the store, and no answer holds a score or a name.
 * 2. One thread does all the work, so nothing here needs a lock.
 * 3. Every answer but the page and the history comes from one snapshot. A new figure takes a line
 *    in snapshot.c, a row in metrics.c, and an element in page/page.html.
 */
#ifndef JUP_RPC_HTTP_HTTP_H
#define JUP_RPC_HTTP_HTTP_H

#include "rpc/server/scrubber.h"
#include "rpc/server/server.h"

struct jup_http;

/* What the HTTP server reports on. All three must outlive it. */
struct jup_watched {
    struct jup_store *store; /* from jup_local_open() */
    struct jup_server *server;
    struct jup_scrubber *scrubber; /* NULL if no scrubs are scheduled */
};

/* Serves from a thread of its own, and tells the notifier its URL. On failure *http is NULL. */
int jup_http_start(const char *address, const struct jup_watched *watched,
                   const struct jup_notifier *notifier, struct jup_http **http);

/* Hangs up on the clients, joins the thread and frees the HTTP server. NULL is harmless. */
void jup_http_stop(struct jup_http *http);

#endif
