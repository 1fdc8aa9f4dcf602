/* The bytes of a simulated file: what the cache shows, what the disk holds, and what is between. */
#ifndef TEST_SIM_INODE_H
#define TEST_SIM_INODE_H

#include "store/base/array.h"
#include "store/base/bytes.h"

struct change {
    enum {
        CHANGE_WRITE,
        CHANGE_TRUNCATE, /* to offset */
        CHANGE_GROWTH,   /* a write whose data a failed sync has dropped */
    } kind;
    size_t offset, size;
    size_t data_at; /* in the file's dirty bytes */
};

/* Zero it to start. */
struct inode {
    bool is_directory;
    struct jup_buffer cache, durable, dirty;
    JUP_ARRAY(struct change) changes; /* since the last sync */
};

void inode_free(struct inode *file);
void inode_write(struct inode *file, const void *data, size_t size, size_t offset);
void inode_truncate(struct inode *file, size_t size);
void inode_sync(struct inode *file);

/* Unsynced writes may now never reach the disk, though the cache still shows them. */
void inode_fail_sync(struct inode *file);
void inode_uncache(struct inode *file, size_t offset, size_t size);

/* Fills the empty file `after` with one of the things that a power cut could leave. */
void inode_cut(const struct inode *file, struct inode *after);

#endif
