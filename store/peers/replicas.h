/* Counting the stores that keep each block of a tree. */
#ifndef JUP_PEERS_REPLICAS_H
#define JUP_PEERS_REPLICAS_H

#include "store/peers/peers.h"

/* Waits until enough stores have a pinned tree, as jup_store_await_copies() describes. */
int jup_peers_await_copies(struct jup_peers *peers, const struct jup_score *score,
                           jup_await_fn *progress, void *context);

/*
 * Fetches whatever this store's share lacks of any root. Then it sets the members' counts of blocks
 * that are missing here, and of those that have too few copies. go_on is called often.
 */
int jup_journal_balance(struct jup_peers *peers, int (*go_on)(void *context), void *context);

#endif
