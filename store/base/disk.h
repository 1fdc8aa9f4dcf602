/* Files on top of the I/O table: whole reads and writes, and errors that name call and path. */
#ifndef JUP_BASE_DISK_H
#define JUP_BASE_DISK_H

#include <stdatomic.h>

#include "store/base/io.h"
#include "store/base/path.h"

/*
 * What the files of one store share. After a failed sync the kernel may have dropped the data and
 * will not say so again, so from then on every change and every sync fails.
 */
struct jup_disk {
    const struct jup_io *io;
    atomic_int sync_errno;
    bool read_only; /* other processes may be reading, so nothing is created, changed or removed */
};

/* An open file or directory. It is closed while path is NULL, so zero it to start. */
struct jup_fd {
    struct jup_disk *disk;
    char *path;
    int number;
};

/* A temporary file has the name of the file that it will replace, with this suffix. */
#define JUP_TEMP_SUFFIX ".new"

/* 0 unless a sync has failed, or an extent was found removed or replaced while being written. */
int jup_disk_status(struct jup_disk *disk);

/* Calls each for every name in a directory but "." and "..", until it returns other than 0. */
int jup_disk_list(struct jup_disk *disk, const char *path, jup_io_entry_fn *each, void *context);

/* JUP_EDENIED if a file or directory may not be written. */
int jup_disk_probe(struct jup_disk *disk, const char *path);

/* Reads a whole file into bytes, which the caller frees. JUP_ETOOBIG if it is over the limit. */
int jup_disk_load(struct jup_disk *disk, const char *path, size_t limit, struct jup_buffer *bytes);

/* Creates or replaces a file, atomically and durably, by way of a temporary file. */
int jup_disk_replace(struct jup_disk *disk, const char *path, const void *data, size_t size);

/* Renames a file atomically, and syncs the directory of its new name. */
int jup_disk_rename(struct jup_disk *disk, const char *from, const char *to);

/* Removes a file or an empty directory, durably. It is no error if there is none. */
int jup_disk_remove(struct jup_disk *disk, const char *path);

/* Makes a directory and its parents, durably. It is no error if the directory exists. */
int jup_disk_make_directory(struct jup_disk *disk, const char *path);

/* Syncs the directory that holds path, which makes the name durable. */
int jup_disk_sync_parent(struct jup_disk *disk, const char *path);

/*
 * Opens a file or directory, and keeps a copy of path. JUP_EDENIED to create or update a file on a
 * read-only disk. A failure leaves *fd as it was.
 */
int jup_fd_open(struct jup_fd *fd, struct jup_disk *disk, const char *path, enum jup_io_mode mode);

/* Closes the file if it is open. It is closed even on failure. */
int jup_fd_close(struct jup_fd *fd);

/* Closes a file that has nothing unsynced to lose, and leaves the thread's message alone. */
void jup_fd_drop(struct jup_fd *fd);

/* Reads exactly size bytes. JUP_ECORRUPT if the file ends first. */
int jup_fd_read(struct jup_fd *fd, void *data, size_t size, uint64_t offset);

/* Writes all size bytes. A failure may leave some of them written. */
int jup_fd_write(struct jup_fd *fd, const void *data, size_t size, uint64_t offset);

/* Writes all the parts, one after another. It overwrites the array of parts as it goes. */
int jup_fd_write_parts(struct jup_fd *fd, struct iovec *parts, size_t count, uint64_t offset);

/* Makes the file durable. After a failure, the disk takes no more writes or syncs. */
int jup_fd_sync(struct jup_fd *fd);

/* Sets the file's size. The caller syncs. */
int jup_fd_truncate(struct jup_fd *fd, uint64_t size);

/* Gives the file's size. JUP_EINVAL for a pipe. */
int jup_fd_size(struct jup_fd *fd, uint64_t *size);

/* Measures the filesystem that holds the file. */
int jup_fd_space(struct jup_fd *fd, struct jup_io_space *space);

/*
 * JUP_EABSENT if the file has been removed or replaced since it was opened. If its path now leads
 * nowhere and directory is not NULL, the file is looked for in that open directory.
 */
int jup_fd_confirm_name(struct jup_fd *fd, const struct jup_fd *directory);

/* Locks the file until it is closed. JUP_EBUSY at once if another process's lock conflicts. */
int jup_fd_lock(struct jup_fd *fd, enum jup_io_lock kind);

/* Gives the kernel a hint about a range of the file. A failure is ignored. */
void jup_fd_advise(struct jup_fd *fd, uint64_t offset, uint64_t size, enum jup_io_advice advice);

/* Steps past the first `done` bytes of parts, and past empty parts. */
void jup_parts_advance(struct iovec **parts, size_t *count, size_t done);

#endif
