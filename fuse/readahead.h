/*
 * Read-ahead across a directory. A program that lists a directory and opens a file in it will
 * probably open the next file. So the small files that follow are read as one batch and put in the
 * kernel's cache, which saves a request for each.
 *
 * Filling a page waits, unkillably, for any read of that page that this process has yet to answer.
 * So only a file that was never open joins a batch. An open waits until the file has been filled,
 * or takes the file out of a batch that is slow to load.
 */
#ifndef JUP_FUSE_READAHEAD_H
#define JUP_FUSE_READAHEAD_H

#include "fuse/stored.h"

#define READAHEAD_FILES 64

struct readahead_batch {
    struct stored *files[READAHEAD_FILES]; /* each with a hold, which readahead_run() drops */
    size_t count, bytes;
};

/* Allocates the mount's read-ahead state. */
int readahead_open(struct readahead **readahead);

/* Frees the state. NULL is harmless. */
void readahead_close(struct readahead *readahead);

/* Notes an inode's place in its parent's listing, so that opening it reads ahead from there. */
void readahead_note_listed(struct mount *mount, struct stored *inode, uint64_t place);

/*
 * Marks a file as opened, and may choose files after it for a zeroed batch. Call it before replying
 * to any open of a stored file, as it waits for that file's own read-ahead.
 */
void readahead_plan_after_open(struct mount *mount, struct stored *file,
                               struct readahead_batch *batch);

/*
 * Chooses a directory's first files for a zeroed batch, if the last file opened had been read
 * ahead. Call it before replying to the request that ends a listing.
 */
void readahead_plan_after_listing(struct mount *mount, struct stored *directory,
                                  struct readahead_batch *batch);

/*
 * Reads a planned batch into the kernel's cache, and drops its holds. Call it after the reply. A
 * failure only costs speed.
 */
void readahead_run(struct mount *mount, struct readahead_batch *batch);

#endif
