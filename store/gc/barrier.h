/*
 * Waiting for peers before a collection. A peer that keeps only a share of a tree may make a new
 * root that relies on that tree, until it hears that the tree is forgotten. So a collection acts on
 * a tombstone only once every peer has taken it, and this store has taken all that the peer did
 * before then. Where every store keeps everything, none relies on another, and there is no waiting.
 */
#ifndef JUP_GC_BARRIER_H
#define JUP_GC_BARRIER_H

#include "store/gc/collection.h"

/* Sets tombstone_horizon and drops_surplus. It waits a while for the peers that are up. */
int jup_gc_barrier(struct jup_collection *collection);

#endif
