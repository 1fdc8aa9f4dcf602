/* Walking the blocks that a root reaches. It reads only nodes, each of them once. */
#ifndef JUP_ROOTS_REACH_H
#define JUP_ROOTS_REACH_H

#include "store/local/parts.h"
#include "store/tree/node.h"

/* What a parent says of a block. */
enum jup_edge_kind {
    JUP_EDGE_CHUNK,      /* data, however it starts */
    JUP_EDGE_SMALL_FILE, /* a file of one block, unless it is wrapped in a node */
    JUP_EDGE_TREE,
};

struct jup_edge {
    struct jup_score score;
    struct jup_score known; /* a tree that is like this one and needs no walking, or zeros */
    uint32_t size;          /* the most that the block can have */
    enum jup_edge_kind kind;
    bool is_wrapped; /* only those who keep its wrapper know of it */
};

struct jup_reach;

/* Is shown each block, with its copies in the scratch area. */
typedef int jup_reach_visit_fn(struct jup_reach *reach, const struct jup_edge *edge,
                               const struct jup_scratch *scratch);

/* Zero it, and set the first few. Embed it in whatever the callbacks need. */
struct jup_reach {
    struct jup_local *local;
    jup_reach_visit_fn *visit_block;
    int (*pause)(struct jup_reach *reach); /* after each node, with nothing borrowed; or NULL */
    struct jup_holder *holder;             /* for all that is met; or NULL */
    bool skips_walked;                     /* to leave out the trees that earlier walks have seen */
    enum jup_walk_result result;
    uint64_t trust_id;

    bool node_failed; /* to be read, which ended the walk; it can go on with the rest */
    struct jup_serials walked;
    JUP_ARRAY(struct jup_edge) unvisited, unread;
    struct jup_node node, known;
};

/* A root's record tells whether it is plain. known may be NULL. */
struct jup_edge jup_edge_of_root(const struct jup_score *root, uint8_t flags,
                                 const struct jup_score *known);

/* Its score is zeros if the child refers to no block. */
struct jup_edge jup_edge_to(const struct jup_node *node, size_t child);

/* Whether every node is to keep the block, or else its weight decides. */
static inline bool jup_edge_is_for_all_peers(const struct jup_edge *edge)
{
    return edge->kind == JUP_EDGE_TREE || edge->is_wrapped;
}

/* Walks from the root, unless that is NULL, and from whatever has been added to `unmet`. */
int jup_reach_walk(struct jup_reach *reach, const struct jup_edge *root);
void jup_reach_free(struct jup_reach *reach);

/*
 * For a root that need not be whole: sets *flags to JUP_RECORD_PARTIAL if this node lacks a block
 * of its tree that it is to keep, or cannot read a tree node; or else to 0. known, unless NULL, is
 * a tree that is not partial.
 */
int jup_reach_probe(struct jup_local *local, const struct jup_score *root,
                    const struct jup_score *known, uint8_t *flags);

#endif
