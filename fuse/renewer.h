/*
 * Keeps from the collector what the mount is using, and nothing else.
 *
 * The store holds all that the mount has written or asked for, until it lets go. So in each round
 * the renewer asks again for what is in use, and then lets go of all from before the last round:
 *
 * - the ingest tree as last committed, which may have no name, or one that has moved on;
 * - ingest files that have been stored since, or that are open;
 * - the trees under score/ and name/ in which anything is open.
 *
 * Bytes that are written but not yet stored have no score to ask for. While any of them date from
 * before the last round, nothing is let go.
 */
#ifndef JUP_FUSE_RENEWER_H
#define JUP_FUSE_RENEWER_H

#include "fuse/mount.h"

struct kept;

/* named: the ingest tree is safe under its name, even if the server restarts. */
int renewer_open(bool named, struct renewer **renewer);
void renewer_close(struct renewer *renewer);

/* Keeps a stored tree. JUP_EABSENT if its root has been collected. Give it back either way. */
int renewer_take(struct mount *mount, const struct jup_score *root, struct kept **kept);
void renewer_give_back(struct kept *kept);

/* Does any rounds that are due. One that fails lets go of nothing, and stays due. */
void renewer_renew(struct mount *mount);

#endif
