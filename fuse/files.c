/*
 * Open files in ingest/. flush comes with every close of a descriptor and is the last chance to
 * report an error, so flush stores the file. release may come late, so nothing waits for it.
 */
#include <errno.h>
#include <linux/xattr.h>
#include <unistd.h>

#include "fuse/commit.h"
#include "fuse/content.h"
#include "fuse/ingest.h"
#include "store/tree/entry.h"

static struct content *content_of(const struct fuse_file_info *info)
{
    return pointer_of(info->fh);
}

/*
 * Clears a changed file's set-ID bits and capabilities. The kernel does so for writes through the
 * page cache, but not for direct writes or O_TRUNC.
 */
static int drop_privileges(fuse_req_t request, fuse_ino_t id)
{
    struct mount *mount = mount_of(request);
    struct node *node = pointer_of(id);
    struct jup_xattr found;
    int errnum = 0;

    jup_mutex_lock(&mount->tree->lock);
    uint32_t bits = node->mode & (S_ISUID | (node->mode & S_IXGRP ? S_ISGID : 0));
    bool drops_bits = bits && fuse_req_ctx(request)->uid != 0;

    if (drops_bits)
        node->mode &= ~bits;
    if (jup_xattr_find(node->xattrs.data, node->xattrs.size, XATTR_NAME_CAPS, &found))
        errnum = node_set_xattr(node, XATTR_NAME_CAPS, NULL, 0);
    jup_mutex_unlock(&mount->tree->lock);
    if (drops_bits)
        expire_status(mount, id);
    return errnum;
}

static int open_content(struct mount *mount, struct node *node, struct fuse_file_info *info)
{
    struct content *content;
    int errnum = content_open(mount, node, &content);

    if (!errnum && info->flags & O_TRUNC && (errnum = content_resize(mount, content, 0, false)))
        content_close(mount, content);
    info->fh = (uintptr_t)content;

    /* Writes are much faster without the page cache. mmap needs the cache, but also O_RDWR. */
    info->direct_io = (info->flags & O_ACCMODE) == O_WRONLY;
    return errnum;
}

/*
 * unzip keeps the target of each symbolic link in a file that it creates with O_RDWR, and reopens
 * the file read-only at the end. So a small file stays readable to the thread that created it with
 * O_RDWR, which could read it anyway.
 */
static bool may_read_back(fuse_req_t request, const struct node *node)
{
    struct tree *tree = mount_of(request)->tree;

    jup_mutex_lock(&tree->lock);
    bool may =
        node->reader && node->reader == fuse_req_ctx(request)->pid && node->size <= JUP_TARGET_MAX;
    jup_mutex_unlock(&tree->lock);
    return may;
}

static void note_reader(fuse_req_t request, struct node *node)
{
    struct tree *tree = mount_of(request)->tree;

    jup_mutex_lock(&tree->lock);
    node->reader = fuse_req_ctx(request)->pid;
    jup_mutex_unlock(&tree->lock);
}

void ingest_open(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    struct mount *mount = mount_of(request);
    bool only_reads = (info->flags & O_ACCMODE) == O_RDONLY;
    int errnum = only_reads && !may_read_back(request, pointer_of(id)) ? EACCES : 0;

    if (!errnum && info->flags & O_TRUNC)
        errnum = drop_privileges(request, id);
    if (!errnum)
        errnum = open_content(mount, pointer_of(id), info);
    if (errnum)
        fuse_reply_err(request, errnum);
    else if (fuse_reply_open(request, info))
        content_close(mount, content_of(info));
}

/* Even O_RDONLY may create a file, as is done for lock files: a new file has no secret to leak. */
void ingest_create(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
                   struct fuse_file_info *info)
{
    struct mount *mount = mount_of(request);
    struct fuse_entry_param made = {0};
    int errnum = ingest_make(request, parent, name,
                             (struct jup_entry){.mode = S_IFREG | (mode & ALLPERMS)}, &made);

    info->flags &= ~O_TRUNC;
    if (!errnum && (info->flags & O_ACCMODE) == O_RDWR)
        note_reader(request, pointer_of(made.ino));
    if (!errnum)
        errnum = open_content(mount, pointer_of(made.ino), info);
    if (errnum)
        fuse_reply_err(request, errnum);
    else if (fuse_reply_create(request, &made, info) == 0)
        return;
    else
        content_close(mount, content_of(info));
    if (made.ino)
        ingest_drop(mount, made.ino, 1);
}

void ingest_read(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                 struct fuse_file_info *info)
{
    char *data = malloc(size + 1);
    int errnum = data ? content_read(mount_of(request), content_of(info), (uint64_t)offset, data,
                                     size, &size)
                      : ENOMEM;

    (void)id;
    if (errnum)
        fuse_reply_err(request, errnum);
    else
        fuse_reply_buf(request, data, size);
    free(data);
}

void ingest_write(fuse_req_t request, fuse_ino_t id, const char *data, size_t size, off_t offset,
                  struct fuse_file_info *info)
{
    struct mount *mount = mount_of(request);
    int errnum = info->writepage ? 0 : drop_privileges(request, id);

    if (!errnum)
        errnum = content_write(mount, content_of(info), (uint64_t)offset, data, size, &size);

    /* The kernel sends no fsync after a direct write. O_SYNC includes O_DSYNC. */
    if (!errnum && info->flags & O_DSYNC)
        errnum = commit_node(mount, pointer_of(id), NULL);
    if (errnum)
        fuse_reply_err(request, errnum);
    else
        fuse_reply_write(request, size);
}

int ingest_truncate(struct mount *mount, struct node *node, uint64_t size, bool is_open)
{
    struct content *content;
    int errnum = content_open(mount, node, &content);

    if (errnum)
        return errnum;
    errnum = content_resize(mount, content, size, false);
    if (!errnum && !is_open)
        errnum = content_store(mount, content);
    content_close(mount, content);
    return errnum;
}

/* No space can be set aside for bytes that are not known yet, but the size can be. */
void ingest_fallocate(fuse_req_t request, fuse_ino_t id, int mode, off_t offset, off_t size,
                      struct fuse_file_info *info)
{
    (void)id;
    if (mode)
        fuse_reply_err(request, mode == FALLOC_FL_KEEP_SIZE ? 0 : EOPNOTSUPP);
    else
        fuse_reply_err(request, content_resize(mount_of(request), content_of(info),
                                               (uint64_t)offset + (uint64_t)size, true));
}

/* Reports no holes, which is always allowed. */
void ingest_lseek(fuse_req_t request, fuse_ino_t id, off_t offset, int whence,
                  struct fuse_file_info *info)
{
    struct tree *tree = mount_of(request)->tree;

    (void)info;
    jup_mutex_lock(&tree->lock);
    off_t size = ingest_status(pointer_of(id), face_of(id)).st_size;
    jup_mutex_unlock(&tree->lock);
    if (offset < 0 || offset >= size)
        fuse_reply_err(request, ENXIO);
    else
        fuse_reply_lseek(request, whence == SEEK_HOLE ? size : offset);
}

void ingest_flush(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    (void)id;
    fuse_reply_err(request, content_store(mount_of(request), content_of(info)));
}

void ingest_fsync(fuse_req_t request, fuse_ino_t id, int data_only, struct fuse_file_info *info)
{
    (void)data_only, (void)info;
    fuse_reply_err(request, commit_node(mount_of(request), pointer_of(id), NULL));
}

void ingest_fsyncdir(fuse_req_t request, fuse_ino_t id, int data_only, struct fuse_file_info *info)
{
    (void)id, (void)data_only, (void)info;
    fuse_reply_err(request, commit_tree(mount_of(request)));
}

void ingest_release(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    (void)id;
    content_close(mount_of(request), content_of(info));
    fuse_reply_err(request, 0);
}
