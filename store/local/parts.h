/* A local store is one of each layer's structures. Only local/ and the tests see them together. */
#ifndef JUP_LOCAL_PARTS_H
#define JUP_LOCAL_PARTS_H

#include "store/api/backend.h"
#include "store/cloud/tier/tier.h"

struct jup_local {
    struct jup_store store;
    struct jup_home home;
    struct jup_members members;
    struct jup_volume volume;
    struct jup_blocks blocks;
    struct jup_roots roots;
    struct jup_gc gc;
    struct jup_scrub scrub;
    struct jup_peers peers;
    struct jup_tier tier;
    struct jup_holder holder; /* the handle's own */
    bool is_open;             /* opening has succeeded */
};

/* Gives the parts of a store that jup_local_open() has opened. */
static inline struct jup_local *jup_local_of(struct jup_store *store)
{
    return JUP_CONTAINER(store, struct jup_local, store);
}

/* Passes each call of the block interface to the layer that does the work. */
extern const struct jup_backend jup_local_backend;

#endif
