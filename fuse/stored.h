/*
 * The inodes under score/ and name/. An inode's key is a hash of its root's score and its path. So
 * its number is the same at every mount, and only hard links share an inode. It lives while it has
 * holds.
 */
#ifndef JUP_FUSE_STORED_H
#define JUP_FUSE_STORED_H

#include <bsd/sys/tree.h>

#include "fuse/mount.h"

/*
 * The table's lock guards link and holds. The read-ahead lock guards warmth and readahead_from. The
 * other fields never change.
 */
struct stored {
    RB_ENTRY(stored) link;
    uint64_t holds; /* the kernel's, and one for each inode whose parent this is */
    uint32_t generation;
    struct jup_score key;
    struct stored *parent;
    struct jup_entry *entry;
    enum readahead_state {
        STORED_COLD,
        STORED_LOADING, /* read-ahead is reading it from the store */
        STORED_FILLING, /* read-ahead is handing it to the kernel */
        STORED_FILLED,
        STORED_OPENED
    } readahead_state;
    uint64_t readahead_from; /* where in parent to read ahead from when this is opened, or 0 */
};

/* Makes an empty table of inodes. Close it even on failure. */
int stored_table_open(struct stored_table **table);

/* Frees the table and all its inodes, held or not. NULL is harmless. */
void stored_table_close(struct stored_table *table);

/*
 * Finds or makes the inode of a tree's root, and takes a hold on it. top is TOP_SCORES or
 * TOP_NAMES, and name is the file name there. JUP_EABSENT if the store lacks the score.
 */
int stored_get_top(struct mount *mount, fuse_ino_t top, const char *name,
                   const struct jup_score *score, struct stored **inode);

/* Finds or makes the inode of an entry in parent, and takes a hold on it. The entry is copied. */
int stored_get_child(struct mount *mount, struct stored *parent, const struct jup_entry *entry,
                     struct stored **inode);

/* As stored_get_child(), but returns NULL instead of making an inode. */
struct stored *stored_find_child(struct mount *mount, struct stored *parent,
                                 const struct jup_entry *entry);

/* Gives up holds. An inode with none left is freed, and gives up its hold on its parent. */
void stored_drop(struct mount *mount, struct stored *inode, uint64_t holds);

/* The inode number, for st_ino. */
uint64_t stored_number(const struct stored *inode);

/* The number of the inode that stored_get_top() would give, without making the inode. */
uint64_t stored_top_number(fuse_ino_t top, const char *name, const struct jup_score *score);

/* An inode's entry for a reply, which the kernel may cache for ever. Takes no hold. */
struct fuse_entry_param stored_describe(const struct stored *inode);

/*
 * Replies to a lookup, which the kernel may cache for so many seconds. The caller's hold passes to
 * the kernel, or is dropped if the reply fails.
 */
void stored_reply_entry(fuse_req_t request, struct stored *inode, double seconds);

/*
 * Opens an inode's directory for the caller alone, or takes it from a small cache. JUP_ECORRUPT if
 * it is missing or malformed. Give it back with stored_return_dir().
 */
int stored_borrow_dir(struct mount *mount, const struct stored *inode, struct jup_dir **dir);

/* Puts a borrowed directory in the cache, and closes any that it displaces. NULL is harmless. */
void stored_return_dir(struct mount *mount, const struct stored *inode, struct jup_dir *dir);

#endif
