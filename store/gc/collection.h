/*
 * The state of one collection, which its steps share: barrier.h, mark.h and sweep.h, in that order.
 */
#ifndef JUP_GC_COLLECTION_H
#define JUP_GC_COLLECTION_H

#include "store/api/backend.h"
#include "store/gc/gc.h"
#include "store/roots/reach.h"

struct jup_collection {
    struct jup_gc *gc;
    const struct jup_gc_filter *filter; /* or NULL */
    const struct jup_gc_options *options;
    struct jup_gc_tally *tally;
    uint64_t horizon;              /* records with later serials are kept */
    uint64_t tombstone_horizon;    /* tombstones with later serials are ignored */
    bool drops_surplus;            /* all peers have been heard, so surplus blocks may go */
    struct jup_serials live, held; /* what the roots reach, and what the holds reach */
    struct jup_failure skipped;    /* the first failure to compact an extent */

    /* For the walk under way. */
    struct jup_reach reach;
    struct jup_serials *marks;        /* live or held */
    bool forgiving;                   /* an absent node does not fail the walk */
    bool lacks_block;                 /* a root that should be whole lacks a block */
    struct jup_redundancy redundancy; /* of the root, resolved */
    jup_scores surplus;               /* blocks that peers have yet to confirm */
    jup_scores unwalked;              /* held nodes whose trees are not marked yet */
};

/* Reports progress. The context is the collection. Any result but 0 means that it must end. */
static inline int jup_gc_progress(void *context)
{
    const struct jup_collection *collection = context;

    return JUP_PROGRESS(collection->options, collection->tally);
}

#endif
