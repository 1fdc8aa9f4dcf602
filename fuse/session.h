/* The FUSE session: mounting, serving and unmounting. */
#ifndef JUP_FUSE_SESSION_H
#define JUP_FUSE_SESSION_H

#include "fuse/options.h"

/*
 * Creates mount->session, and checks all that can be checked before a store is touched. JUP_EINVAL
 * means a bad option. The caller destroys the session, which may exist even on failure.
 */
int session_prepare(const struct options *options, struct mount *mount);

/*
 * Creates the directory if it is missing, and mounts there. After success, SIGINT, SIGTERM and
 * SIGHUP request a stop instead of ending the process.
 */
int session_mount(struct fuse_session *session, const struct options *options);

/* Serves until the mount is unmounted or a signal comes, and leaves it unmounted. */
int session_serve(struct fuse_session *session);

/* Lets the signals that session_mount() caught end the process again. */
void session_release_signals(void);

#endif
