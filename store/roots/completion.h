/* Seeing that trees are complete, and fetching from peers the blocks that they lack. */
#ifndef JUP_ROOTS_COMPLETION_H
#define JUP_ROOTS_COMPLETION_H

#include "store/roots/change.h"
#include "store/roots/reach.h"

#define JUP_FETCH_BATCHES 3 /* on their way at one time */

/* Zero it, and begin. Every block that is visited or fetched is held. */
struct jup_completion {
    struct jup_reach reach;
    struct jup_remote *remote;        /* or NULL */
    struct jup_redundancy redundancy; /* resolved; it says which blocks are this store's share */
    int (*go_on)(void *context);      /* called often, unless NULL; anything but 0 ends the work */
    void *context;

    uint64_t missing_count;     /* of the blocks in the share that could not be had */
    struct jup_failure missing; /* why the first of them is missing */

    bool reads_back;    /* read the blocks whose records cannot be trusted */
    jup_scores doubted; /* such blocks, still to be read */

    JUP_ARRAY(struct jup_edge) wanted; /* to be fetched */
    size_t wanted_bytes;
    struct jup_fetch_batch *batches[JUP_FETCH_BATCHES];
    size_t sent, finished;
};

/* Starts the work. It cannot fail. */
void jup_completion_begin(struct jup_completion *completion, struct jup_roots *roots,
                          struct jup_holder *holder);

/*
 * Walks a root's trees, and starts to fetch what they lack. known, unless NULL, is a similar tree
 * that is complete. A block that cannot be had is counted, and is no failure.
 */
int jup_completion_add(struct jup_completion *completion, const struct jup_change *root,
                       const struct jup_score *known);

/* Waits for the blocks that are on their way, and completes the trees below them. */
int jup_completion_finish(struct jup_completion *completion);

/* Cancels what is unfinished, and frees the memory. The holds stay. */
void jup_completion_end(struct jup_completion *completion);

/* Holds one block. JUP_EABSENT unless it is here, or can be fetched from a peer. */
int jup_roots_require_block(struct jup_roots *roots, struct jup_holder *holder,
                            const struct jup_score *root);

/*
 * JUP_EABSENT unless all of a held root's tree is here, or can be fetched. A block that the store
 * has reason to doubt is read back, and gives JUP_ECORRUPT if it is damaged. known, unless NULL, is
 * a root that was found whole after the last loss: only what differs from that root is looked at.
 * Get trust_id from jup_trust_id() before choosing `known`.
 */
int jup_roots_require_tree(struct jup_roots *roots, struct jup_holder *holder, uint64_t trust_id,
                           const struct jup_score *root, const struct jup_score *known);

/*
 * Fetches this store's share of a root that has just been made here. The new root may ask for more
 * copies than the existing root that vouched for its blocks. What cannot be had now is left to the
 * daemon.
 */
void jup_roots_fetch_share(struct jup_roots *roots, struct jup_holder *holder,
                           const struct jup_score *root);

#endif
