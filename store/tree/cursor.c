#include "store/tree/cursor.h"

#include <assert.h>
#include <string.h>

#include "store/base/error.h"

static size_t choose_child(const struct jup_node *node, uint64_t position, const char *name)
{
    assert(node->children.items);
    size_t low = 0, high = node->children.count - 1;

    while (low < high) {
        size_t middle = (low + high + 1) / 2;
        const struct jup_child *child = &node->children.items[middle];

        if (name ? strcmp(child->name, name) <= 0 : child->start <= position)
            low = middle;
        else
            high = middle - 1;
    }
    return low;
}

int jup_tree_cursor_seek(struct jup_tree_cursor *tree_cursor, uint64_t position, const char *name,
                         struct jup_tree_item *item)
{
    const char *limit = NULL;

    assert(tree_cursor->steps || tree_cursor->depth == 0);
    if (tree_cursor->root.level && !tree_cursor->steps &&
        !(tree_cursor->steps = calloc(tree_cursor->root.level, sizeof *tree_cursor->steps)))
        return jup_fail_memory();
    *item = (struct jup_tree_item){.node = &tree_cursor->root};
    for (size_t depth = 0;; depth++) {
        item->child = choose_child(item->node, position - item->start, name);
        item->start += item->node->children.items[item->child].start;
        if (depth == tree_cursor->root.level)
            return 0;
        struct jup_tree_level *step = &tree_cursor->steps[depth];

        limit = jup_node_child_limit(item->node, item->child, limit);
        if (depth >= tree_cursor->depth || step->child != item->child) {
            int rc = jup_node_load_child(&step->node, tree_cursor->store, item->node, item->child,
                                         limit);

            tree_cursor->depth = rc ? depth : depth + 1;
            if (rc)
                return rc;
            step->child = item->child;
        }
        item->node = &step->node;
    }
}

void jup_tree_cursor_free(struct jup_tree_cursor *tree_cursor)
{
    for (size_t i = 0; tree_cursor->steps && i < tree_cursor->root.level; i++)
        jup_node_free(&tree_cursor->steps[i].node);
    free(tree_cursor->steps);
    jup_node_free(&tree_cursor->root);
    *tree_cursor = (struct jup_tree_cursor){.store = tree_cursor->store};
}
