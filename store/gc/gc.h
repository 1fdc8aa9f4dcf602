/*
 * Garbage collection: mark what the roots and the holds reach, then compact extents. hold.h says
 * how that is safe beside writers.
 */
#ifndef JUP_GC_GC_H
#define JUP_GC_GC_H

#include "store/roots/reach.h"

/* Limits a collection to the blocks with some serials. */
struct jup_gc_filter {
    bool (*concerns)(void *context, uint64_t serial);
    void *context;
    bool skips_small_gains; /* so it copies no extent for a trifle */
};

/* With maintenance_lock. cull may be NULL. */
int jup_local_collect(struct jup_local *local, const struct jup_gc_options *options,
                      const struct jup_gc_filter *filter, struct jup_gc_tally *tally);

/* A root to mark, with its redundancy as its pin has it. */
struct jup_gc_root {
    struct jup_edge edge;
    struct jup_redundancy redundancy;
};

struct jup_collection {
    struct jup_local *local;
    const struct jup_gc_filter *filter;
    const struct jup_gc_options *options;
    struct jup_gc_tally *tally;
    uint64_t horizon;              /* later serials are kept */
    uint64_t tombstone_horizon;    /* later tombstones are not */
    bool drops_surplus;            /* as all peers have been heard */
    struct jup_serials live, held; /* reached from roots, and from holds */
    struct jup_reach reach;
    struct jup_serials *marks;        /* one of those two, for the walk under way */
    bool forgiving;                   /* a node that is absent is no failure of it */
    bool lacks_block;                 /* under a root that should be whole */
    struct jup_redundancy redundancy; /* resolved, of its root */
    jup_scores surplus;               /* not this node's share, and not yet confirmed elsewhere */
    jup_scores unwalked;              /* held nodes */
    struct jup_failure skipped;       /* why an extent could not be compacted */
};

/* Takes the collection as its context. */
int jup_gc_progress(void *context);

/* Sets heeded and drops_surplus, by what the peers are known to have. In cluster/settle.c. */
int jup_gc_barrier(struct jup_collection *collection);

/* Looks at every shard, and marks. */
int jup_gc_mark(struct jup_collection *collection);

/*
 * Mark one tree, or the held nodes' trees. A node is walked only once, so mark the roots that must
 * be whole before those that are forgiven an absent node. They are in trace.c.
 */
int jup_gc_trace(struct jup_collection *collection, struct jup_gc_root root, bool forgiving);
int jup_gc_walk_held(struct jup_collection *collection);

/* Compacts the extents of a shard that are worth it. */
int jup_gc_sweep(struct jup_collection *collection, struct jup_shard *shard);

/* An extent counts as emptied if it has no more than so many records, and all can be moved. */
#define JUP_MOVED_RECORDS_MAX 1024

/* Whether a record can be appended again in its own place: nothing refers to its serial. */
bool jup_gc_can_move(const struct jup_collection *collection, const struct jup_shard *shard,
                     const struct jup_record *record);

/*
 * Removes those of these extents that are emptied, if there are more than a few. Leaves in numbers
 * only the ones that it has removed. It is in emptied.c.
 */
int jup_gc_remove_emptied(struct jup_collection *collection, struct jup_shard *shard,
                          jup_extent_numbers *numbers);

#endif
