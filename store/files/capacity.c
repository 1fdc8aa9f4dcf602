#include "store/files/capacity.h"

#include <inttypes.h>
#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include "store/base/array.h"
#include "store/base/disk.h"
#include "store/base/error.h"

#define ZFS_MAGIC 0x2fc12fc1

/*
 * Data may take far less room than its size. A chunk of 64 pages can be all zeros but one, and a
 * filesystem may compress. So data is refused only if it is over this many times the filesystem's
 * size.
 */
#define SHRINKAGE_MAX 128

/* Network and FUSE filesystems often make their figures up. */
static bool tells_true_size(const struct statfs *space)
{
    static const uint32_t kinds[] = {EXT4_SUPER_MAGIC,     XFS_SUPER_MAGIC, BTRFS_SUPER_MAGIC,
                                     F2FS_SUPER_MAGIC,     ZFS_MAGIC,       TMPFS_MAGIC,
                                     OVERLAYFS_SUPER_MAGIC};

    for (size_t i = 0; i < JUP_COUNT(kinds); i++)
        if ((uint32_t)space->f_type == kinds[i])
            return true;
    return false;
}

/* A figure of 0 stands for no limit. */
static int check(const struct statfs *space, const struct jup_tree_size *tree_size)
{
    uint64_t total_bytes = (uint64_t)space->f_blocks * (uint64_t)space->f_frsize;

    if (!tells_true_size(space))
        return 0;
    if (space->f_files && tree_size->inodes > space->f_files)
        return jup_fail(JUP_EFULL,
                        "this needs %" PRIu64 " inodes, and the whole filesystem has %" PRIu64,
                        tree_size->inodes, (uint64_t)space->f_files);
    if (total_bytes && tree_size->data_bytes / SHRINKAGE_MAX > total_bytes)
        return jup_fail(JUP_EFULL,
                        "this needs room for %" PRIu64
                        " bytes, and the whole filesystem has %" PRIu64,
                        tree_size->data_bytes, total_bytes);
    return 0;
}

int jup_capacity_check_tree(const char *destination, const struct jup_tree_size *tree_size)
{
    struct statfs space;
    char *parent = jup_path_parent(destination);

    if (!parent)
        return JUP_ENOMEM;
    bool is_known = statfs(destination, &space) == 0 || statfs(parent, &space) == 0;

    free(parent);
    return is_known && check(&space, tree_size)
               ? jup_fail(JUP_EFULL, "%s: %s", destination, jup_error_message())
               : 0;
}

int jup_capacity_check_file(int fd, uint64_t data_bytes)
{
    struct statfs space;
    struct stat status;

    /* For a small file, these system calls would be much of the work. */
    if (data_bytes < JUP_GIB || fstat(fd, &status) != 0 || !S_ISREG(status.st_mode) ||
        fstatfs(fd, &space) != 0)
        return 0;
    return check(&space, &(struct jup_tree_size){.data_bytes = data_bytes});
}
