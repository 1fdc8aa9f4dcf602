/*
 * The FUSE handshake: what the mount asks of the kernel at `init`.
 *
 * A read may wait for minutes on a bucket or a peer that has stalled, and must hold up nothing
 * else. So each waiting request gets a thread, and the kernel is allowed many reads under way and
 * parallel lookups in one directory.
 */
#ifndef JUP_FUSE_HANDSHAKE_H
#define JUP_FUSE_HANDSHAKE_H

#include "fuse/mount.h"

enum {
    BACKGROUND_REQUESTS_MAX = 1024, /* the kernel's read-ahead takes one or two per reader */
    THREADS_MAX = 4 * BACKGROUND_REQUESTS_MAX,
    IDLE_THREADS_MAX = 32,
};

/*
 * Makes the reply to `init` allow parallel lookups, where libfuse would leave that flag out. Call
 * it after mounting, and before serving.
 */
int handshake_prepare(struct fuse_session *session);

/* The operation `init`: chooses the kernel's features and limits. */
void handshake_negotiate(void *mount, struct fuse_conn_info *connection);

#endif
