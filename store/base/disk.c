#include "store/base/disk.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>

#include "store/base/array.h"
#include "store/base/error.h"

static int checked(long result, const char *action, const char *path)
{
    return result < 0 ? jup_fail_errno((int)-result, "%s: cannot %s", path, action) : 0;
}

int jup_disk_status(struct jup_disk *disk)
{
    int errnum = disk->sync_errno;

    if (!errnum)
        return 0;
    return jup_fail_errno(errnum, "the store takes no writes until it is reopened: %s",
                          errnum == ESTALE ? "a file was removed or replaced" : "a sync failed");
}

static int check_changeable(const struct jup_disk *disk, const char *path)
{
    return disk->read_only ? jup_fail(JUP_EDENIED, "%s: the store is read-only", path) : 0;
}

int jup_fd_open(struct jup_fd *fd, struct jup_disk *disk, const char *path, enum jup_io_mode mode)
{
    bool creates = mode == JUP_IO_CREATE || mode == JUP_IO_CREATE_NEW;

    if ((creates || mode == JUP_IO_UPDATE) && check_changeable(disk, path))
        return JUP_EDENIED;
    char *copy = strdup(path);

    if (!copy)
        return jup_fail_memory();
    int number = disk->io->open(disk->io, path, mode);

    if (number < 0) {
        free(copy);
        return jup_fail_errno(-number, "%s: cannot %s", path, creates ? "create" : "open");
    }
    *fd = (struct jup_fd){.disk = disk, .path = copy, .number = number};
    return 0;
}

int jup_fd_close(struct jup_fd *fd)
{
    int rc =
        fd->path ? checked(fd->disk->io->close(fd->disk->io, fd->number), "close", fd->path) : 0;

    free(fd->path);
    fd->path = NULL;
    return rc;
}

void jup_fd_drop(struct jup_fd *fd)
{
    if (fd->path)
        fd->disk->io->close(fd->disk->io, fd->number);
    free(fd->path);
    fd->path = NULL;
}

int jup_fd_read(struct jup_fd *fd, void *data, size_t size, uint64_t offset)
{
    const struct jup_io *io = fd->disk->io;

    for (size_t done = 0; done < size;) {
        ssize_t got = io->read(io, fd->number, (char *)data + done, size - done, offset + done);

        if (got < 0)
            return checked(got, "read", fd->path);
        if (got == 0)
            return jup_fail(JUP_ECORRUPT, "%s: the file is cut short", fd->path);
        done += (size_t)got;
    }
    return 0;
}

void jup_parts_advance(struct iovec **parts, size_t *count, size_t done)
{
    for (; *count && done >= (*parts)->iov_len; ++*parts, --*count)
        done -= (*parts)->iov_len;
    if (*count) {
        (*parts)->iov_base = (char *)(*parts)->iov_base + done;
        (*parts)->iov_len -= done;
    }
}

int jup_fd_write_parts(struct jup_fd *fd, struct iovec *parts, size_t count, uint64_t offset)
{
    const struct jup_io *io = fd->disk->io;
    int rc = jup_disk_status(fd->disk);

    jup_parts_advance(&parts, &count, 0);
    while (!rc && count) {
        ssize_t done = io->write(io, fd->number, parts, (int)JUP_MIN(count, IOV_MAX), offset);

        if (done <= 0)
            return checked(done ? done : -EIO, "write", fd->path);
        offset += (uint64_t)done;
        jup_parts_advance(&parts, &count, (size_t)done);
    }
    return rc;
}

int jup_fd_write(struct jup_fd *fd, const void *data, size_t size, uint64_t offset)
{
    struct iovec part = {.iov_base = (void *)data, .iov_len = size};

    return jup_fd_write_parts(fd, &part, 1, offset);
}

int jup_fd_sync(struct jup_fd *fd)
{
    int rc = jup_disk_status(fd->disk);

    if (rc)
        return rc;
    rc = fd->disk->io->sync(fd->disk->io, fd->number);
    if (rc < 0)
        fd->disk->sync_errno = -rc;
    return checked(rc, "sync", fd->path);
}

int jup_fd_truncate(struct jup_fd *fd, uint64_t size)
{
    int rc = jup_disk_status(fd->disk);

    return rc ? rc
              : checked(fd->disk->io->truncate(fd->disk->io, fd->number, size), "truncate",
                        fd->path);
}

int jup_fd_size(struct jup_fd *fd, uint64_t *size)
{
    int result = fd->disk->io->size(fd->disk->io, fd->number, size);

    return result == -ESPIPE ? jup_fail(JUP_EINVAL, "%s is a pipe, but must be a file", fd->path)
                             : checked(result, "stat", fd->path);
}

int jup_fd_space(struct jup_fd *fd, struct jup_io_space *space)
{
    return checked(fd->disk->io->space(fd->disk->io, fd->number, space), "measure free space",
                   fd->path);
}

int jup_fd_confirm_name(struct jup_fd *fd, const struct jup_fd *directory)
{
    const struct jup_io *io = fd->disk->io;

    int rc = io->confirm_name(io, fd->number, -1, fd->path);

    /* The directory may have been moved with the file in it, which loses nothing. */
    if (rc && rc != -EEXIST && directory)
        rc = io->confirm_name(io, fd->number, directory->number, basename(fd->path));
    return checked(rc == -EEXIST ? -ENOENT : rc, "find", fd->path);
}

int jup_fd_lock(struct jup_fd *fd, enum jup_io_lock kind)
{
    int rc = fd->disk->io->lock(fd->disk->io, fd->number, kind);

    if (rc == -EWOULDBLOCK)
        return jup_fail(JUP_EBUSY, "%s: in use by another process", fd->path);
    return checked(rc, "lock", fd->path);
}

void jup_fd_advise(struct jup_fd *fd, uint64_t offset, uint64_t size, enum jup_io_advice advice)
{
    fd->disk->io->advise(fd->disk->io, fd->number, offset, size, advice);
}

int jup_disk_list(struct jup_disk *disk, const char *path, jup_io_entry_fn *each, void *context)
{
    return checked(disk->io->list(disk->io, path, each, context), "list", path);
}

int jup_disk_probe(struct jup_disk *disk, const char *path)
{
    return checked(disk->io->probe(disk->io, path), "write", path);
}

int jup_disk_load(struct jup_disk *disk, const char *path, size_t limit, struct jup_buffer *bytes)
{
    struct jup_fd fd = {0};
    uint64_t size = 0;
    int rc = jup_fd_open(&fd, disk, path, JUP_IO_READ);

    if (!rc)
        rc = jup_fd_size(&fd, &size);
    if (!rc && size > limit)
        rc = jup_fail(JUP_ETOOBIG, "%s: the file is over %zu bytes long", path, limit);
    if (!rc)
        rc = jup_buffer_reset(bytes, size);
    if (!rc)
        rc = jup_fd_read(&fd, bytes->data, size, 0);
    jup_fd_drop(&fd);
    return rc;
}

static int open_parent(struct jup_fd *fd, struct jup_disk *disk, const char *path)
{
    char *parent = jup_path_parent(path);
    int rc = parent ? jup_fd_open(fd, disk, parent, JUP_IO_DIRECTORY) : JUP_ENOMEM;

    free(parent);
    return rc;
}

int jup_disk_sync_parent(struct jup_disk *disk, const char *path)
{
    struct jup_fd fd = {0};
    int rc = open_parent(&fd, disk, path);

    if (!rc)
        rc = jup_fd_sync(&fd);
    jup_fd_drop(&fd);
    return rc;
}

int jup_disk_replace(struct jup_disk *disk, const char *path, const void *data, size_t size)
{
    struct jup_fd fd = {0};

    if (check_changeable(disk, path))
        return JUP_EDENIED;
    char *temp = jup_path_with_suffix(path, JUP_TEMP_SUFFIX);

    if (!temp)
        return JUP_ENOMEM;
    int rc = jup_fd_open(&fd, disk, temp, JUP_IO_CREATE);

    if (!rc)
        rc = jup_fd_write(&fd, data, size, 0);
    if (!rc)
        rc = jup_fd_sync(&fd);
    if (!rc)
        rc = jup_fd_close(&fd);
    if (!rc)
        rc = jup_disk_rename(disk, temp, path);
    jup_fd_drop(&fd);
    if (rc)
        disk->io->remove(disk->io, temp); /* if it stays, the next attempt overwrites it */
    free(temp);
    return rc;
}

/* The directory is opened first, so that a failure either changes nothing or ends all writes. */
int jup_disk_rename(struct jup_disk *disk, const char *from, const char *to)
{
    struct jup_fd parent = {0};
    int rc = jup_disk_status(disk);

    if (!rc && !(rc = check_changeable(disk, to)))
        rc = open_parent(&parent, disk, to);
    if (!rc)
        rc = checked(disk->io->rename(disk->io, from, to), "rename", from);
    if (!rc)
        rc = jup_fd_sync(&parent);
    jup_fd_drop(&parent);
    return rc;
}

int jup_disk_remove(struct jup_disk *disk, const char *path)
{
    int rc = jup_disk_status(disk);

    if (!rc && !(rc = check_changeable(disk, path)))
        rc = checked(disk->io->remove(disk->io, path), "remove", path);
    return rc && rc != JUP_EABSENT ? rc : jup_disk_sync_parent(disk, path);
}

/*
 * A directory that exists may be from a run that died before it synced the name. Such a run cannot
 * have made it in a parent that we may not open or that takes no syncs, so those two failures are
 * ignored.
 */
static int adopt_directory(struct jup_disk *disk, const char *path)
{
    struct jup_disk trial = {.io = disk->io};
    int rc = jup_disk_sync_parent(&trial, path);

    if (rc == JUP_EDENIED || trial.sync_errno == EINVAL)
        return 0;
    if (trial.sync_errno)
        disk->sync_errno = trial.sync_errno;
    return rc;
}

/* Each name is durable before anything is made below it, so only the deepest can be in doubt. */
int jup_disk_make_directory(struct jup_disk *disk, const char *path)
{
    struct jup_fd fd = {0};
    int rc = jup_fd_open(&fd, disk, path, JUP_IO_DIRECTORY);

    jup_fd_drop(&fd);
    if (rc == 0 || rc == JUP_EDENIED)
        return adopt_directory(disk, path);
    if (rc != JUP_EABSENT || (rc = check_changeable(disk, path)))
        return rc;
    char *parent = jup_path_parent(path);

    if (!parent)
        return JUP_ENOMEM;
    if (strcmp(parent, path) != 0)
        rc = jup_disk_make_directory(disk, parent);
    free(parent);
    if (rc)
        return rc;
    rc = disk->io->mkdir(disk->io, path);
    return rc && rc != -EEXIST ? checked(rc, "create", path) : jup_disk_sync_parent(disk, path);
}
