/* The operations of ingest/ and receipt/, which are two faces of one tree. */
#ifndef JUP_FUSE_INGEST_H
#define JUP_FUSE_INGEST_H

#include "fuse/tree.h"

void ingest_reply_root(fuse_req_t request, enum face face);

/* These two are called with the tree's lock. The second takes a hold for the kernel. */
struct stat ingest_status(const struct node *node, enum face face);
struct fuse_entry_param ingest_describe(struct node *node, enum face face);

/* Replies with an entry, or with an error. The hold is given up if the reply cannot be made. */
void ingest_reply_entry(fuse_req_t request, int errnum, const struct fuse_entry_param *entry);
void ingest_drop(struct mount *mount, fuse_ino_t id, uint64_t holds);

/* Makes a node from the mode, device and target in entry. Returns an errno. */
int ingest_make(fuse_req_t request, fuse_ino_t parent, const char *name, struct jup_entry entry,
                struct fuse_entry_param *made);

/* Finds a name's link, or NULL. Called with the tree's lock. Returns an errno. */
int ingest_find(struct mount *mount, struct node *directory, const char *name, struct link **link);

void ingest_mknod(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
                  dev_t device);
void ingest_mkdir(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode);
void ingest_symlink(fuse_req_t request, const char *target, fuse_ino_t parent, const char *name);
void ingest_link(fuse_req_t request, fuse_ino_t id, fuse_ino_t parent, const char *name);
void ingest_remove(fuse_req_t request, fuse_ino_t parent, const char *name);
void ingest_rename(fuse_req_t request, fuse_ino_t parent, const char *name, fuse_ino_t new_parent,
                   const char *new_name, unsigned flags);

void ingest_setattr(fuse_req_t request, fuse_ino_t id, struct stat *status, int which,
                    struct fuse_file_info *info);
void ingest_getxattr(fuse_req_t request, fuse_ino_t id, const char *name, size_t room);
void ingest_listxattr(fuse_req_t request, fuse_ino_t id, size_t room);
void ingest_setxattr(fuse_req_t request, fuse_ino_t id, const char *name, const char *value,
                     size_t size, int flags);
void ingest_removexattr(fuse_req_t request, fuse_ino_t id, const char *name);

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

/* Sets a file's size, and stores it unless it is open, as no flush follows. Returns an errno. */
int ingest_truncate(struct mount *mount, struct node *node, uint64_t size, bool is_open);

void receipt_open(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info);
void receipt_read(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                  struct fuse_file_info *info);
void receipt_getxattr(fuse_req_t request, fuse_ino_t id, const char *name, size_t room);

#endif
