/*
 * Making, removing and moving names in ingest/. The kernel has checked file types and rename loops
 * against its own view of the tree, which matches ours. It cannot know if a directory is empty.
 */
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/sysmacros.h>

#include "fuse/acl.h"
#include "fuse/content.h"
#include "fuse/ingest.h"

enum {
    LINKS_MAX = 65000
};

/* Checks that a name is free, in a directory that can take one. */
static int check_vacant(struct mount *mount, struct node *directory, const char *name)
{
    struct link *link;
    int errnum = ingest_find(mount, directory, name, &link);

    if (!errnum && directory->link_count == 0 && directory != mount->tree->root)
        return ENOENT;
    return link ? EEXIST : errnum;
}

static bool is_too_deep(const struct node *directory)
{
    size_t depth = 1;

    while ((directory = parent_of(directory)))
        depth++;
    return depth >= JUP_DEPTH_MAX;
}

static int make_node(fuse_req_t request, struct node *parent, const char *name,
                     struct jup_entry *entry, struct node **node)
{
    struct tree *tree = mount_of(request)->tree;
    const struct fuse_ctx *caller = fuse_req_ctx(request);
    int errnum = check_vacant(mount_of(request), parent, name);

    if (errnum)
        return errnum;
    if (S_ISDIR(entry->mode) && is_too_deep(parent))
        return EMLINK;
    entry->uid = caller->uid;
    entry->gid = parent->mode & S_ISGID ? parent->gid : caller->gid;
    if (S_ISDIR(entry->mode))
        entry->mode |= parent->mode & S_ISGID;
    if (node_create(tree, entry, node))
        return ENOMEM;
    if ((errnum = acl_inherit(*node, parent, caller->umask)) ||
        (errnum = jup_error_errno(link_add(tree, parent, name, *node)))) {
        node_drop(tree, *node, 0);
        return errnum;
    }
    node_changed(*node);
    (*node)->mtime = (*node)->ctime;
    return 0;
}

int ingest_make(fuse_req_t request, fuse_ino_t parent, const char *name, struct jup_entry entry,
                struct fuse_entry_param *made)
{
    struct tree *tree = mount_of(request)->tree;
    struct node *node;

    jup_mutex_lock(&tree->lock);
    int errnum = make_node(request, pointer_of(parent), name, &entry, &node);

    if (!errnum)
        *made = ingest_describe(node, FACE_INGEST);
    jup_mutex_unlock(&tree->lock);
    return errnum;
}

static void make_and_reply(fuse_req_t request, fuse_ino_t parent, const char *name,
                           struct jup_entry entry)
{
    struct fuse_entry_param made;

    ingest_reply_entry(request, ingest_make(request, parent, name, entry, &made), &made);
}

void ingest_mknod(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
                  dev_t device)
{
    struct jup_entry entry = {.mode = mode, .major = major(device), .minor = minor(device)};
    struct fuse_entry_param made;
    int errnum = ingest_make(request, parent, name, entry, &made);

    /*
     * No flush will come to store this file. It exists by now, so only its receipt reports a
     * failure.
     */
    if (!errnum && S_ISREG(mode))
        (void)node_store(mount_of(request), pointer_of(made.ino));
    ingest_reply_entry(request, errnum, &made);
}

void ingest_mkdir(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode)
{
    make_and_reply(request, parent, name, (struct jup_entry){.mode = S_IFDIR | (mode & ALLPERMS)});
}

void ingest_symlink(fuse_req_t request, const char *target, fuse_ino_t parent, const char *name)
{
    if (strlen(target) > JUP_TARGET_MAX)
        fuse_reply_err(request, ENAMETOOLONG);
    else
        make_and_reply(request, parent, name,
                       (struct jup_entry){.mode = S_IFLNK | 0777, .target = target});
}

static bool is_in_ingest(fuse_ino_t id)
{
    return id >= TOP_END && face_of(id) == FACE_INGEST;
}

void ingest_link(fuse_req_t request, fuse_ino_t id, fuse_ino_t parent, const char *name)
{
    struct mount *mount = mount_of(request);
    struct node *node = pointer_of(id);
    struct fuse_entry_param entry;

    jup_mutex_lock(&mount->tree->lock);
    int errnum = is_in_ingest(parent) ? check_vacant(mount, pointer_of(parent), name) : EROFS;

    if (!errnum && (node->link_count == 0 || node->link_count >= LINKS_MAX))
        errnum = node->link_count ? EMLINK : ENOENT;
    if (!errnum &&
        !(errnum = jup_error_errno(link_add(mount->tree, pointer_of(parent), name, node))))
        entry = ingest_describe(node, FACE_INGEST);
    jup_mutex_unlock(&mount->tree->lock);
    ingest_reply_entry(request, errnum, &entry);
}

static int check_removable(struct mount *mount, struct node *node)
{
    int errnum = node->folder ? errno_of(mount, folder_load(mount->tree, node)) : 0;

    return !errnum && node->folder && !RB_EMPTY(&node->folder->children) ? ENOTEMPTY : errnum;
}

void ingest_remove(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    struct mount *mount = mount_of(request);
    struct link *link;

    jup_mutex_lock(&mount->tree->lock);
    int errnum = ingest_find(mount, pointer_of(parent), name, &link);

    if (!errnum)
        errnum = link ? check_removable(mount, link->node) : ENOENT;
    if (!errnum && !(errnum = jup_error_errno(link_prepare_removal(link))))
        link_remove(mount->tree, link);
    jup_mutex_unlock(&mount->tree->lock);
    fuse_reply_err(request, errnum);
}

static void exchange(struct tree *tree, struct link *a, struct link *b)
{
    struct node *first = a->node, *second = b->node;

    link_retarget(tree, a, second);
    link_retarget(tree, b, first);
}

static int move(struct mount *mount, struct link *from, struct node *directory, const char *name,
                struct link *to)
{
    struct tree *tree = mount->tree;
    struct node *replaced = to ? to->node : NULL;
    int errnum = to ? check_removable(mount, replaced) : check_vacant(mount, directory, name);

    if (errnum || (errnum = jup_error_errno(link_prepare_removal(from))))
        return errnum;
    if (to)
        link_retarget(tree, to, from->node);
    else if (link_add(tree, directory, name, from->node))
        return ENOMEM;
    link_remove(tree, from);
    if (replaced)
        node_drop(tree, replaced, 0);
    return 0;
}

static int rename_link(struct mount *mount, struct node *parent, const char *name,
                       struct node *new_parent, const char *new_name, unsigned flags)
{
    struct link *from, *to;
    int errnum = ingest_find(mount, parent, name, &from);

    if (errnum || (errnum = ingest_find(mount, new_parent, new_name, &to)))
        return errnum;
    if (!from || (!to && flags & RENAME_EXCHANGE))
        return ENOENT;
    if (to && flags & RENAME_NOREPLACE)
        return EEXIST;
    if (to && to->node == from->node)
        return 0;
    if (!(flags & RENAME_EXCHANGE))
        return move(mount, from, new_parent, new_name, to);
    exchange(mount->tree, from, to);
    return 0;
}

/* A file is stored before it replaces another, or a crash could leave neither of the two. */
static int store_replacement(struct mount *mount, struct node *parent, const char *name,
                             struct node *new_parent, const char *new_name)
{
    struct link *from, *to = NULL;

    jup_mutex_lock(&mount->tree->lock);
    int errnum = ingest_find(mount, parent, name, &from);

    if (from && (from->node->content || from->node->lost))
        errnum = ingest_find(mount, new_parent, new_name, &to);
    struct node *node = to ? from->node : NULL; /* the kernel holds it until the rename ends */
    jup_mutex_unlock(&mount->tree->lock);
    return node ? node_store(mount, node) : errnum;
}

void ingest_rename(fuse_req_t request, fuse_ino_t parent, const char *name, fuse_ino_t new_parent,
                   const char *new_name, unsigned flags)
{
    struct mount *mount = mount_of(request);
    struct node *source = pointer_of(parent), *target = pointer_of(new_parent);
    int errnum = is_in_ingest(new_parent) ? 0 : EROFS;

    if (flags & ~(unsigned)(RENAME_NOREPLACE | RENAME_EXCHANGE))
        errnum = EINVAL;
    if (!errnum && !flags)
        errnum = store_replacement(mount, source, name, target, new_name);
    if (!errnum) {
        jup_mutex_lock(&mount->tree->lock);
        errnum = rename_link(mount, source, name, target, new_name, flags);
        jup_mutex_unlock(&mount->tree->lock);
    }
    fuse_reply_err(request, errnum);
}
