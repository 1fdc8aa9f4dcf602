/*
 * fuse/ is jupiterfs, which shows a store as a filesystem. Files are written in ingest/, their
 * scores are read in receipt/, and stored trees are read in score/ and name/.
 *
 * Terms:
 * - A face is a table of FUSE operations for one kind of inode: top, stored, ingest or receipt.
 *   dispatch.c chooses the face from the inode's id.
 * - Ingest is the writable tree, ingest/. It is edited in memory (tree.h), and kept in the store
 *   under the ingest name.
 * - A receipt is the file in receipt/ that has the same path as an ingest file, and contains that
 *   file's score.
 * - To store an open file is to write its pending bytes as blocks, which gives it a score.
 * - A commit stores the changed ingest directories, makes the tree durable, and points the ingest
 *   name at the new root.
 * - A node is an inode of the ingest tree (tree.h), and not a block as in store/tree/.
 * - A stored inode is one under score/ or name/ (stored.h).
 * - A hold on an inode or node is a counted reference. A hold on a block keeps it from the
 *   collector (renewer.h).
 * - The epoch changes when the mount reconnects to the store's server, which may have restarted and
 *   lost unsynced blocks.
 *
 * A write by cp passes through dispatch.c, files.c and content.c to the file's editor
 * (store/tree/editor.c). Closing the file stores it. The commit thread (commit.c) then stores its
 * directories (snapshot.c) and sets the name.
 *
 * A read by cat passes through dispatch.c. top.c looks up the score or name, and browse.c the rest
 * of the path, making inodes in stored.c. browse.c then reads with a jup_file_reader, unless
 * readahead.c has already put the file in the kernel's cache.
 *
 * Invariants:
 * 1. A receipt gives a score only once that score is durable and pinned.
 * 2. A stored inode never changes, so the kernel may cache it for ever.
 * 3. An inode is not freed while the kernel has a hold on it.
 * 4. A commit never has a file that was not yet stored. A file that lost written bytes keeps its
 *    last committed version, and gives an error until it is truncated to nothing.
 *
 * An int result in these headers is 0 or a JUP_E code, unless a comment says otherwise.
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

/*
 * An open file or directory. Any handle that the kernel never releases is freed after unmounting.
 */
struct handle {
    void (*free)(struct handle *handle);
    LIST_ENTRY(handle) link;
};

struct mount {
    struct jup_store *store;
    struct fuse_session *session;
    struct jup_notifier notifier;
    bool enforces; /* other users may come in, so the kernel checks modes and ACLs */
    atomic_bool owes_parallel_flag; /* the next reply must set it; see handshake.c */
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

/* The operations that libfuse calls. They pass each request on to one of the four faces. */
extern const struct fuse_lowlevel_ops mount_operations;
extern const struct fuse_lowlevel_ops top_face, stored_face, ingest_face, receipt_face;

/* The mount that a request was made to. */
static inline struct mount *mount_of(fuse_req_t request)
{
    return fuse_req_userdata(request);
}

/* The face of an id that is not below TOP_END. */
static inline enum face face_of(fuse_ino_t id)
{
    return (enum face)(id & FACE_MASK);
}

/* The id by which the kernel knows an inode in a face. */
static inline fuse_ino_t id_of(const void *inode, enum face face)
{
    return (uintptr_t)inode | face;
}

/* The pointer in an inode's id, or in the fh of an open file. */
static inline void *pointer_of(uint64_t id)
{
    return (void *)(uintptr_t)(id & ~(uint64_t)FACE_MASK); // NOLINT(performance-no-int-to-ptr)
}

/* Replies to an open. The mount takes over the handle, and frees it if the reply cannot be made. */
void handle_reply(fuse_req_t request, struct fuse_file_info *info, struct handle *handle);

/* The operations `release` and `releasedir`: frees the handle, and replies. */
void handle_release(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info);

/* Frees the handles that the kernel never released. Call it after serving has ended. */
void handles_free(struct mount *mount);

/*
 * The errno for an error code. An errno says little, so this also logs the thread's error message,
 * unless the code is 0 or JUP_EABSENT.
 */
int errno_of(struct mount *mount, int code);

/* Replies with errno_of() the code. */
void reply_code(fuse_req_t request, int code);

/*
 * Replies with a copy of data that belongs to an inode or a handle, or with E2BIG if it is over 64
 * KiB. Once the kernel has a reply it may have the inode or handle freed, even before the sending
 * call returns. So never reply straight from the memory of either, or with its lock held.
 */
void reply_copy(fuse_req_t request, const void *data, size_t size);

/* Replies to getxattr or listxattr: with the size alone if room is 0, or ERANGE if it is short. */
void reply_sized(fuse_req_t request, const void *data, size_t size, size_t room);

/* Replies to getxattr from an entry's encoded attributes, with ENODATA if none has the name. */
void reply_xattr(fuse_req_t request, const void *xattrs, size_t size, const char *name,
                 size_t room);

/* Replies to listxattr from an entry's encoded attributes. Only root is shown the trusted ones. */
void reply_xattr_names(fuse_req_t request, const void *xattrs, size_t size, size_t room);

/* Replies to access() on a mount that enforces no modes. */
void reply_access(fuse_req_t request, mode_t mode, int mask, bool writable);

/*
 * Expires the kernel's cached attributes of an inode, after a change of mode that it did not ask
 * for.
 */
void expire_status(struct mount *mount, fuse_ino_t id);

/* The stat of an entry, with the given inode number. All three times are the entry's mtime. */
struct stat status_of_entry(const struct jup_entry *entry, uint64_t number);

#endif
