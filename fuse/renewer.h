/*
 * Keeps from the collector what the mount is using, and nothing else.
 *
 * The store holds all that the mount has written or asked for, until it lets go. So in each round
 * the keeper asks again for what is in use, and then lets go of all from before the last round:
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
int keeper_open(bool named, struct keeper **keeper);
void keeper_close(struct keeper *keeper);

/* Keeps a stored tree. JUP_EABSENT if its root has been collected. Give it back either way. */
int keeper_take(struct mount *mount, const struct jup_score *root, struct kept **kept);
void keeper_give_back(struct kept *kept);

/* Does any rounds that are due. One that fails lets go of nothing, and stays due. */
void keeper_renew(struct mount *mount);

#endif
