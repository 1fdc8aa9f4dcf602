/* An exchange: a batch of requests of one kind, pipelined on one connection. */
#ifndef JUP_RPC_CLIENT_EXCHANGE_H
#define JUP_RPC_CLIENT_EXCHANGE_H

#include "rpc/transport/channel.h"

struct jup_exchange {
    enum jup_op op;
    unsigned flags;
    size_t count;
    void *items;

    /* Adds a request's payload to out, or points bulk at it. NULL if requests have no payload. */
    void (*pack)(void *items, size_t i, struct jup_buffer *out, struct iovec *bulk);
    /* Takes a reply or one part of it. A nonzero result ends the exchange. May be NULL. */
    int (*unpack)(void *items, size_t i, struct jup_cursor *reply);
    /* Where an item's status goes. NULL if the items have none. */
    int *(*status)(void *items, size_t i);
    /*
     * Called once, after the first requests are sent, to work while the server does. May be NULL.
     */
    void (*meanwhile)(void *items);
    /* Called while the server is silent. A nonzero result ends the exchange. May be NULL. */
    int (*idle)(void *items);

    /* Called like idle, but only once the process is to stop. The dialer sets both fields. */
    int (*heed_stop)(void *dialer, enum jup_op op);
    void *dialer;

    bool implies_sync;  /* success says that earlier writes are durable */
    bool unrepeatable;  /* it must not be retried on another connection */
    int64_t timeout_ms; /* of silence; 0 for none */

    struct jup_failure refusal; /* out: the first request that the server refused */
    size_t answered;            /* out */
};

/*
 * Sends the requests and takes the replies. After a failure the connection must be closed. A
 * refusal is not a failure: it is left in exchange->refusal.
 */
int jup_exchange_run(struct jup_exchange *exchange, struct jup_channel *channel);

#endif
