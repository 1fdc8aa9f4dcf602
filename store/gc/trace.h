/* Marking the blocks of trees, except the surplus blocks that enough peers are sure to keep. */
#ifndef JUP_GC_TRACE_H
#define JUP_GC_TRACE_H

#include "store/gc/collection.h"

struct jup_gc_root {
    struct jup_edge edge;
    struct jup_redundancy redundancy; /* as its pin has it */
};

/*
 * Marks a root's tree as live. If forgiving, the tree may lack nodes. Each node is walked only
 * once, so mark the roots that must be whole before those that are forgiven.
 */
int jup_gc_trace(struct jup_collection *collection, struct jup_gc_root root, bool forgiving);

/* Marks the trees of the nodes in collection->unwalked as held, and empties that list. */
int jup_gc_walk_held(struct jup_collection *collection);

#endif
