/* Seeing that trees are there, and fetching from peers what they lack. */
#ifndef JUP_ROOTS_COMPLETION_H
#define JUP_ROOTS_COMPLETION_H

#include "store/peers/journal.h"
#include "store/roots/reach.h"

#define JUP_BATCHES 3 /* batches on their way at one time */

/* Zero it and begin. Whatever is met or fetched is held. */
struct jup_completion {
    struct jup_reach reach;
    struct jup_remote *remote;        /* or NULL */
    struct jup_redundancy redundancy; /* resolved; it says which blocks are wanted here */
    int (*go_on)(void *context);      /* or NULL */
    void *context;

    uint64_t missing_count;     /* of the wanted */
    struct jup_failure missing; /* why the first of them is */

    bool reads_back;    /* the blocks whose records cannot be trusted */
    jup_scores doubted; /* and are still to be read */

    JUP_ARRAY(struct jup_edge) wanted;
    size_t wanted_bytes;
    struct jup_fetch_batch *batches[JUP_BATCHES];
    size_t sent, finished;
};

void jup_completion_begin(struct jup_completion *completion, struct jup_local *local,
                          struct jup_holder *holder);
void jup_completion_end(struct jup_completion *completion);

/* Blocks may still be on their way after the first. To be missing is no failure. */
int jup_completion_add(struct jup_completion *completion, const struct jup_change *root,
                       const struct jup_score *known);
int jup_completion_finish(struct jup_completion *completion);

/* Holds one block, which must be here or be had from a peer. */
int jup_roots_require_block(struct jup_local *local, struct jup_holder *holder,
                            const struct jup_score *root);

/*
 * JUP_EABSENT unless all of a held root's tree is here, or can be fetched. A block that the store
 * has reason to doubt is read back, and is JUP_ECORRUPT if it is damaged. known, unless NULL, is a
 * root that was found whole after the last loss: only what differs from that is looked at. Get
 * trust_id before choosing it.
 */
int jup_roots_require_tree(struct jup_local *local, struct jup_holder *holder, uint64_t trust_id,
                           const struct jup_score *root, const struct jup_score *known);

/*
 * For a root that has just been made here, and may rest on one with fewer copies: fetches this
 * node's share of it. What cannot be had now is left to the next search for missing blocks.
 */
void jup_roots_fetch_share(struct jup_local *local, struct jup_holder *holder,
                           const struct jup_score *root);

#endif
