/* Nodes and links, and keeping track of their changes. */
#include "fuse/tree.h"

#include <errno.h>
#include <string.h>
#include <sys/sysmacros.h>

#include "store/tree/entry.h"

static int compare_links(const struct link *a, const struct link *b)
{
    return strcmp(a->name, b->name);
}

RB_GENERATE(links, link, in_folder, compare_links)

static void node_free(struct node *node)
{
    LIST_REMOVE(node, among_all);
    if (node->lost)
        LIST_REMOVE(node, among_lost);
    if (node->folder) {
        for (size_t i = 0; i < node->folder->removed.count; i++)
            free(node->folder->removed.items[i]);
        free(node->folder->removed.items);
        free(node->folder->dropped_numbers.items);
    }
    free(node->folder);
    free(node->target);
    jup_buffer_free(&node->xattrs);
    free(node);
}

void tree_close(struct tree *tree)
{
    struct node *node, *next_node;
    struct link *link, *next_link;

    if (!tree)
        return;
    LIST_FOREACH_SAFE (node, &tree->all, among_all, next_node) {
        LIST_FOREACH_SAFE (link, &node->links, of_node, next_link)
            free(link);
        node_free(node);
    }
    free(tree);
}

int node_create(struct tree *tree, const struct jup_entry *entry, struct node **out)
{
    struct timespec time = {.tv_sec = entry->mtime, .tv_nsec = entry->mtime_ns};
    struct node *node = *out = malloc(sizeof *node);

    if (!node)
        return jup_fail_memory();
    *node = (struct node){
        .number = tree->next_number++,
        .generation = tree->next_generation++,
        .mode = entry->mode,
        .uid = entry->uid,
        .gid = entry->gid,
        .device = makedev(entry->major, entry->minor),
        .mtime = time,
        .ctime = time,
        .target = entry->target ? strdup(entry->target) : NULL,
        .folder = S_ISDIR(entry->mode) ? calloc(1, sizeof *node->folder) : NULL,
        .size = S_ISREG(entry->mode) ? entry->ref.size : 0,
        .ref = entry->ref,
        .safe = entry->ref,
        .epoch = jup_store_epoch(tree->store),
    };
    LIST_INSERT_HEAD(&tree->all, node, among_all);
    if (entry->xattrs_size)
        jup_buffer_add(&node->xattrs, entry->xattrs, entry->xattrs_size);
    if (node->xattrs.failed || (entry->target && !node->target) ||
        (S_ISDIR(entry->mode) && !node->folder)) {
        node_free(node);
        *out = NULL;
        return jup_fail_memory();
    }
    if (node->folder)
        node->folder->loaded = jup_score_is_zero(&node->safe.score);
    return 0;
}

void node_drop(struct tree *tree, struct node *node, uint64_t holds)
{
    node->holds -= holds;
    if (node->holds == 0 && node->link_count == 0 && node != tree->root)
        node_free(node);
    else if (node->folder)
        folder_unload_if_idle(tree, node);
}

struct jup_entry node_entry(const struct node *node, const char *name)
{
    return (struct jup_entry){
        .name = name,
        .mode = node->mode,
        .uid = node->uid,
        .gid = node->gid,
        .mtime = node->mtime.tv_sec,
        .mtime_ns = (uint32_t)node->mtime.tv_nsec,
        .ref = node->ref,
        .target = node->target,
        .major = major(node->device),
        .minor = minor(node->device),
        .xattrs = node->xattrs.data,
        .xattrs_size = node->xattrs.size,
    };
}

int node_set_xattr(struct node *node, const char *name, const void *value, size_t size)
{
    int rc = jup_xattr_set(&node->xattrs, &(struct jup_xattr){name, value, size});

    return rc == JUP_ETOOBIG ? ENOSPC : jup_error_errno(rc);
}

void link_changed(struct link *link)
{
    for (; link && !link->changed; link = LIST_FIRST(&link->parent->links)) {
        link->changed = true;
        link->parent->folder->dirty = true;
        LIST_INSERT_HEAD(&link->parent->folder->changed, link, among_changed);
    }
}

void node_mark(struct node *node)
{
    struct link *link;

    if (node->folder)
        node->folder->dirty = true;
    LIST_FOREACH (link, &node->links, of_node)
        link_changed(link);
}

void node_changed(struct node *node)
{
    clock_gettime(CLOCK_REALTIME, &node->ctime);
    node_mark(node);
}

void node_set_lost(struct tree *tree, struct node *node, int errnum)
{
    if (errnum && !node->lost)
        LIST_INSERT_HEAD(&tree->lost, node, among_lost);
    else if (!errnum && node->lost)
        LIST_REMOVE(node, among_lost);
    node->lost = errnum;
    if (errnum) {
        node->ref = node->safe;
        node_mark(node);
    }
}

struct link *link_find(struct node *directory, const char *name)
{
    return RB_FIND(links, &directory->folder->children, &(struct link){.name = name});
}

static void join_node(struct tree *tree, struct link *link, struct node *node)
{
    link->node = node;
    LIST_INSERT_HEAD(&node->links, link, of_node);
    if (++node->link_count == 2)
        LIST_INSERT_HEAD(&tree->linked, node, among_linked);
    node->regroup = node->link_count > 1;
    tree->regroup_some |= node->regroup;
}

static void leave_node(struct tree *tree, struct link *link)
{
    struct node *node = link->node;

    LIST_REMOVE(link, of_node);
    link->group = (struct jup_link){0};
    if (--node->link_count == 1) {
        LIST_REMOVE(node, among_linked);
        LIST_FIRST(&node->links)->group = (struct jup_link){0};
    }
    node->regroup = node->link_count > 1;
    tree->regroup_some |= node->regroup;
}

int link_attach(struct tree *tree, struct node *directory, const char *name, struct node *node,
                struct link **out)
{
    size_t size = strlen(name) + 1;
    struct link *link = *out = malloc(sizeof *link + size);

    if (!link)
        return jup_fail_memory();
    *link = (struct link){.parent = directory, .name = memcpy(link + 1, name, size)};
    RB_INSERT(links, &directory->folder->children, link);
    join_node(tree, link, node);
    return 0;
}

static void link_detach(struct tree *tree, struct link *link)
{
    if (link->changed)
        LIST_REMOVE(link, among_changed);
    RB_REMOVE(links, &link->parent->folder->children, link);
    leave_node(tree, link);
    free(link);
}

void link_free(struct tree *tree, struct link *link)
{
    struct node *node = link->node;

    link_detach(tree, link);
    if (node->holds == 0 && node->link_count == 0)
        node_free(node);
}

static void touch_directory(struct node *directory)
{
    node_changed(directory);
    directory->mtime = directory->ctime;
}

/* Moving a directory changes the paths that identify the hard-link groups below it. */
static void note_arrival(struct tree *tree, struct link *link)
{
    struct node *node = link->node;

    clock_gettime(CLOCK_REALTIME, &node->ctime);
    link_changed(link);
    touch_directory(link->parent);
    if (node->folder && !RB_EMPTY(&node->folder->children))
        tree->regroup_all = true;
}

int link_add(struct tree *tree, struct node *directory, const char *name, struct node *node)
{
    struct link *link;
    int rc = link_attach(tree, directory, name, node, &link);

    if (!rc)
        note_arrival(tree, link);
    return rc;
}

void link_retarget(struct tree *tree, struct link *link, struct node *node)
{
    struct node *old = link->node;

    leave_node(tree, link);
    node_changed(old);
    join_node(tree, link, node);
    note_arrival(tree, link);
}

int link_prepare_removal(struct link *link)
{
    char *name = strdup(link->name);

    /*
     * While the name is in `removed`, the directory must stay loaded, or a link that was not
     * removed after all would seem gone.
     */
    node_mark(link->parent);
    if (name && !jup_array_push(&link->parent->folder->removed, name))
        return 0;
    free(name);
    return jup_fail_memory();
}

void link_remove(struct tree *tree, struct link *link)
{
    struct node *node = link->node;

    touch_directory(link->parent);
    link_detach(tree, link);
    node_changed(node);
    node_drop(tree, node, 0);
}
