/*
 * A mount, and the faces that it shows. Each face is a table of FUSE operations for one kind of
 * inode, and the low bits of an inode's id say which.
 */
#ifndef JUP_FUSE_MOUNT_H
#define JUP_FUSE_MOUNT_H

#define FUSE_USE_VERSION 312

#include <bsd/sys/queue.h>
#include <fuse_lowlevel.h>
#include <jupiter/jupiter.h>
#include <stdatomic.h>

#include "store/base/array.h"
#include "store/base/error.h"
#include "store/base/mutex.h"

/* How long the kernel may trust an answer that only this mount can make untrue. */
#define FOREVER_SECONDS 1e9

#define SCORE_XATTR "user.jupiter.score"

/*
 * Ids below TOP_END are the top directories. The rest are pointers, with a face in the low bits.
 *
 * Memory is used again, so each inode also has a generation. A file handle, such as NFS gives out,
 * holds both numbers. Generations count up from a random start, as a handle can outlast the mount.
 */
enum {
    TOP_ROOT = FUSE_ROOT_ID,
    TOP_SCORES,
    TOP_NAMES,
    TOP_END
};
enum face {
    FACE_STORED = 0,
    FACE_INGEST = 2,
    FACE_RECEIPT = 4,
    FACE_MASK = 7
};

/* Anything that is open. What the kernel never releases is freed at the end. */
struct handle {
    void (*free)(struct handle *handle);
    LIST_ENTRY(handle) link;
};

struct mount {
    struct jup_store *store;
    struct fuse_session *session;
    struct jup_notifier notifier;
    bool enforces; /* other users may come in, so the kernel checks modes and ACLs */
    atomic_bool owes_parallel_flag; /* to the next reply; see handshake.c */
    uid_t uid;
    gid_t gid;
    struct timespec started;
    struct stored_table *stored;
    struct readahead *readahead;
    struct tree *tree;
    struct committer *committer;
    struct renewer *renewer;

    struct jup_mutex lock; /* guards handles */
    LIST_HEAD(, handle) handles;
};

extern const struct fuse_lowlevel_ops mount_operations;
extern const struct fuse_lowlevel_ops top_face, stored_face, ingest_face, receipt_face;

static inline struct mount *mount_of(fuse_req_t request)
{
    return fuse_req_userdata(request);
}

static inline enum face face_of(fuse_ino_t id)
{
    return (enum face)(id & FACE_MASK);
}

static inline fuse_ino_t id_of(const void *inode, enum face face)
{
    return (uintptr_t)inode | face;
}

static inline void *pointer_of(uint64_t id)
{
    return (void *)(uintptr_t)(id & ~(uint64_t)FACE_MASK); // NOLINT(performance-no-int-to-ptr)
}

/* Replies to an open with a handle, which is freed if the reply cannot be made. */
void handle_reply(fuse_req_t request, struct fuse_file_info *info, struct handle *handle);
void handle_release(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info);
void handles_free(struct mount *mount);

/* The errno for an error code. It says little, so the message of any but "absent" is logged. */
int errno_of(struct mount *mount, int code);
void reply_code(fuse_req_t request, int code);

/*
 * Replies with at most 64 KiB that belong to an inode or a handle. The kernel may have those freed
 * as soon as it has a reply, before the call that sends it returns, so no reply is made from them
 * or under their locks.
 */
void reply_copy(fuse_req_t request, const void *data, size_t size);

/* Replies to getxattr or listxattr, which may be asking for the size alone. */
void reply_sized(fuse_req_t request, const void *data, size_t size, size_t room);
void reply_xattr(fuse_req_t request, const void *xattrs, size_t size, const char *name,
                 size_t room);
void reply_xattr_names(fuse_req_t request, const void *xattrs, size_t size, size_t room);

/* Replies to access() on a mount that enforces no modes. */
void reply_access(fuse_req_t request, mode_t mode, int mask, bool writable);

/* Makes the kernel ask again, after a change of mode that it does not know of. */
void expire_status(struct mount *mount, fuse_ino_t id);

struct stat status_of_entry(const struct jup_entry *entry, uint64_t number);

#endif
