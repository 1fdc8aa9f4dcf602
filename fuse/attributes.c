/* Modes, owners, times and extended attributes in ingest/. */
#include <errno.h>
#include <string.h>
#include <sys/xattr.h>

#include "fuse/acl.h"
#include "fuse/ingest.h"
#include "store/tree/entry.h"

static void apply_status(struct node *node, const struct stat *status, int which)
{
    node_changed(node);
    if (which & FUSE_SET_ATTR_MODE) {
        node->mode = (node->mode & S_IFMT) | (status->st_mode & ALLPERMS);
        acl_follow_mode(node);
    }
    if (which & FUSE_SET_ATTR_UID)
        node->uid = status->st_uid;
    if (which & FUSE_SET_ATTR_GID)
        node->gid = status->st_gid;
    if (which & FUSE_SET_ATTR_MTIME)
        node->mtime = which & FUSE_SET_ATTR_MTIME_NOW ? node->ctime : status->st_mtim;
}

void ingest_setattr(fuse_req_t request, fuse_ino_t id, struct stat *status, int which,
                    struct fuse_file_info *info)
{
    struct mount *mount = mount_of(request);
    struct node *node = pointer_of(id);
    int errnum = which & FUSE_SET_ATTR_SIZE
                     ? ingest_truncate(mount, node, (uint64_t)status->st_size, info)
                     : 0;

    if (errnum) {
        fuse_reply_err(request, errnum);
        return;
    }
    jup_mutex_lock(&mount->tree->lock);
    apply_status(node, status, which);
    *status = ingest_status(node, FACE_INGEST);
    jup_mutex_unlock(&mount->tree->lock);
    fuse_reply_attr(request, status, FOREVER_SECONDS);
}

void ingest_getxattr(fuse_req_t request, fuse_ino_t id, const char *name, size_t room)
{
    struct tree *tree = mount_of(request)->tree;
    const struct node *node = pointer_of(id);

    if (strcmp(name, SCORE_XATTR) == 0) {
        receipt_getxattr(request, id, name, room);
        return;
    }
    jup_mutex_lock(&tree->lock);
    reply_xattr(request, node->xattrs.data, node->xattrs.size, name, room);
    jup_mutex_unlock(&tree->lock);
}

void ingest_listxattr(fuse_req_t request, fuse_ino_t id, size_t room)
{
    struct tree *tree = mount_of(request)->tree;
    const struct node *node = pointer_of(id);

    jup_mutex_lock(&tree->lock);
    reply_xattr_names(request, node->xattrs.data, node->xattrs.size, room);
    jup_mutex_unlock(&tree->lock);
}

static bool is_acl(const char *name)
{
    return strcmp(name, ACCESS_ACL) == 0 || strcmp(name, DEFAULT_ACL) == 0;
}

static bool is_supported(const char *name)
{
    static const char *const spaces[] = {"user.", "trusted.", "security."};

    for (size_t i = 0; i < JUP_COUNT(spaces); i++)
        if (strncmp(name, spaces[i], strlen(spaces[i])) == 0)
            return name[strlen(spaces[i])] != '\0';
    return is_acl(name);
}

/* Sets the attribute, or removes it if its value is NULL. Returns an errno. */
static int change_xattr(struct node *node, const struct jup_xattr *xattr, int flags)
{
    struct jup_xattr old;
    bool exists = jup_xattr_find(node->xattrs.data, node->xattrs.size, xattr->name, &old);

    if (strcmp(xattr->name, SCORE_XATTR) == 0)
        return EPERM;
    if (!is_supported(xattr->name))
        return EOPNOTSUPP;
    if (!is_acl(xattr->name) && flags & (exists ? XATTR_CREATE : XATTR_REPLACE))
        return exists ? EEXIST : ENODATA;
    node_changed(node);
    if (is_acl(xattr->name))
        return acl_set(node, xattr->name, xattr->value, xattr->size);
    return node_set_xattr(node, xattr->name, xattr->value, xattr->size);
}

void ingest_setxattr(fuse_req_t request, fuse_ino_t id, const char *name, const char *value,
                     size_t size, int flags)
{
    struct tree *tree = mount_of(request)->tree;

    jup_mutex_lock(&tree->lock);
    int errnum = change_xattr(pointer_of(id), &(struct jup_xattr){name, value, size}, flags);
    jup_mutex_unlock(&tree->lock);
    if (strcmp(name, ACCESS_ACL) == 0)
        expire_status(mount_of(request), id);
    fuse_reply_err(request, errnum);
}

void ingest_removexattr(fuse_req_t request, fuse_ino_t id, const char *name)
{
    ingest_setxattr(request, id, name, NULL, 0, XATTR_REPLACE);
}
