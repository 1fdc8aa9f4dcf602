/* A tree cursor keeps the nodes from a root down to the item last sought, for the next seek. */
#ifndef JUP_TREE_CURSOR_H
#define JUP_TREE_CURSOR_H

#include "store/tree/node.h"

/* Zero it, set store, and load the root. */
struct jup_tree_cursor {
    struct jup_store *store;
    struct jup_node root;
    struct jup_tree_level {
        struct jup_node node;
        size_t child; /* its place in the node above */
    } * steps;        /* one for each level below the root */
    size_t depth;     /* how many steps are loaded */
};

/* An item at level 0. It lasts until the cursor next moves. */
struct jup_tree_item {
    const struct jup_node *node;
    size_t child;
    uint64_t start; /* within the whole tree */
};

/*
 * Finds the last entry whose name does not sort after `name`. If name is NULL, it finds the item
 * that covers position, which must be below the tree's size.
 */
int jup_tree_cursor_seek(struct jup_tree_cursor *tree_cursor, uint64_t position, const char *name,
                         struct jup_tree_item *item);

/* Frees the nodes, the root too. The cursor keeps its store, and can take another root. */
void jup_tree_cursor_free(struct jup_tree_cursor *tree_cursor);

#endif
