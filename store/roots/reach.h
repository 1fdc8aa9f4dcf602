/* Walking all blocks that a root reaches. The walk reads only nodes, and each of them once. */
#ifndef JUP_ROOTS_REACH_H
#define JUP_ROOTS_REACH_H

#include "store/roots/roots.h"
#include "store/tree/edge.h"

struct jup_reach;

/* Called for each block, with its copies in the scratch area. The block may have no copies. */
typedef int jup_reach_visit_fn(struct jup_reach *reach, const struct jup_edge *edge,
                               const struct jup_scratch *scratch);

/* Zero it, and set the fields above the gap. Embed it in whatever the callbacks need. */
struct jup_reach {
    struct jup_roots *roots;
    jup_reach_visit_fn *visit_block;
    int (*pause)(struct jup_reach *reach); /* after each node, with nothing borrowed; or NULL */
    struct jup_holder *holder;             /* holds every block that is visited; or NULL */
    bool skips_walked; /* leave out the trees for which earlier walks had the result below */
    enum jup_walk_result result;
    uint64_t trust_id;

    bool node_failed;          /* the walk ended as a node could not be read; it can be resumed */
    struct jup_serials walked; /* the nodes so far */
    JUP_ARRAY(struct jup_edge) unvisited, unread;
    struct jup_node node, known;
};

/* Gives the edge to a root's block. flags are those of the root's record. known may be NULL. */
struct jup_edge jup_edge_of_root(const struct jup_score *root, uint8_t flags,
                                 const struct jup_score *known);

/* Nodes, and small files that a node wraps, are kept by every peer. Weight decides for the rest. */
static inline bool jup_edge_is_for_all_peers(const struct jup_edge *edge)
{
    return edge->kind == JUP_EDGE_TREE || edge->is_wrapped;
}

/* Walks from the root, unless that is NULL, and from all edges in reach->unvisited. */
int jup_reach_walk(struct jup_reach *reach, const struct jup_edge *root);

/* Frees the walk's memory. */
void jup_reach_free(struct jup_reach *reach);

/*
 * For a root that need not be whole. Sets *flags to JUP_RECORD_PARTIAL if this store lacks a block
 * of the tree that is in its share, or cannot read a node; or else to 0. known, unless NULL, is a
 * tree that is not partial.
 */
int jup_reach_probe(struct jup_roots *roots, const struct jup_score *root,
                    const struct jup_score *known, uint8_t *flags);

#endif
