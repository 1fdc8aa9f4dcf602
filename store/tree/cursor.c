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

int jup_trail_seek(struct jup_trail *trail, uint64_t position, const char *name,
                   struct jup_spot *spot)
{
    const char *limit = NULL;

    assert(trail->steps || trail->depth == 0);
    if (trail->root.level && !trail->steps &&
        !(trail->steps = calloc(trail->root.level, sizeof *trail->steps)))
        return jup_fail_memory();
    *spot = (struct jup_spot){.node = &trail->root};
    for (size_t depth = 0;; depth++) {
        spot->child = choose_child(spot->node, position - spot->start, name);
        spot->start += spot->node->children.items[spot->child].start;
        if (depth == trail->root.level)
            return 0;
        struct jup_step *step = &trail->steps[depth];

        limit = jup_node_child_limit(spot->node, spot->child, limit);
        if (depth >= trail->depth || step->child != spot->child) {
            int rc = jup_node_load_child(&step->node, trail->store, spot->node, spot->child, limit);

            trail->depth = rc ? depth : depth + 1;
            if (rc)
                return rc;
            step->child = spot->child;
        }
        spot->node = &step->node;
    }
}

void jup_trail_free(struct jup_trail *trail)
{
    for (size_t i = 0; trail->steps && i < trail->root.level; i++)
        jup_node_free(&trail->steps[i].node);
    free(trail->steps);
    jup_node_free(&trail->root);
    *trail = (struct jup_trail){.store = trail->store};
}
