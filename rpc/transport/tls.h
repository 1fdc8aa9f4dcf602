/* TLS under a channel. Only channel.c and key.c need more than jup_channel_secure(). */
#ifndef JUP_RPC_TRANSPORT_TLS_H
#define JUP_RPC_TRANSPORT_TLS_H

#include "rpc/transport/channel.h"
#include "rpc/transport/keypair.h"

/*
 * Shakes hands: as a client that accepts only the ID `server`, or if that is NULL as a server that
 * accepts any. Either way, *other is then the ID that the other end has proved. The wait is as for
 * jup_channel_wait().
 */
int jup_channel_secure(struct jup_channel *channel, const struct jup_keypair *key,
                       const struct jup_score *server, struct jup_score *other, int alarm,
                       int64_t deadline_ms);

bool jup_tls_configure(struct ssl_ctx_st *context);

/* As the channel's own calls. */
int jup_tls_receive(struct jup_tls *tls, uint8_t *room, size_t size, size_t *got);
int jup_tls_send(struct jup_tls *tls, struct iovec **parts, size_t *count);

/* Whether there may be something to receive that the socket no longer shows. */
bool jup_tls_has_input(const struct jup_tls *tls);
void jup_tls_free(struct jup_tls *tls);

#endif
