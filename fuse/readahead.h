/*
 * Reading ahead across a directory. Whoever lists one and opens a file in it will probably open the
 * next. So a sweep reads the small files that follow as one batch, and puts them in the kernel's
 * cache, which saves a request for each.
 *
 * Filling a page waits, unkillably, for any read of it that this process has yet to answer. So only
 * a file that was never open is swept, and opening one waits until it has been filled, or takes it
 * out of a sweep that is slow to load.
 */
#ifndef JUP_FUSE_READAHEAD_H
#define JUP_FUSE_READAHEAD_H

#include "fuse/stored.h"

#define READAHEAD_FILES 64

struct readahead_batch {
    struct stored *files[READAHEAD_FILES]; /* held */
    size_t count, bytes;
};

int readahead_open(struct readahead **readahead);
void readahead_close(struct readahead *readahead);

/* Notes the place of an inode in the listing of its parent. */
void readahead_note_listed(struct mount *mount, struct stored *inode, uint64_t place);

/*
 * Plan into a zeroed sweep before replying to any open, or to the request that ends a listing. Run
 * it after the reply. A failure only costs speed.
 */
void readahead_plan_after_open(struct mount *mount, struct stored *file,
                               struct readahead_batch *batch);
void readahead_plan_after_listing(struct mount *mount, struct stored *directory,
                                  struct readahead_batch *batch);
void readahead_run(struct mount *mount, struct readahead_batch *batch);

#endif
