/* The conversation with the kernel: mounting, serving and unmounting. */
#ifndef JUP_FUSE_SESSION_H
#define JUP_FUSE_SESSION_H

#include "fuse/options.h"

/* Checks all that can be checked before a store is touched. JUP_EINVAL is a bad option. */
int session_prepare(const struct options *options, struct mount *mount);

int session_mount(struct fuse_session *session, const struct options *options);

/* Serves until the mount is unmounted, or a signal comes. */
int session_serve(struct fuse_session *session);

/* From mounting until this call, a signal does not end the process, but requests a stop. */
void session_release_signals(void);

#endif
