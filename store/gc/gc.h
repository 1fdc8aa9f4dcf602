/*
 * gc/ frees the space of what no root reaches. A collection marks the live records, and then
 * compacts the extents that have enough dead ones. blocks/hold.h says how that is safe beside
 * writers.
 *
 * Terms:
 * - A record is live if it is a root in force, if such a root reaches it, or if it is a tombstone
 *   that is still needed. It is dead if it is neither live nor held.
 * - The horizon is the last serial when the collection starts. Every later record is kept.
 * - A surplus block is live, but not in this store's share.
 *
 * Invariants:
 * 1. Nothing is freed unless every table and every live node has been read. Only a root that was
 *    never whole may lack a node.
 * 2. A tombstone is durable before what it frees is dropped.
 * 3. A surplus block is dropped only once enough peers of higher weight have verified their copies.
 */
#ifndef JUP_GC_GC_H
#define JUP_GC_GC_H

#include <jupiter/gc.h>

#include "store/roots/roots.h"

struct jup_gc {
    struct jup_home *home;
    struct jup_members *members;
    struct jup_volume *volume;
    struct jup_blocks *blocks;
    struct jup_roots *roots;

    /* The latest collection's horizon. It is raised to cover the records that are moved. */
    _Atomic uint64_t collected_serial;
};

/* Limits a collection to some blocks. It then frees no other records. */
struct jup_gc_filter {
    bool (*concerns)(void *context, uint64_t serial);
    void *context;
    bool skips_small_gains; /* copy no extent to free only a little of it */
};

/* Prepares the collector. It has nothing to free. */
void jup_gc_init(struct jup_gc *gc, struct jup_roots *roots);

/* Collects as jup_store_gc() describes. It is maintenance. */
int jup_gc_run(struct jup_gc *gc, const struct jup_gc_options *options, struct jup_gc_tally *tally);

/* Collects, for a caller that holds the volume's maintenance_lock. filter may be NULL. */
int jup_gc_collect(struct jup_gc *gc, const struct jup_gc_options *options,
                   const struct jup_gc_filter *filter, struct jup_gc_tally *tally);

#endif
