#include "store/tree/presence.h"

#include <search.h>
#include <string.h>

#include "store/base/error.h"
#include "store/tree/node.h"

/*
 * Fails unless the store has each child. This comes before loading a child, which would report a
 * node that a restart has dropped as a loss.
 */
static int require_children(struct jup_store *store, const struct jup_node *node)
{
    struct jup_score scores[JUP_NODE_ITEMS_MAX];
    bool present[JUP_NODE_ITEMS_MAX];
    size_t count = 0;

    for (size_t i = 0; i < node->children.count; i++)
        if (!jup_score_is_zero(&node->children.items[i].ref.score))
            scores[count++] = node->children.items[i].ref.score;
    int rc = count ? jup_store_has(store, scores, count, present) : 0;

    for (size_t i = 0; !rc && i < count; i++)
        if (!present[i])
            rc = jup_fail(JUP_ECORRUPT, "block %s is not in the store", JUP_HEX(&scores[i]));
    return rc;
}

static int compare_scores(const void *a, const void *b)
{
    return memcmp(a, b, JUP_SCORE_SIZE);
}

/* Adds a score to a tsearch() tree. *is_new tells whether it was not there. */
static int note_met(void **met, const struct jup_score *score, bool *is_new)
{
    struct jup_score *copy = malloc(sizeof *copy);

    if (copy)
        *copy = *score;
    struct jup_score *const *found = copy ? tsearch(copy, met, compare_scores) : NULL;

    *is_new = found && *found == copy;
    if (!*is_new)
        free(copy);
    return found ? 0 : jup_fail_memory();
}

/* A node is gone through once, however often the file repeats it. */
static int audit_node(struct jup_store *store, const struct jup_node *node, void **met)
{
    struct jup_node lower = {0};
    bool is_new;
    int rc = note_met(met, &node->ref.score, &is_new);

    if (rc || !is_new || (rc = require_children(store, node)) || node->level == 0)
        return rc;
    for (size_t i = 0; !rc && i < node->children.count; i++)
        if (!(rc = jup_node_load_child(&lower, store, node, i, NULL)))
            rc = audit_node(store, &lower, met);
    jup_node_free(&lower);
    return rc;
}

int jup_file_check_present(struct jup_store *store, const struct jup_ref *file)
{
    struct jup_node root = {0};
    void *met = NULL;
    bool present;

    /* Reading a node does not hold it, so it could be collected right after it was seen. */
    int rc = jup_store_has(store, &file->score, 1, &present);

    if (!rc)
        rc = jup_node_load_file(&root, store, file);
    if (!rc)
        rc = audit_node(store, &root, &met);
    tdestroy(met, free);
    jup_node_free(&root);
    return rc == JUP_EABSENT ? JUP_ECORRUPT : rc;
}
