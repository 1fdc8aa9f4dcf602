/* The router: what the HTTP server answers to each request. */
#ifndef JUP_RPC_HTTP_ROUTES_H
#define JUP_RPC_HTTP_ROUTES_H

#include <microhttpd.h>

#include "rpc/http/history.h"
#include "rpc/http/page.h"
#include "rpc/http/snapshot.h"
#include "store/base/net_address.h"

struct jup_router {
    struct jup_watched watched;
    int64_t started_ns;
    struct jup_history *history;
    struct jup_net_address address;
    bool is_loopback; /* if so, a request with a foreign Host header is refused */
    char policy[JUP_POLICY_SIZE];
};

/* Prepares a router for the HTTP server at `address`. Close it even on failure. */
int jup_router_open(struct jup_router *router, const char *address,
                    const struct jup_watched *watched);

/* Frees the router's history, but not the router itself. */
void jup_router_close(struct jup_router *router);

/* Answers one request. It is an MHD_AccessHandlerCallback, whose context is the router. */
enum MHD_Result jup_router_answer(void *context, struct MHD_Connection *connection,
                                  const char *path, const char *method, const char *version,
                                  const char *upload, size_t *upload_size, void **begun);

#endif
