/* Taking in the changes from a peer's journal. */
#ifndef JUP_PEERS_MERGE_H
#define JUP_PEERS_MERGE_H

#include "store/peers/peers.h"

/*
 * Fetches this store's share of the trees that the changes need. Then it writes the changes that
 * are new to this store, and syncs. go_on is called often, and a last time before any change is
 * written; anything but 0 ends the merge. Only one thread at a time may merge.
 */
int jup_journal_merge(struct jup_peers *peers, const void *changes, size_t size,
                      int (*go_on)(void *context), void *context);

#endif
