/*
 * peers/ keeps a daemon's store in step with its peers. There is no consensus, as blocks never
 * change and the newer of two updates wins.
 *
 * Terms:
 * - The replicator owns the threads below. The store also asks it for blocks that the store lacks.
 * - A puller is a thread that reads one peer's journal and merges it into this store.
 * - A position is how far a puller has got in its peer's journal.
 * - A contact is a client of one peer, with a reference count.
 * - The balancer is a thread that fetches this store's share: the blocks it should have copies of.
 * - The beacon is a thread that announces this store by multicast, and hears other stores.
 * - A hint is an unverified address at which a peer may be found.
 *
 * Invariants:
 * 1. A position advances only after the changes before it are durable here.
 * 2. A hint becomes a peer's address only after the peer has proved its ID there in TLS.
 * 3. No block's score is logged, as to know a score is to have the right to read.
 */
#ifndef JUP_RPC_PEERS_REPLICATOR_H
#define JUP_RPC_PEERS_REPLICATOR_H

#include "rpc/transport/keypair.h"
#include "store/api/backend.h"

struct jup_replicator;

/*
 * Attaches a replicator to a local store, without starting its threads. Call it before anything
 * else uses the store, and close the replicator even on failure. The key pair must outlive it.
 */
int jup_replicator_open(struct jup_store *store, const struct jup_keypair *key,
                        const struct jup_notifier *news, const struct jup_notifier *warnings,
                        struct jup_replicator **replicator);

/* Starts the threads. port is where this store listens for TLS, or 0. NULL is harmless. */
int jup_replicator_start(struct jup_replicator *replicator, unsigned port);

/* Tells the threads to end, without waiting for them. NULL is harmless. */
void jup_replicator_request_stop(struct jup_replicator *replicator);

/*
 * Stops and joins the threads, saves the list of peers, and frees the replicator even if saving
 * fails. Call it once nothing else uses the store. NULL is harmless.
 */
int jup_replicator_close(struct jup_replicator *replicator);

#endif
