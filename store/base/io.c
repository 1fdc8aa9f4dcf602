/* The I/O table that calls the kernel. */
#include "store/base/io.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define UNUSED __attribute__((unused))

static int result_of(int result)
{
    return result < 0 ? -errno : result;
}

/* A call that a signal cut short would be taken for damage. */
#define RETRIED(call) result_of((int)TEMP_FAILURE_RETRY(call))

/*
 * Gives a file that root has made to the owner of its directory, who would otherwise be locked out
 * of the store. If that fails, the file stays root's.
 */
static void hand_to_owner(const char *path, int fd)
{
    char copy[PATH_MAX];
    struct stat parent;

    if (geteuid() == 0 && snprintf(copy, sizeof copy, "%s", path) < (int)sizeof copy &&
        stat(dirname(copy), &parent) == 0 && parent.st_uid != 0)
        (void)!fchown(fd, parent.st_uid, parent.st_gid);
}

/* Not O_TMPFILE, which network filesystems lack. */
static int open_scratch(const char *directory)
{
    char path[PATH_MAX];

    if (snprintf(path, sizeof path, "%s/.jupiter-XXXXXX", directory) >= (int)sizeof path)
        return -ENAMETOOLONG;
    int fd = result_of(mkostemp(path, O_CLOEXEC));
    int rc = fd < 0 ? 0 : result_of(unlink(path));

    if (rc)
        close(fd);
    return rc ? rc : fd;
}

static int system_open(const struct jup_io *io UNUSED, const char *path, enum jup_io_mode mode)
{
    static const int flags[] = {
        [JUP_IO_READ] = O_RDONLY,
        [JUP_IO_UPDATE] = O_RDWR,
        [JUP_IO_CREATE] = O_RDWR | O_CREAT | O_EXCL,
        [JUP_IO_CREATE_NEW] = O_RDWR | O_CREAT | O_EXCL,
        [JUP_IO_DIRECTORY] = O_RDONLY | O_DIRECTORY,
    };

    if (mode == JUP_IO_SCRATCH)
        return open_scratch(path);

    /* Always a new file: by following a link left at path, root could give away any file. */
    if (mode == JUP_IO_CREATE)
        (void)unlink(path);
    int fd = RETRIED(open(path, flags[mode] | O_CLOEXEC, 0600));

    if (fd >= 0 && flags[mode] & O_CREAT)
        hand_to_owner(path, fd);
    return fd;
}

static int system_close(const struct jup_io *io UNUSED, int fd)
{
    return result_of(close(fd));
}

static ssize_t system_read(const struct jup_io *io UNUSED, int fd, void *data, size_t size,
                           uint64_t offset)
{
    ssize_t done = TEMP_FAILURE_RETRY(pread(fd, data, size, (off_t)offset));

    return done < 0 ? -errno : done;
}

static ssize_t system_write(const struct jup_io *io UNUSED, int fd, const struct iovec *parts,
                            int count, uint64_t offset)
{
    ssize_t done = TEMP_FAILURE_RETRY(pwritev(fd, parts, count, (off_t)offset));

    return done < 0 ? -errno : done;
}

static int system_sync(const struct jup_io *io UNUSED, int fd)
{
    return RETRIED(fsync(fd));
}

static int system_truncate(const struct jup_io *io UNUSED, int fd, uint64_t size)
{
    return RETRIED(ftruncate(fd, (off_t)size));
}

static int system_size(const struct jup_io *io UNUSED, int fd, uint64_t *size)
{
    struct stat status;

    if (RETRIED(fstat(fd, &status)))
        return -errno;
    if (S_ISFIFO(status.st_mode)) /* it would pass for empty */
        return -ESPIPE;
    *size = (uint64_t)status.st_size;
    return 0;
}

static int system_space(const struct jup_io *io UNUSED, int fd, struct jup_io_space *space)
{
    struct statvfs status;
    struct stat file;

    if (RETRIED(fstatvfs(fd, &status)) || RETRIED(fstat(fd, &file)))
        return -errno;
    space->device = file.st_dev;
    space->total_bytes = (uint64_t)status.f_blocks * status.f_frsize;
    space->free_bytes = (uint64_t)status.f_bavail * status.f_frsize;
    return 0;
}

static int system_confirm_name(const struct jup_io *io UNUSED, int fd, int directory,
                               const char *name)
{
    struct stat held, named;

    if (RETRIED(fstat(fd, &held)) ||
        RETRIED(fstatat(directory < 0 ? AT_FDCWD : directory, name, &named, 0)))
        return errno == ESTALE ? -ENOENT : -errno;
    return held.st_dev == named.st_dev && held.st_ino == named.st_ino ? 0 : -EEXIST;
}

static int system_lock(const struct jup_io *io UNUSED, int fd, enum jup_io_lock kind)
{
    return RETRIED(flock(fd, (kind == JUP_IO_SHARED ? LOCK_SH : LOCK_EX) | LOCK_NB));
}

/* None of these calls consumes a write error, so the next sync still reports it. */
static void system_advise(const struct jup_io *io UNUSED, int fd, uint64_t offset, uint64_t size,
                          enum jup_io_advice advice)
{
    /* The kernel keeps pages that a range covers only in part, and a page may be this large. */
    const uint64_t grain = UINT64_C(2) << 20;
    uint64_t start = offset / grain * grain;
    uint64_t end = (offset + size + grain - 1) / grain * grain;

    if (advice == JUP_IO_WRITE_BACK)
        sync_file_range(fd, (off_t)offset, (off_t)size, SYNC_FILE_RANGE_WRITE);
    else if (advice == JUP_IO_DISCARD)
        (void)fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)offset, (off_t)size);
    else if (advice == JUP_IO_ALLOCATE)
        (void)fallocate(fd, FALLOC_FL_KEEP_SIZE, (off_t)offset, (off_t)size);
    else
        posix_fadvise(fd, (off_t)start, (off_t)(end - start), POSIX_FADV_DONTNEED);
}

static int system_rename(const struct jup_io *io UNUSED, const char *from, const char *to)
{
    return RETRIED(rename(from, to));
}

static int system_remove(const struct jup_io *io UNUSED, const char *path)
{
    return RETRIED(remove(path));
}

static int system_mkdir(const struct jup_io *io UNUSED, const char *path)
{
    int rc = RETRIED(mkdir(path, 0700));
    int fd = rc || geteuid() ? -1 : open(path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);

    if (fd >= 0) {
        hand_to_owner(path, fd);
        close(fd);
    }
    return rc;
}

static int system_list(const struct jup_io *io UNUSED, const char *path, jup_io_entry_fn *each,
                       void *context)
{
    DIR *directory = opendir(path);
    int rc = 0;

    if (!directory)
        return -errno;
    for (;;) {
        errno = 0;
        const struct dirent *entry = readdir(directory);

        if (!entry) {
            rc = -errno;
            break;
        }
        if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0 &&
            each(context, entry->d_name))
            break;
    }
    closedir(directory);
    return rc;
}

static int system_probe(const struct jup_io *io UNUSED, const char *path)
{
    int rc = RETRIED(faccessat(AT_FDCWD, path, W_OK, AT_EACCESS));

    /* Some sandboxes refuse the call itself with EPERM, and then they do so for any mode. */
    return rc == -EPERM && faccessat(AT_FDCWD, path, F_OK, AT_EACCESS) != 0 ? 0 : rc;
}

const struct jup_io jup_io_system = {
    .open = system_open,
    .close = system_close,
    .read = system_read,
    .write = system_write,
    .sync = system_sync,
    .truncate = system_truncate,
    .size = system_size,
    .space = system_space,
    .confirm_name = system_confirm_name,
    .lock = system_lock,
    .advise = system_advise,
    .rename = system_rename,
    .remove = system_remove,
    .mkdir = system_mkdir,
    .list = system_list,
    .probe = system_probe,
};
