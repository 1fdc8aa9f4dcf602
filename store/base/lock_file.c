#include "store/base/lock_file.h"

#include <errno.h>
#include <stdlib.h>

static void warn_unlocked(const struct jup_notifier *notifier, const char *reason)
{
    jup_notify(notifier, "%s; nothing keeps another machine from opening the store too", reason);
}

/* NFS grants an exclusive lock only on a file that is open for writing. */
static int open_file(struct jup_fd *file, const struct jup_fd *directory)
{
    char *path = jup_path_join(directory->path, JUP_LOCK_FILE_NAME);
    int rc = path ? jup_fd_open(file, directory->disk, path, JUP_IO_UPDATE) : JUP_ENOMEM;

    if (rc == JUP_EDENIED)
        rc = jup_fd_open(file, directory->disk, path, JUP_IO_READ);
    free(path);
    return rc;
}

int jup_lock_file_take(struct jup_fd *file, const struct jup_fd *directory,
                       const struct jup_notifier *notifier)
{
    const struct jup_disk *disk = directory->disk;
    int rc = open_file(file, directory);

    if (rc)
        return rc == JUP_EABSENT || (rc == JUP_EDENIED && disk->read_only) ? 0 : rc;
    rc = disk->io->lock(disk->io, file->number, disk->read_only ? JUP_IO_SHARED : JUP_IO_EXCLUSIVE);
    if (rc == -EWOULDBLOCK)
        return jup_fail(JUP_EBUSY, "%s: in use by a process on another machine", directory->path);
    if (rc == 0)
        return 0;
    int code = jup_fail_errno(-rc, "%s: cannot lock", file->path);

    /* An NFS server may run no lock service. */
    if (rc != -ENOLCK && rc != -ENOSYS && rc != -EOPNOTSUPP)
        return code;
    warn_unlocked(notifier, jup_error_message());
    return 0;
}

int jup_lock_file_make_and_take(struct jup_fd *file, const struct jup_fd *directory,
                                const struct jup_notifier *notifier)
{
    struct jup_failure failure = {0};
    int rc = jup_lock_file_take(file, directory, notifier);

    if (rc || file->path || directory->disk->read_only)
        return rc;
    char *path = jup_path_join(directory->path, JUP_LOCK_FILE_NAME);

    /* Another machine may create the file first, which is no failure. */
    jup_failure_keep(&failure, path ? jup_fd_open(file, directory->disk, path, JUP_IO_CREATE_NEW)
                                    : JUP_ENOMEM);
    jup_fd_drop(file);
    free(path);
    if (!(rc = jup_lock_file_take(file, directory, notifier)) && !file->path)
        warn_unlocked(notifier, failure.message);
    return rc;
}
