/* Walking the blocks that a root reaches: to mark them, or to see that they are all there. */
#ifndef JUP_STORE_REACH_H
#define JUP_STORE_REACH_H

#include "store/object/node.h"
#include "store/state.h"

struct jup_step {
    struct jup_score score;
    struct jup_score known; /* a node that is like it and whole, or zeros */
    uint32_t size;
};

/* Zero it, and set local. It reads only nodes, each of them once. */
struct jup_reach {
    struct jup_local *local;
    struct jup_serials *marks; /* gets every copy of every block; or NULL, to require them all */
    bool forgiving;            /* with marks: a node that is absent is no failure */
    int (*go_on)(void *context);
    void *context;

    struct jup_serials walked;
    JUP_ARRAY(struct jup_step) steps;
    struct jup_node node, known;
};

int jup_reach_mark(struct jup_reach *reach, const struct jup_score *root);
void jup_reach_free(struct jup_reach *reach);

/* Holds a root that must be stored. */
int jup_reach_hold(struct jup_local *local, struct jup_holder *holder,
                   const struct jup_score *root);

/*
 * JUP_EABSENT unless all of a held root's tree is there. known, unless NULL, is a tree that has
 * been a root since then: only what differs from that is looked at.
 */
int jup_reach_require(struct jup_local *local, const struct jup_score *root,
                      const struct jup_score *known);

#endif
