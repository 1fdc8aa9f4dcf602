/*
 * The operations of ingest/ and receipt/, which are two faces of one tree. Call these without the
 * tree's lock, except where noted.
 */
#ifndef JUP_FUSE_INGEST_H
#define JUP_FUSE_INGEST_H

#include "fuse/tree.h"

/* Replies to a lookup of "ingest" or "receipt" in the mount's root. */
void ingest_reply_root(fuse_req_t request, enum face face);

/* A node's stat, as the face shows it. Called with the tree's lock. */
struct stat ingest_status(const struct node *node, enum face face);

/* A node's entry for a reply. Takes a hold for the kernel. Called with the tree's lock. */
struct fuse_entry_param ingest_describe(struct node *node, enum face face);

/* Replies with errnum, or if that is 0 with the entry, whose hold is dropped if the reply fails. */
void ingest_reply_entry(fuse_req_t request, int errnum, const struct fuse_entry_param *entry);

/* Gives up holds on the node with this id, which may free it. */
void ingest_drop(struct mount *mount, fuse_ino_t id, uint64_t holds);

/*
 * Makes and links a node from the mode, device and target in entry, and takes a hold on it for the
 * kernel. Returns an errno: EEXIST if the name is taken, or EMLINK if a directory would be too
 * deep.
 */
int ingest_make(fuse_req_t request, fuse_ino_t parent, const char *name, struct jup_entry entry,
                struct fuse_entry_param *made);

/*
 * Finds a name's link, and loads the directory if need be. An absent name gives a NULL link and no
 * error, unless it is too long. Called with the tree's lock. Returns an errno.
 */
int ingest_find(struct mount *mount, struct node *directory, const char *name, struct link **link);

/*
 * The FUSE operations on names (names.c). Each changes the tree in memory and replies, without
 * waiting for a commit. ingest_remove() is both unlink and rmdir. A link or rename that leads out
 * of ingest/ gets EROFS.
 */
void ingest_mknod(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
                  dev_t device);
void ingest_mkdir(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode);
void ingest_symlink(fuse_req_t request, const char *target, fuse_ino_t parent, const char *name);
void ingest_link(fuse_req_t request, fuse_ino_t id, fuse_ino_t parent, const char *name);
void ingest_remove(fuse_req_t request, fuse_ino_t parent, const char *name);
void ingest_rename(fuse_req_t request, fuse_ino_t parent, const char *name, fuse_ino_t new_parent,
                   const char *new_name, unsigned flags);

/*
 * The FUSE operations on attributes (attributes.c). Each replies, and a change waits for the next
 * commit. SCORE_XATTR is read as in receipt_getxattr(), and cannot be changed.
 */
void ingest_setattr(fuse_req_t request, fuse_ino_t id, struct stat *status, int which,
                    struct fuse_file_info *info);
void ingest_getxattr(fuse_req_t request, fuse_ino_t id, const char *name, size_t room);
void ingest_listxattr(fuse_req_t request, fuse_ino_t id, size_t room);
void ingest_setxattr(fuse_req_t request, fuse_ino_t id, const char *name, const char *value,
                     size_t size, int flags);
void ingest_removexattr(fuse_req_t request, fuse_ino_t id, const char *name);

/*
 * The FUSE operations on open files (files.c). Each replies. create and open start a use of the
 * file's content, and release ends it. flush stores the file; fsync and fsyncdir commit. Opening an
 * existing file read-only gets EACCES, with one exception: see may_read_back().
 */
void ingest_create(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
                   struct fuse_file_info *info);
void ingest_open(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info);
void ingest_read(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                 struct fuse_file_info *info);
void ingest_write(fuse_req_t request, fuse_ino_t id, const char *data, size_t size, off_t offset,
                  struct fuse_file_info *info);
void ingest_fallocate(fuse_req_t request, fuse_ino_t id, int mode, off_t offset, off_t size,
                      struct fuse_file_info *info);
void ingest_lseek(fuse_req_t request, fuse_ino_t id, off_t offset, int whence,
                  struct fuse_file_info *info);
void ingest_flush(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info);
void ingest_fsync(fuse_req_t request, fuse_ino_t id, int data_only, struct fuse_file_info *info);
void ingest_fsyncdir(fuse_req_t request, fuse_ino_t id, int data_only, struct fuse_file_info *info);
void ingest_release(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info);

/*
 * Sets a file's size. Unless is_open, no flush will follow, so it also stores the file. Returns an
 * errno.
 */
int ingest_truncate(struct mount *mount, struct node *node, uint64_t size, bool is_open);

/* The operation `open`: commits the file and pins its score. EROFS unless it is only to read. */
void receipt_open(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info);

/* The operation `read`: replies with the score as of the open, in hex, and a newline. */
void receipt_read(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                  struct fuse_file_info *info);

/*
 * The operation `getxattr`, for SCORE_XATTR only. Commits the node and pins its score, unless the
 * caller has no room for the score.
 */
void receipt_getxattr(fuse_req_t request, fuse_ino_t id, const char *name, size_t room);

#endif
