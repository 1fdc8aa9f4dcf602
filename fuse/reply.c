/* Replies that all faces make alike. */
#include <errno.h>
#include <linux/limits.h>
#include <string.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "fuse/mount.h"
#include "store/tree/entry.h"

static void handle_free(struct mount *mount, struct handle *handle)
{
    jup_mutex_lock(&mount->lock);
    LIST_REMOVE(handle, link);
    jup_mutex_unlock(&mount->lock);
    handle->free(handle);
}

void handle_reply(fuse_req_t request, struct fuse_file_info *info, struct handle *handle)
{
    struct mount *mount = mount_of(request);

    jup_mutex_lock(&mount->lock);
    LIST_INSERT_HEAD(&mount->handles, handle, link);
    jup_mutex_unlock(&mount->lock);
    info->fh = (uintptr_t)handle;
    if (fuse_reply_open(request, info))
        handle_free(mount, handle);
}

void handle_release(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    (void)id;
    handle_free(mount_of(request), pointer_of(info->fh));
    fuse_reply_err(request, 0);
}

void handles_free(struct mount *mount)
{
    while (!LIST_EMPTY(&mount->handles))
        handle_free(mount, LIST_FIRST(&mount->handles));
}

int errno_of(struct mount *mount, int code)
{
    if (code && code != JUP_EABSENT)
        jup_notify(&mount->notifier, "%s", jup_error_message());
    return jup_error_errno(code);
}

void reply_code(fuse_req_t request, int code)
{
    fuse_reply_err(request, errno_of(mount_of(request), code));
}

void reply_copy(fuse_req_t request, const void *data, size_t size)
{
    char copy[XATTR_SIZE_MAX];

    if (size > sizeof copy)
        fuse_reply_err(request, E2BIG);
    else
        fuse_reply_buf(request, size ? memcpy(copy, data, size) : NULL, size);
}

void reply_sized(fuse_req_t request, const void *data, size_t size, size_t room)
{
    if (room == 0)
        fuse_reply_xattr(request, size);
    else if (size > room)
        fuse_reply_err(request, ERANGE);
    else
        reply_copy(request, data, size);
}

void reply_xattr(fuse_req_t request, const void *xattrs, size_t size, const char *name, size_t room)
{
    struct jup_xattr xattr;

    if (jup_xattr_find(xattrs, size, name, &xattr))
        reply_sized(request, xattr.value, xattr.size, room);
    else
        fuse_reply_err(request, ENODATA);
}

void reply_xattr_names(fuse_req_t request, const void *xattrs, size_t size, size_t room)
{
    struct jup_buffer names = {0};
    struct jup_xattr xattr;

    /* Only root can read trusted attributes, and a copy by another user would fail on them. */
    for (size_t offset = 0; jup_xattr_next(xattrs, size, &offset, &xattr);)
        if (fuse_req_ctx(request)->uid == 0 ||
            strncmp(xattr.name, "trusted.", strlen("trusted.")) != 0)
            jup_buffer_add(&names, xattr.name, strlen(xattr.name) + 1);
    if (names.failed)
        fuse_reply_err(request, ENOMEM);
    else
        reply_sized(request, names.data, names.size, room);
    jup_buffer_free(&names);
}

void reply_access(fuse_req_t request, mode_t mode, int mask, bool writable)
{
    if (mask & W_OK && !writable)
        fuse_reply_err(request, EROFS);
    else
        fuse_reply_err(request, mask & X_OK && !S_ISDIR(mode) && !(mode & 0111) ? EACCES : 0);
}

/* This fails only if the kernel has no such inode, and so nothing to correct. */
void expire_status(struct mount *mount, fuse_ino_t id)
{
    (void)fuse_lowlevel_notify_inval_inode(mount->session, id, -1, 0);
}

struct stat status_of_entry(const struct jup_entry *entry, uint64_t number)
{
    struct timespec time = {.tv_sec = entry->mtime, .tv_nsec = entry->mtime_ns};
    struct stat status = {
        .st_ino = number,
        .st_mode = entry->mode,
        .st_nlink = JUP_MAX(entry->link.count, 1), /* for a directory, 1 means "not counted" */
        .st_uid = entry->uid,
        .st_gid = entry->gid,
        .st_rdev = makedev(entry->major, entry->minor),
        .st_blksize = 128 * JUP_KIB,
        .st_atim = time,
        .st_mtim = time,
        .st_ctim = time,
    };

    if (S_ISREG(entry->mode)) {
        status.st_size = (off_t)entry->ref.size;
        status.st_blocks = (blkcnt_t)((entry->ref.size - entry->ref.holes + 511) / 512);
    } else if (S_ISLNK(entry->mode)) {
        status.st_size = (off_t)strlen(entry->target);
    }
    return status;
}
