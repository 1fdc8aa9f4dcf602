/* Lookups, stats and listings in the ingest tree, and the tables of its two faces. */
#include "fuse/ingest.h"

#include <errno.h>
#include <limits.h>
#include <string.h>
#include <unistd.h>

#include "fuse/acl.h"
#include "fuse/listing.h"

#define RECEIPT_SIZE JUP_SCORE_TEXT_SIZE /* a newline in place of the NUL */

/* The kernel sees every change to ingest/, but cannot know that receipt/ changes with it. */
static double seconds_of(enum face face)
{
    return face == FACE_INGEST ? FOREVER_SECONDS : 0;
}

struct stat ingest_status(const struct node *node, enum face face)
{
    struct jup_entry entry = node_entry(node, "");

    if (S_ISREG(node->mode)) {
        entry.ref.holes = node->size == node->ref.size && face == FACE_INGEST ? node->ref.holes : 0;
        entry.ref.size = face == FACE_INGEST ? node->size : RECEIPT_SIZE;
    }
    /* A score is the right to read the file, so only users who may read it get its receipt. */
    if (face == FACE_RECEIPT && !S_ISLNK(node->mode))
        entry.mode = (node->mode & (S_IFMT | (node->folder ? 0555 : 0444))) | S_IRUSR;
    if (face == FACE_RECEIPT && acl_is_extended(node))
        entry.mode &= ~(uint32_t)(S_IRWXG | S_IRWXO);
    struct stat status = status_of_entry(&entry, number_in_face(node->number, face));

    status.st_nlink = node->number == FIRST_NODE_NUMBER ? 1 : node->link_count;
    status.st_ctim = node->ctime;
    status.st_blksize = JUP_MIB;
    return status;
}

struct fuse_entry_param ingest_describe(struct node *node, enum face face)
{
    node->holds++;
    return (struct fuse_entry_param){
        .ino = id_of(node, face),
        .generation = node->generation,
        .attr = ingest_status(node, face),
        .attr_timeout = seconds_of(face),
        .entry_timeout = seconds_of(face),
    };
}

void ingest_drop(struct mount *mount, fuse_ino_t id, uint64_t holds)
{
    jup_mutex_lock(&mount->tree->lock);
    node_drop(mount->tree, pointer_of(id), holds);
    jup_mutex_unlock(&mount->tree->lock);
}

void ingest_reply_entry(fuse_req_t request, int errnum, const struct fuse_entry_param *entry)
{
    struct mount *mount = mount_of(request);

    if (errnum)
        fuse_reply_err(request, errnum);
    else if (fuse_reply_entry(request, entry) && entry->ino)
        ingest_drop(mount, entry->ino, 1);
}

void ingest_reply_root(fuse_req_t request, enum face face)
{
    struct tree *tree = mount_of(request)->tree;

    jup_mutex_lock(&tree->lock);
    struct fuse_entry_param entry = ingest_describe(tree->root, face);
    jup_mutex_unlock(&tree->lock);
    entry.entry_timeout = FOREVER_SECONDS;
    ingest_reply_entry(request, 0, &entry);
}

int ingest_find(struct mount *mount, struct node *directory, const char *name, struct link **link)
{
    int errnum = errno_of(mount, folder_load(mount->tree, directory));

    *link = errnum ? NULL : link_find(directory, name);
    return !errnum && !*link && strlen(name) > NAME_MAX ? ENAMETOOLONG : errnum;
}

static void ingest_lookup(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    struct mount *mount = mount_of(request);
    struct fuse_entry_param entry = {.entry_timeout = seconds_of(face_of(parent))};
    struct link *link;

    jup_mutex_lock(&mount->tree->lock);
    int errnum = ingest_find(mount, pointer_of(parent), name, &link);

    if (link)
        entry = ingest_describe(link->node, face_of(parent));
    jup_mutex_unlock(&mount->tree->lock);
    ingest_reply_entry(request, errnum, &entry);
}

static void ingest_forget(fuse_req_t request, fuse_ino_t id, uint64_t count)
{
    ingest_drop(mount_of(request), id, count);
}

static struct stat status_now(fuse_req_t request, fuse_ino_t id)
{
    struct tree *tree = mount_of(request)->tree;

    jup_mutex_lock(&tree->lock);
    struct stat status = ingest_status(pointer_of(id), face_of(id));
    jup_mutex_unlock(&tree->lock);
    return status;
}

static void ingest_getattr(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    struct stat status = status_now(request, id);

    (void)info;
    fuse_reply_attr(request, &status, seconds_of(face_of(id)));
}

static void ingest_access(fuse_req_t request, fuse_ino_t id, int mask)
{
    mode_t mode = status_now(request, id).st_mode;

    if (face_of(id) == FACE_INGEST && S_ISREG(mode) && mask & R_OK && !(mask & W_OK))
        fuse_reply_err(request, EACCES);
    else
        reply_access(request, mode, mask, face_of(id) == FACE_INGEST);
}

static void ingest_readlink(fuse_req_t request, fuse_ino_t id)
{
    const struct node *node = pointer_of(id);

    reply_copy(request, node->target, strlen(node->target));
}

static int list_children(struct node *directory, enum face face, struct listing *listing)
{
    const struct node *parent = parent_of(directory);
    struct link *link;
    int rc = listing_add(listing, ".", number_in_face(directory->number, face), S_IFDIR);

    if (!rc)
        rc = listing_add(listing, "..", parent ? number_in_face(parent->number, face) : TOP_ROOT,
                         S_IFDIR);
    RB_FOREACH (link, links, &directory->folder->children) {
        if (rc)
            break;
        rc = listing_add(listing, link->name, number_in_face(link->node->number, face),
                         link->node->mode);
    }
    return rc;
}

static int fill_listing(struct mount *mount, fuse_ino_t id, struct listing *listing)
{
    jup_mutex_lock(&mount->tree->lock);
    int rc = folder_load(mount->tree, pointer_of(id));

    if (!rc)
        rc = list_children(pointer_of(id), face_of(id), listing);
    jup_mutex_unlock(&mount->tree->lock);
    return rc;
}

static void ingest_readdir(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                           struct fuse_file_info *info)
{
    listing_read(request, id, size, offset, info, fill_listing);
}

#define LOOKING                                                                    \
    .lookup = ingest_lookup, .forget = ingest_forget, .getattr = ingest_getattr,   \
    .access = ingest_access, .readlink = ingest_readlink, .opendir = listing_open, \
    .readdirplus = ingest_readdir, .lseek = ingest_lseek

const struct fuse_lowlevel_ops ingest_face = {
    LOOKING,
    .mknod = ingest_mknod,
    .mkdir = ingest_mkdir,
    .symlink = ingest_symlink,
    .link = ingest_link,
    .unlink = ingest_remove,
    .rmdir = ingest_remove,
    .rename = ingest_rename,
    .setattr = ingest_setattr,
    .getxattr = ingest_getxattr,
    .listxattr = ingest_listxattr,
    .setxattr = ingest_setxattr,
    .removexattr = ingest_removexattr,
    .create = ingest_create,
    .open = ingest_open,
    .read = ingest_read,
    .write = ingest_write,
    .fallocate = ingest_fallocate,
    .flush = ingest_flush,
    .fsync = ingest_fsync,
    .fsyncdir = ingest_fsyncdir,
    .release = ingest_release,
};

const struct fuse_lowlevel_ops receipt_face = {
    LOOKING,
    .open = receipt_open,
    .read = receipt_read,
    .getxattr = receipt_getxattr,
    .release = handle_release,
};
