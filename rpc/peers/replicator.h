/*
 * A daemon's dealings with its peers. A thread for each follows its journal; others announce this
 * node and keep its share of the blocks; and the store asks through it for what it lacks. There is
 * no consensus, as blocks never change and the newer of two updates wins.
 */
#ifndef JUP_RPC_PEERS_REPLICATOR_H
#define JUP_RPC_PEERS_REPLICATOR_H

#include "rpc/transport/keypair.h"
#include "store/api/backend.h"

struct jup_replicator;

/* Call before anything else uses the store, and close even on failure. The key must outlive it. */
int jup_replicator_open(struct jup_store *store, const struct jup_keypair *key,
                        const struct jup_notifier *news, const struct jup_notifier *warnings,
                        struct jup_replicator **replicator);

/* For the rest, NULL is harmless. port is where this node takes TLS, or 0. */
int jup_replicator_start(struct jup_replicator *replicator, unsigned port);

/* Tells its threads to end, without waiting for them. */
void jup_replicator_request_stop(struct jup_replicator *replicator);

/* Call once nothing else uses the store. */
int jup_replicator_close(struct jup_replicator *replicator);

#endif
