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

/* A file that is to replace another has its name, and then this. */
#define JUP_TEMP_SUFFIX ".new"

/* 0 unless a sync has failed. */
int jup_disk_status(struct jup_disk *disk);

int jup_disk_list(struct jup_disk *disk, const char *path, jup_io_entry_fn *each, void *context);

/* JUP_EDENIED if a file or directory may not be written. */
int jup_disk_probe(struct jup_disk *disk, const char *path);

/* Reads a whole file of at most limit bytes. */
int jup_disk_load(struct jup_disk *disk, const char *path, size_t limit, struct jup_buffer *bytes);

/*
 * These are durable when they return, and atomic. Making a directory makes its parents too. It is
 * no error to make one that exists or to remove a file that does not.
 */
int jup_disk_replace(struct jup_disk *disk, const char *path, const void *data, size_t size);
int jup_disk_rename(struct jup_disk *disk, const char *from, const char *to);
int jup_disk_remove(struct jup_disk *disk, const char *path);
int jup_disk_make_directory(struct jup_disk *disk, const char *path);

/* Makes the name of path durable. */
int jup_disk_sync_parent(struct jup_disk *disk, const char *path);

int jup_fd_open(struct jup_fd *fd, struct jup_disk *disk, const char *path, enum jup_io_mode mode);
int jup_fd_close(struct jup_fd *fd);

/* Closes a file that has nothing unsynced to lose, and leaves the thread's message alone. */
void jup_fd_drop(struct jup_fd *fd);

/* JUP_ECORRUPT if the file ends first. */
int jup_fd_read(struct jup_fd *fd, void *data, size_t size, uint64_t offset);
int jup_fd_write(struct jup_fd *fd, const void *data, size_t size, uint64_t offset);

/* Uses up parts. */
int jup_fd_write_parts(struct jup_fd *fd, struct iovec *parts, size_t count, uint64_t offset);
int jup_fd_sync(struct jup_fd *fd);
int jup_fd_truncate(struct jup_fd *fd, uint64_t size);
int jup_fd_size(struct jup_fd *fd, uint64_t *size);
int jup_fd_space(struct jup_fd *fd, struct jup_io_space *space);

/*
 * JUP_EABSENT if the file has been removed or replaced since it was opened. If its path now leads
 * nowhere, it is looked for in the open directory, unless that is NULL.
 */
int jup_fd_confirm_name(struct jup_fd *fd, const struct jup_fd *directory);

/* Holds until the file is closed. JUP_EBUSY at once if another process has a lock in the way. */
int jup_fd_lock(struct jup_fd *fd, enum jup_io_lock kind);
void jup_fd_advise(struct jup_fd *fd, uint64_t offset, uint64_t size, enum jup_io_advice advice);

/* Steps past the first `done` bytes of parts, and past empty parts. */
void jup_parts_advance(struct iovec **parts, size_t *count, size_t done);

#endif
