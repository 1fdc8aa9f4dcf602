/*
 * peers/ is the logic of replication. It opens no socket: rpc/peers/ calls it with what peers send,
 * and answers its questions through members/remote.h. members/members.h defines the terms.
 *
 * Each store pulls the journal of every peer (journal.h) and merges it into its own (merge.h).
 * Blocks follow their roots. There is no consensus, because blocks never change and the newer of
 * two updates wins.
 *
 * Invariants:
 * 1. This store's share of a root's tree is fetched before the root is written. If some of it
 *    cannot be had, a repair is requested, durably, first.
 * 2. A change that alters nothing is not written. So journals stop growing once all stores agree.
 * 3. A peer's position advances only after its changes are durable here.
 * 4. A peer is told only of durable updates.
 */
#ifndef JUP_PEERS_PEERS_H
#define JUP_PEERS_PEERS_H

#include "store/roots/roots.h"

struct jup_peers {
    struct jup_home *home;
    struct jup_members *members;
    struct jup_volume *volume;
    struct jup_blocks *blocks;
    struct jup_roots *roots;
    struct jup_fallback fallback; /* see fetch.h */
    struct jup_mutex file_lock;   /* held to save the file `peers` */
};

/* Prepares for replication. There is nothing to free. */
void jup_peers_init(struct jup_peers *peers, struct jup_roots *roots);

/*
 * Lists the peers from the file `peers` and from the configuration, once the volume is open. A file
 * that is damaged is only a notice.
 */
int jup_peers_load(struct jup_peers *peers);

/* Writes the file `peers`, with each peer's address and position. It syncs the catalog first. */
int jup_peers_save(struct jup_peers *peers);

/*
 * Starts an incarnation, in which the store asks its peers through remote. No other thread may be
 * using the store.
 */
int jup_peers_join(struct jup_peers *peers, const struct jup_score *self,
                   struct jup_remote *remote);

/*
 * Ends the incarnation. A writable store that has peers saves the file `peers`. No other thread may
 * be using the store.
 */
int jup_peers_leave(struct jup_peers *peers);

#endif
