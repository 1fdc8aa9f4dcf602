/* Working out hard-link groups just as a put of the same tree would, so that the scores agree. */
#include <string.h>

#include "fuse/tree.h"
#include "store/tree/entry.h"
#include "store/tree/path.h"

static uint32_t depth_of(const struct node *directory)
{
    uint32_t depth = 0;

    while ((directory = parent_of(directory)))
        depth++;
    return depth;
}

static const struct node *common_directory(const struct node *a, const struct node *b)
{
    uint32_t a_depth = depth_of(a), b_depth = depth_of(b);

    while (a != b) {
        if (a_depth >= b_depth) {
            a = parent_of(a);
            a_depth--;
        } else {
            b = parent_of(b);
            b_depth--;
        }
    }
    return a;
}

static int path_from(const struct node *scope, const struct link *link, struct jup_buffer *path)
{
    size_t size = strlen(link->name) + 1;

    for (const struct link *at = link; at->parent != scope; size += strlen(at->name) + 1)
        at = LIST_FIRST(&at->parent->links);
    int rc = jup_buffer_reset(path, size);

    for (char separator = '\0'; !rc && size;
         separator = '/', link = LIST_FIRST(&link->parent->links)) {
        path->data[--size] = (uint8_t)separator;
        size -= strlen(link->name);
        memcpy(path->data + size, link->name, strlen(link->name));
    }
    return rc;
}

static int find_id(const struct node *node, const struct node *scope, uint64_t *id)
{
    struct jup_buffer first = {0}, other = {0};
    const struct link *link;
    int rc = 0;

    LIST_FOREACH (link, &node->links, of_node) {
        if ((rc = path_from(scope, link, &other)))
            break;
        if (!first.data || jup_path_compare(jup_path_text(&other), jup_path_text(&first)) < 0) {
            struct jup_buffer spare = first;

            first = other;
            other = spare;
        }
    }
    if (!rc)
        *id = jup_link_id(first.data, first.size - 1);
    jup_buffer_free(&first);
    jup_buffer_free(&other);
    return rc;
}

static int regroup(struct node *node)
{
    const struct node *scope = LIST_FIRST(&node->links)->parent;
    struct jup_link group = {.count = node->link_count};
    struct link *link;

    LIST_FOREACH (link, &node->links, of_node)
        scope = common_directory(scope, link->parent);
    int rc = find_id(node, scope, &group.id);

    if (rc)
        return rc;
    LIST_FOREACH (link, &node->links, of_node) {
        group.up = depth_of(link->parent) - depth_of(scope);
        if (memcmp(&link->group, &group, sizeof group) != 0) {
            link->group = group;
            link_changed(link);
        }
    }
    node->regroup = false;
    return 0;
}

int tree_regroup(struct tree *tree)
{
    struct node *node;

    if (!tree->regroup_some && !tree->regroup_all)
        return 0;
    LIST_FOREACH (node, &tree->linked, among_linked) {
        int rc = node->regroup || tree->regroup_all ? regroup(node) : 0;

        if (rc)
            return rc;
    }
    tree->regroup_some = tree->regroup_all = false;
    return 0;
}
