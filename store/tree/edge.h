/* The references from a node to its children, for walks that go by block and not by file. */
#ifndef JUP_TREE_EDGE_H
#define JUP_TREE_EDGE_H

#include "store/tree/node.h"

enum jup_edge_kind {
    JUP_EDGE_CHUNK,      /* file data, even if it starts like a node */
    JUP_EDGE_SMALL_FILE, /* a file of one block, or the node that wraps such a file */
    JUP_EDGE_TREE,       /* a node */
};

/* What a parent says of a block. */
struct jup_edge {
    struct jup_score score;
    struct jup_score known; /* a similar tree that needs no walking, or zeros */
    uint32_t size;          /* the most bytes that the block can have */
    enum jup_edge_kind kind;
    bool is_wrapped; /* the parent is a node that wraps a small file */
};

/* Gives the edge to one child. Its score is zeros if the child refers to no block. */
struct jup_edge jup_edge_to(const struct jup_node *node, size_t child);

#endif
