/* The nodes from a tree's root down to the item last asked for, kept for the next question. */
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
    size_t depth;     /* how many are loaded */
};

/* An item at level 0. It lasts until the trail next moves. */
struct jup_tree_item {
    const struct jup_node *node;
    size_t child;
    uint64_t start; /* within the whole tree */
};

/* Finds the item that covers a position below the tree's size, or else the last not above a name.
 */
int jup_tree_cursor_seek(struct jup_tree_cursor *tree_cursor, uint64_t position, const char *name,
                         struct jup_tree_item *item);
void jup_tree_cursor_free(struct jup_tree_cursor *tree_cursor);

#endif
