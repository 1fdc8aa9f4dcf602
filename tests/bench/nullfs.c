/*
 * A filesystem that takes every file and keeps nothing: the least that copying into any FUSE mount
 * can cost. It relies on the kernel to remember the names. Usage: nullfs DIRECTORY
 */
#define FUSE_USE_VERSION 312

#include <fuse_lowlevel.h>
#include <stdatomic.h>
#include <stddef.h>

#define FOREVER 1e9

/* An inode's id holds its type of file. */
enum {
    TYPE_SHIFT = 12,
    ID_STEP = 16
};

static struct stat status_of(fuse_ino_t id)
{
    mode_t type = id == FUSE_ROOT_ID ? S_IFDIR : (mode_t)(id % ID_STEP) << TYPE_SHIFT;

    return (struct stat){
        .st_ino = id, .st_mode = type | 0755, .st_nlink = 1, .st_blksize = 1 << 20};
}

static struct fuse_entry_param new_entry(mode_t type)
{
    static _Atomic fuse_ino_t count;
    fuse_ino_t id = ++count * ID_STEP + (type >> TYPE_SHIFT);

    return (struct fuse_entry_param){
        .ino = id, .attr = status_of(id), .attr_timeout = FOREVER, .entry_timeout = FOREVER};
}

static void null_lookup(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    (void)parent, (void)name;
    fuse_reply_entry(request, &(struct fuse_entry_param){.entry_timeout = FOREVER});
}

static void null_getattr(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    struct stat status = status_of(id);

    (void)info;
    fuse_reply_attr(request, &status, FOREVER);
}

static void null_mkdir(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode)
{
    struct fuse_entry_param entry = new_entry(S_IFDIR);

    (void)parent, (void)name, (void)mode;
    fuse_reply_entry(request, &entry);
}

static void null_symlink(fuse_req_t request, const char *target, fuse_ino_t parent,
                         const char *name)
{
    struct fuse_entry_param entry = new_entry(S_IFLNK);

    (void)target, (void)parent, (void)name;
    fuse_reply_entry(request, &entry);
}

static void null_create(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
                        struct fuse_file_info *info)
{
    struct fuse_entry_param entry = new_entry(S_IFREG);

    (void)parent, (void)name, (void)mode;
    info->direct_io = 1;
    fuse_reply_create(request, &entry, info);
}

static void null_write(fuse_req_t request, fuse_ino_t id, const char *data, size_t size,
                       off_t offset, struct fuse_file_info *info)
{
    (void)id, (void)data, (void)offset, (void)info;
    fuse_reply_write(request, size);
}

static void null_close(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    (void)id, (void)info;
    fuse_reply_err(request, 0);
}

int main(int argc, char **argv)
{
    static const struct fuse_lowlevel_ops operations = {
        .lookup = null_lookup,
        .getattr = null_getattr,
        .mkdir = null_mkdir,
        .symlink = null_symlink,
        .create = null_create,
        .write = null_write,
        .flush = null_close,
        .release = null_close,
    };
    struct fuse_args arguments = FUSE_ARGS_INIT(1, argv);
    struct fuse_session *session =
        fuse_session_new(&arguments, &operations, sizeof operations, NULL);
    struct fuse_loop_config *config = fuse_loop_cfg_create();

    if (argc != 2 || !session || !config || fuse_session_mount(session, argv[1]) != 0)
        return 1;
    int failed = fuse_session_loop_mt(session, config);

    fuse_loop_cfg_destroy(config);
    fuse_session_unmount(session);
    fuse_session_destroy(session);
    fuse_opt_free_args(&arguments);
    return failed != 0;
}
