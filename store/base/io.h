/*
 * The seam between a store and its disks. Every file operation goes through this table, so that a
 * test can fail any call or cut the power between any two.
 */
#ifndef JUP_BASE_IO_H
#define JUP_BASE_IO_H

#include <sys/types.h>
#include <sys/uio.h>

#include "store/base/bytes.h"

enum jup_io_mode {
    JUP_IO_READ,
    JUP_IO_UPDATE,
    JUP_IO_CREATE,     /* replaces the file, if it exists */
    JUP_IO_CREATE_NEW, /* fails if the file exists */
    JUP_IO_SCRATCH,    /* a file with no name, in the directory given */
    JUP_IO_DIRECTORY,  /* to sync, lock or measure */
};

enum jup_io_advice {
    JUP_IO_WRITE_BACK, /* start writing the range to the disk */
    JUP_IO_UNCACHE,    /* let the next read of the range come from the disk */
    JUP_IO_DISCARD,    /* the range may become zeros, and its space be given back */
    JUP_IO_ALLOCATE,   /* set space aside for the range, and leave the size as it is */
};

enum jup_io_lock {
    JUP_IO_SHARED,
    JUP_IO_EXCLUSIVE,
};

struct jup_io_space {
    uint64_t total_bytes, free_bytes;
    uint64_t device; /* the same for all files of one filesystem */
};

typedef int jup_io_entry_fn(void *context, const char *name);

/* Each method returns a negated errno on failure. Reads and writes may be short. */
struct jup_io {
    int (*open)(const struct jup_io *io, const char *path, enum jup_io_mode mode);
    int (*close)(const struct jup_io *io, int fd);
    ssize_t (*read)(const struct jup_io *io, int fd, void *data, size_t size, uint64_t offset);
    ssize_t (*write)(const struct jup_io *io, int fd, const struct iovec *parts, int count,
                     uint64_t offset);
    int (*sync)(const struct jup_io *io, int fd);
    int (*truncate)(const struct jup_io *io, int fd, uint64_t size);
    int (*size)(const struct jup_io *io, int fd, uint64_t *size);
    int (*space)(const struct jup_io *io, int fd, struct jup_io_space *space);
    /* -EEXIST if name leads to a file other than fd's. directory is where to start, or -1. */
    int (*confirm_name)(const struct jup_io *io, int fd, int directory, const char *name);
    /* Until close; never waits. It replaces any lock that fd has, which a failure may lose. */
    int (*lock)(const struct jup_io *io, int fd, enum jup_io_lock kind);
    void (*advise)(const struct jup_io *io, int fd, uint64_t offset, uint64_t size,
                   enum jup_io_advice advice);
    int (*rename)(const struct jup_io *io, const char *from, const char *to);
    int (*remove)(const struct jup_io *io, const char *path); /* or an empty directory */
    int (*mkdir)(const struct jup_io *io, const char *path);
    /* Leaves out "." and "..", and stops early if each returns other than 0. */
    int (*list)(const struct jup_io *io, const char *path, jup_io_entry_fn *each, void *context);
    /* Fails if a file or directory may not be written. It changes nothing. */
    int (*probe)(const struct jup_io *io, const char *path);
};

/* The table that calls the kernel. */
extern const struct jup_io jup_io_system;

#endif
