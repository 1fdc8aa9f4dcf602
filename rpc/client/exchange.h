/* A run of requests of one kind, pipelined down one connection. */
#ifndef JUP_RPC_CLIENT_EXCHANGE_H
#define JUP_RPC_CLIENT_EXCHANGE_H

#include "rpc/transport/channel.h"

struct jup_exchange {
    enum jup_op op;
    unsigned flags;
    size_t count;
    void *items;

    /* Adds a request's payload to out, or points bulk at it. NULL if there is none. */
    void (*pack)(void *items, size_t i, struct jup_buffer *out, struct iovec *bulk);
    /* Takes a reply, or one part of it. What it returns ends the exchange. NULL if it is empty. */
    int (*unpack)(void *items, size_t i, struct jup_cursor *reply);
    /* Where an item's status goes. NULL if the items have none. */
    int *(*status)(void *items, size_t i);
    /* Work to do while the server does its own, or NULL. */
    void (*meanwhile)(void *items);
    /* Called now and then while the server is silent, or NULL. What it returns ends the exchange.
     */
    int (*idle)(void *items);

    /* As idle, but given dialer, and only once the process is to stop. */
    int (*heed_stop)(void *dialer, enum jup_op op);
    void *dialer;

    bool vouches;       /* success says that earlier writes are durable */
    bool unrepeatable;  /* so it is not tried again on another connection */
    int64_t timeout_ms; /* of silence; 0 for none */

    struct jup_failure refusal; /* out: the first request that the server refused */
    size_t answered;            /* out */
};

/* If this fails, the connection is of no more use. A refusal is not such a failure. */
int jup_exchange_run(struct jup_exchange *exchange, struct jup_channel *channel);

#endif
