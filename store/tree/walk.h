/* Walking a stored tree, for the library's own use. */
#ifndef JUP_TREE_WALK_H
#define JUP_TREE_WALK_H

#include <jupiter/tree.h>

/* As jup_tree_walk(), but with no walk guard: the caller has already measured the tree. */
int jup_tree_walk_measured(struct jup_store *store, const struct jup_entry *top,
                           jup_visit_fn *visit, void *context);

#endif
