#include "store/object/audit.h"

#include "store/base/error.h"
#include "store/object/node.h"

static int audit_chunks(struct jup_store *store, const struct jup_node *node)
{
    struct jup_score scores[JUP_NODE_ITEMS_MAX];
    bool present[JUP_NODE_ITEMS_MAX];
    size_t count = 0;

    for (size_t i = 0; i < node->children.count; i++)
        if (!node->children.items[i].ref.holes)
            scores[count++] = node->children.items[i].ref.score;
    int rc = count ? jup_store_has(store, scores, count, present) : 0;

    for (size_t i = 0; !rc && i < count; i++)
        if (!present[i])
            rc = jup_fail(JUP_ECORRUPT, "block %s is not in the store", JUP_HEX(&scores[i]));
    return rc;
}

static int audit_node(struct jup_store *store, const struct jup_node *node)
{
    struct jup_node lower = {0};
    int rc = node->level == 0 ? audit_chunks(store, node) : 0;

    for (size_t i = 0; !rc && node->level > 0 && i < node->children.count; i++)
        if (!(rc = jup_node_load_child(&lower, store, node, i, NULL)))
            rc = audit_node(store, &lower);
    jup_node_free(&lower);
    return rc;
}

int jup_file_audit(struct jup_store *store, const struct jup_ref *file)
{
    struct jup_node root = {0};
    bool present;

    /* Reading a node does not hold it, so it could be collected right after it was seen. */
    int rc = jup_store_has(store, &file->score, 1, &present);

    if (!rc)
        rc = jup_node_load_file(&root, store, file);
    if (!rc)
        rc = audit_node(store, &root);
    jup_node_free(&root);
    return rc == JUP_EABSENT ? JUP_ECORRUPT : rc;
}
