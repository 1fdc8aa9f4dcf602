/* Choosing the extents of a shard to compact, and dropping their dead records. */
#ifndef JUP_GC_SWEEP_H
#define JUP_GC_SWEEP_H

#include "store/gc/collection.h"

/*
 * Compacts the extents that are worth it. One that cannot be, for lack of room or for a bad sector,
 * is noted in collection->skipped.
 */
int jup_gc_sweep(struct jup_collection *collection, struct jup_shard *shard);

#endif
