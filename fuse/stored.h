/*
 * The inodes under score/ and name/. One is known by a hash of the way to it, so its number is the
 * same at every mount, and only hard links share one. It lives while the kernel knows of it.
 */
#ifndef JUP_FUSE_STORED_H
#define JUP_FUSE_STORED_H

#include <bsd/sys/tree.h>

#include "fuse/mount.h"

/* The table's lock guards link and holds, and the sweeper's the last two. The rest is fixed. */
struct stored {
    RB_ENTRY(stored) link;
    uint64_t holds; /* the kernel's, and one for each inode whose parent this is */
    uint32_t generation;
    struct jup_score key;
    struct stored *parent;
    struct jup_entry *entry;
    enum warmth {
        STORED_COLD,
        STORED_LOADING, /* a sweep is reading it from the store */
        STORED_FILLING, /* and then handing it to the kernel */
        STORED_FILLED,
        STORED_OPENED
    } warmth;
    uint64_t readahead_from; /* the place in parent at which opening this starts a sweep, or 0 */
};

int stored_table_open(struct stored_table **table);
void stored_table_close(struct stored_table *table);

/* Both take a hold on the inode. top is TOP_SCORES or TOP_NAMES. */
int stored_get_top(struct mount *mount, fuse_ino_t top, const char *name,
                   const struct jup_score *score, struct stored **inode);
int stored_get_child(struct mount *mount, struct stored *parent, const struct jup_entry *entry,
                     struct stored **inode);

/* Holds the inode if there is one already, and else gives NULL. */
struct stored *stored_find_child(struct mount *mount, struct stored *parent,
                                 const struct jup_entry *entry);
void stored_drop(struct mount *mount, struct stored *inode, uint64_t holds);

uint64_t stored_number(const struct stored *inode);
uint64_t stored_top_number(fuse_ino_t top, const char *name, const struct jup_score *score);

struct fuse_entry_param stored_describe(const struct stored *inode);

/* Hands a hold over to the kernel. */
void stored_reply_entry(fuse_req_t request, struct stored *inode, double seconds);

/* A few directories stay open between lookups. Give one back after use; NULL is harmless. */
int stored_borrow_dir(struct mount *mount, const struct stored *inode, struct jup_dir **dir);
void stored_return_dir(struct mount *mount, const struct stored *inode, struct jup_dir *dir);

#endif
