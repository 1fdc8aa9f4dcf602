#include "fuse/snapshot.h"

#include <errno.h>
#include <string.h>

#include "store/api/backend.h"
#include "store/tree/presence.h"

typedef JUP_ARRAY(struct node *) nodes;

/* A file that was stored before the server restarted may be gone in part. */
static int audit_file(struct mount *mount, struct node *node, uint64_t epoch)
{
    if (!S_ISREG(node->mode) || node->epoch == epoch ||
        jup_score_equal(&node->ref.score, &node->safe.score))
        return 0;
    int rc = jup_file_check_present(mount->store, &node->ref);

    if (rc == JUP_ECORRUPT) {
        jup_notify(&mount->notifier, "%s: lost when the server restarted; write it again",
                   LIST_FIRST(&node->links)->name);
        node_set_lost(mount->tree, node, EIO);
    } else if (rc) {
        return rc;
    }
    node->epoch = epoch;
    return 0;
}

/* Lists the changed directories, parents first, and checks that the changed files are present. */
static int list_dirty_directories(struct mount *mount, uint64_t epoch, nodes *dirty)
{
    int rc = jup_array_push(dirty, mount->tree->root);

    for (size_t i = 0; !rc && i < dirty->count; i++) {
        struct link *link;

        LIST_FOREACH (link, &dirty->items[i]->folder->changed, among_changed) {
            struct node *node = link->node;

            if ((rc = node->folder && node->folder->dirty ? jup_array_push(dirty, node)
                                                          : audit_file(mount, node, epoch)))
                break;
        }
    }
    return rc;
}

static int compare_changes(const void *a, const void *b)
{
    return strcmp(((const struct jup_entry *)a)->name, ((const struct jup_entry *)b)->name);
}

static int store_directory(struct tree *tree, struct node *directory)
{
    struct folder *folder = directory->folder;
    JUP_ARRAY(struct jup_entry) changes = {0};
    const struct link *link;
    size_t kept = 0;
    int rc = jup_array_push(&changes, node_entry(directory, ""));

    LIST_FOREACH (link, &folder->changed, among_changed) {
        struct jup_entry entry = node_entry(link->node, link->name);

        /* A file is left out until it has been stored: an empty one in its place would mislead. */
        entry.link = link->group;
        if (S_ISREG(entry.mode) && jup_score_is_zero(&entry.ref.score))
            entry.mode = 0;
        rc = rc ? rc : jup_array_push(&changes, entry);
    }
    for (size_t i = 0; !rc && i < folder->removed.count; i++)
        if (!link_find(directory, folder->removed.items[i]))
            rc = jup_array_push(&changes, (struct jup_entry){.name = folder->removed.items[i]});
    jup_array_sort(&changes, compare_changes);

    /* A name may have been removed more than once. */
    for (size_t i = 0; i < changes.count; i++)
        if (kept == 0 || strcmp(changes.items[kept - 1].name, changes.items[i].name) != 0)
            changes.items[kept++] = changes.items[i];
    if (!rc)
        rc = jup_dir_update(
            tree->store, jup_score_is_zero(&directory->safe.score) ? NULL : &directory->safe.score,
            changes.items, kept, &directory->ref);
    free(changes.items);
    return rc;
}

static void forget_changes(struct tree *tree, struct node *directory)
{
    struct folder *folder = directory->folder;
    struct link *link;

    LIST_FOREACH (link, &folder->changed, among_changed) {
        link->changed = false;
        link->node->safe = link->node->ref;
    }
    LIST_INIT(&folder->changed);
    for (size_t i = 0; i < folder->removed.count; i++)
        free(folder->removed.items[i]);
    jup_array_free(&folder->removed);
    directory->safe = directory->ref;
    folder->dirty = false;
    folder_unload_if_idle(tree, directory);
}

int tree_snapshot(struct mount *mount, publish_fn *publish)
{
    struct tree *tree = mount->tree;
    nodes dirty = {0};
    uint64_t epoch = jup_store_resume(mount->store);
    int rc = tree_regroup(tree);

    if (rc || !tree->root->folder->dirty)
        return rc;

    /*
     * Finding a file lost marks all its links, perhaps in directories that the first pass has left.
     */
    for (int pass = 0; !rc && pass < (epoch ? 2 : 1); pass++) {
        dirty.count = 0;
        rc = list_dirty_directories(mount, epoch, &dirty);
    }
    for (size_t i = dirty.count; !rc && i-- > 0;)
        rc = store_directory(tree, dirty.items[i]);
    if (!rc && mount->store->backend->epoch)
        rc = publish(mount, &tree->root->ref.score);
    if (jup_store_epoch(mount->store) != epoch)
        rc = jup_fail(JUP_ELOST, "the server restarted during a commit");
    for (size_t i = dirty.count; !rc && i-- > 0;)
        forget_changes(tree, dirty.items[i]);
    free(dirty.items);
    return rc;
}
