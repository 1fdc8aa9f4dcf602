/*
 * What the mount asks of the kernel when they first speak.
 *
 * A read may wait for minutes on a bucket or a peer that has stalled, and must hold up nothing
 * else. So each waiting request gets a thread, the kernel may have many reads under way, and it may
 * look up several names in one directory at a time.
 */
#ifndef JUP_FUSE_HANDSHAKE_H
#define JUP_FUSE_HANDSHAKE_H

#include "fuse/mount.h"

enum {
    BACKGROUND_REQUESTS_MAX = 1024, /* each reader's read-ahead takes one or two */
    THREADS_MAX = 4 * BACKGROUND_REQUESTS_MAX,
    IDLE_THREADS_MAX = 32,
};

/* Call it after mounting, and before serving. */
int handshake_prepare(struct fuse_session *session);

/* The operation `init`. */
void handshake_negotiate(void *mount, struct fuse_conn_info *connection);

#endif
