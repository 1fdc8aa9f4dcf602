/* TLS under a channel. Only channel.c and keypair.c need more than jup_channel_secure(). */
#ifndef JUP_RPC_TRANSPORT_TLS_H
#define JUP_RPC_TRANSPORT_TLS_H

#include "rpc/transport/channel.h"
#include "rpc/transport/keypair.h"

/*
 * Does the TLS handshake: as a client that accepts only the ID `server`, or if server is NULL as a
 * server that accepts any ID. *other is then the ID that the other end has proved. JUP_EDENIED if
 * that ID is the wrong one. alarm and deadline_ms are as for jup_channel_wait().
 */
int jup_channel_secure(struct jup_channel *channel, const struct jup_keypair *key,
                       const struct jup_score *server, struct jup_score *other, int alarm,
                       int64_t deadline_ms);

/* Sets a context to TLS 1.3, with an Ed25519 key pair required of both ends. False on failure. */
bool jup_tls_configure(struct ssl_ctx_st *context);

/* Decrypts up to size bytes into room. *got is 0 if none are ready. JUP_EOFFLINE on failure. */
int jup_tls_receive(struct jup_tls *tls, uint8_t *room, size_t size, size_t *got);

/*
 * As jup_channel_send(). The next call must pass the unsent parts again, as some of them may be
 * encrypted already.
 */
int jup_tls_send(struct jup_tls *tls, struct iovec **parts, size_t *count);

/* Whether TLS may have buffered input or a failure, which polling the socket would not show. */
bool jup_tls_has_input(const struct jup_tls *tls);

/* Frees the TLS state, but does not close the socket. NULL is harmless. */
void jup_tls_free(struct jup_tls *tls);

#endif
