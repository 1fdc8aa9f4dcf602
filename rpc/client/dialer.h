/*
 * A client's pool of connections to its server. Each call has a connection to itself, so calls from
 * several threads run in parallel at both ends. The dialer also notices when the server restarts.
 */
#ifndef JUP_RPC_CLIENT_DIALER_H
#define JUP_RPC_CLIENT_DIALER_H

#include <stdatomic.h>

#include "rpc/client/client.h"
#include "rpc/client/exchange.h"
#include "store/base/mutex.h"

struct jup_client_connection {
    struct jup_channel channel;
    uint64_t epoch;
    SLIST_ENTRY(jup_client_connection) link;
};

struct jup_dialer {
    char *where; /* the address or the directory */
    bool is_tcp;
    struct jup_keypair key;  /* its context is NULL unless the address had an ID */
    struct jup_score server; /* the ID that the server must prove in TLS */
    int timeout_ms;
    int64_t patience_ms;
    struct jup_token token;
    atomic_bool holding;               /* the server may be holding blocks for this client */
    _Atomic int64_t lifeless_since_ms; /* when probes of the server began to fail, or 0 */

    struct jup_mutex lock; /* guards what follows */
    SLIST_HEAD(, jup_client_connection) idle;
    struct jup_welcome welcome;
    uint64_t epoch;
    int64_t away_since_ms; /* 0 while the server answers */
    uint64_t writes_begun, writes_ended, writes_synced;
    bool lost; /* the server restarted with writes unsynced */
};

/* Makes the first connection. Close the dialer even on failure. */
int jup_dialer_open(struct jup_dialer *dialer, const struct jup_client_options *options);

/* Asks the server to drop this client's holds, and closes the connections in the pool. */
void jup_dialer_close(struct jup_dialer *dialer);

/*
 * Runs an exchange, reconnecting if it must. Returns the first refusal, or else the exchange's own
 * failure. Items that got no reply have that failure as their status.
 */
int jup_dialer_call(struct jup_dialer *dialer, struct jup_exchange *exchange);

/*
 * As jup_dialer_call(), but the caller keeps the connection in *connection, which starts as NULL. A
 * dead connection is replaced. The caller closes the last one.
 */
int jup_dialer_call_on(struct jup_dialer *dialer, struct jup_client_connection **connection,
                       struct jup_exchange *exchange);

/* Whether an idle connection still seems usable. It does not wait. False for NULL. */
bool jup_client_connection_is_alive(struct jup_dialer *dialer,
                                    const struct jup_client_connection *connection);

/* Closes and frees a connection. NULL is harmless. */
void jup_client_connection_close(struct jup_client_connection *connection);

/*
 * Returns the number of server restarts seen. With resume, the caller accepts that unsynced writes
 * may be lost, and requests that vouch stop failing with JUP_ELOST.
 */
uint64_t jup_dialer_epoch(struct jup_dialer *dialer, bool resume);

#endif
