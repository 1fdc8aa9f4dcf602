/*
 * The empty file `lock` in a directory. On NFS a lock on a directory stays on one machine, and only
 * a lock on a regular file reaches the others. The file is never replaced while it may be in use.
 */
#ifndef JUP_BASE_LOCK_FILE_H
#define JUP_BASE_LOCK_FILE_H

#include "store/base/disk.h"
#include "store/base/error.h"

#define JUP_LOCK_FILE_NAME "lock"

/*
 * Opens and locks a directory's lock file: shared if the disk is read-only, and otherwise
 * exclusive. JUP_EBUSY if another process has it. If there is no such file, *file stays closed. The
 * caller closes *file, on failure too.
 */
int jup_lock_file_take(struct jup_fd *file, const struct jup_fd *directory,
                       const struct jup_notifier *notifier);

/*
 * As jup_lock_file_take(), but makes a missing file unless the disk is read-only. A store must open
 * on a full disk, so a failure to make the file is only a notice.
 */
int jup_lock_file_make_and_take(struct jup_fd *file, const struct jup_fd *directory,
                                const struct jup_notifier *notifier);

#endif
