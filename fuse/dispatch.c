/* Passes each request to the face that its inode belongs to. */
#include <errno.h>
#include <limits.h>

#include "fuse/commit.h"
#include "fuse/handshake.h"

static const struct fuse_lowlevel_ops *operations_of(fuse_ino_t id)
{
    if (id < TOP_END)
        return &top_face;
    if (face_of(id) == FACE_STORED)
        return &stored_face;
    return face_of(id) == FACE_INGEST ? &ingest_face : &receipt_face;
}

/* Replies with an error and returns false if the change could never be committed. */
static bool admit_change(fuse_req_t request, fuse_ino_t id)
{
    int errnum = operations_of(id) == &ingest_face ? commit_refusal(mount_of(request)) : 0;

    if (errnum)
        fuse_reply_err(request, errnum);
    return errnum == 0;
}

#define UNWRAP(...) __VA_ARGS__

/*
 * Defines an operation that calls the inode's face, or replies with `otherwise` if the face lacks
 * the operation. `otherwise` is never ENOSYS, which would switch it off for the other faces too.
 */
#define FORWARD_IF(allowed, operation, otherwise, parameters, arguments)                 \
    static void forward_##operation(fuse_req_t request, fuse_ino_t id UNWRAP parameters) \
    {                                                                                    \
        const struct fuse_lowlevel_ops *face = operations_of(id);                        \
                                                                                         \
        if (!face->operation)                                                            \
            fuse_reply_err(request, otherwise);                                          \
        else if (allowed)                                                                \
            face->operation(request, id UNWRAP arguments);                               \
    }
#define FORWARD(...) FORWARD_IF(true, __VA_ARGS__)
#define FORWARD_CHANGE(...) FORWARD_IF(admit_change(request, id), __VA_ARGS__)

typedef struct fuse_file_info file_info;

// clang-format off
FORWARD(lookup, ENOENT, (, const char *name), (, name))
FORWARD(getattr, EIO, (, file_info *info), (, info))
FORWARD_CHANGE(setattr, EROFS, (, struct stat *status, int which, file_info *info), (, status, which, info))
FORWARD(access, 0, (, int mask), (, mask))
FORWARD(readlink, EINVAL, (), ())
FORWARD_CHANGE(mknod, EROFS, (, const char *name, mode_t mode, dev_t device), (, name, mode, device))
FORWARD_CHANGE(mkdir, EROFS, (, const char *name, mode_t mode), (, name, mode))
FORWARD_CHANGE(create, EROFS, (, const char *name, mode_t mode, file_info *info), (, name, mode, info))
FORWARD_CHANGE(unlink, EROFS, (, const char *name), (, name))
FORWARD_CHANGE(rmdir, EROFS, (, const char *name), (, name))
FORWARD_CHANGE(rename, EROFS, (, const char *name, fuse_ino_t to, const char *as, unsigned flags), (, name, to, as, flags))
FORWARD_CHANGE(link, EXDEV, (, fuse_ino_t to, const char *as), (, to, as))
FORWARD_IF((info->flags & O_ACCMODE) == O_RDONLY || admit_change(request, id), open, EISDIR, (, file_info *info), (, info))
FORWARD(read, EBADF, (, size_t size, off_t at, file_info *info), (, size, at, info))
FORWARD_CHANGE(write, EBADF, (, const char *data, size_t size, off_t at, file_info *info), (, data, size, at, info))
FORWARD_CHANGE(fallocate, EROFS, (, int mode, off_t at, off_t size, file_info *info), (, mode, at, size, info))
FORWARD(lseek, EINVAL, (, off_t at, int whence, file_info *info), (, at, whence, info))
FORWARD(flush, 0, (, file_info *info), (, info))
FORWARD(fsync, 0, (, int data_only, file_info *info), (, data_only, info))
FORWARD(release, 0, (, file_info *info), (, info))
FORWARD(opendir, ENOTDIR, (, file_info *info), (, info))
FORWARD(readdirplus, EBADF, (, size_t size, off_t at, file_info *info), (, size, at, info))
FORWARD(fsyncdir, 0, (, int data_only, file_info *info), (, data_only, info))
FORWARD(getxattr, ENODATA, (, const char *name, size_t room), (, name, room))
FORWARD_CHANGE(setxattr, EROFS, (, const char *name, const char *value, size_t size, int flags), (, name, value, size, flags))
FORWARD_CHANGE(removexattr, EROFS, (, const char *name), (, name))
// clang-format on

static void forward_symlink(fuse_req_t request, const char *target, fuse_ino_t parent,
                            const char *name)
{
    if (!operations_of(parent)->symlink)
        fuse_reply_err(request, EROFS);
    else if (admit_change(request, parent))
        operations_of(parent)->symlink(request, target, parent, name);
}

static void forward_listxattr(fuse_req_t request, fuse_ino_t id, size_t room)
{
    if (operations_of(id)->listxattr)
        operations_of(id)->listxattr(request, id, room);
    else
        reply_sized(request, NULL, 0, room);
}

static void forget_many(fuse_req_t request, size_t count, struct fuse_forget_data *forgotten)
{
    for (size_t i = 0; i < count; i++)
        if (operations_of(forgotten[i].ino)->forget)
            operations_of(forgotten[i].ino)
                ->forget(request, forgotten[i].ino, forgotten[i].nlookup);
    fuse_reply_none(request);
}

static void forget_one(fuse_req_t request, fuse_ino_t id, uint64_t count)
{
    forget_many(request, 1, &(struct fuse_forget_data){.ino = id, .nlookup = count});
}

static void report_space(fuse_req_t request, fuse_ino_t id)
{
    enum {
        UNIT = 4096
    };
    struct jup_stats stats;
    int rc = jup_store_stats(mount_of(request)->store, &stats);
    struct statvfs space = {
        .f_bsize = UNIT,
        .f_frsize = UNIT,
        .f_blocks = stats.disk_bytes / UNIT,
        .f_bfree = stats.disk_free_bytes / UNIT,
        .f_bavail = stats.disk_free_bytes / UNIT,
        .f_namemax = NAME_MAX,
    };

    (void)id;
    if (rc && rc != JUP_EDENIED)
        reply_code(request, rc);
    else
        fuse_reply_statfs(request, &space);
}

/* A face's forget does not reply, as one request may forget inodes of several faces. */
const struct fuse_lowlevel_ops mount_operations = {
    .init = handshake_negotiate,
    .lookup = forward_lookup,
    .forget = forget_one,
    .forget_multi = forget_many,
    .getattr = forward_getattr,
    .setattr = forward_setattr,
    .access = forward_access,
    .readlink = forward_readlink,
    .mknod = forward_mknod,
    .mkdir = forward_mkdir,
    .symlink = forward_symlink,
    .create = forward_create,
    .unlink = forward_unlink,
    .rmdir = forward_rmdir,
    .rename = forward_rename,
    .link = forward_link,
    .open = forward_open,
    .read = forward_read,
    .write = forward_write,
    .fallocate = forward_fallocate,
    .lseek = forward_lseek,
    .flush = forward_flush,
    .fsync = forward_fsync,
    .release = forward_release,
    .opendir = forward_opendir,
    .readdirplus = forward_readdirplus,
    .fsyncdir = forward_fsyncdir,
    .releasedir = handle_release,
    .getxattr = forward_getxattr,
    .listxattr = forward_listxattr,
    .setxattr = forward_setxattr,
    .removexattr = forward_removexattr,
    .statfs = report_space,
};
