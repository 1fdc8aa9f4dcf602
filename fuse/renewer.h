/*
 * The hold renewer keeps from the collector what the mount is using, and nothing else.
 *
 * The store holds every block that the mount has written or asked for, until the mount lets go. So
 * in each round the renewer asks again for what is in use, and then lets go of the holds from
 * before the last round. In use are:
 *
 * - the ingest tree as last committed, which may have no name, or a name that now points elsewhere;
 * - ingest files that have been stored since that commit, or that are open;
 * - the trees under score/ and name/ in which anything is open.
 *
 * Bytes that are written but not yet stored have no score to ask for. While any such bytes date
 * from before the last round, nothing is let go.
 */
#ifndef JUP_FUSE_RENEWER_H
#define JUP_FUSE_RENEWER_H

#include "fuse/mount.h"

struct kept;

/*
 * Allocates a renewer. named says that the ingest tree has a name, which keeps it even if the
 * server restarts.
 */
int renewer_open(bool named, struct renewer **renewer);

/* Frees the renewer, and leaves the store's holds as they are. NULL is harmless. */
void renewer_close(struct renewer *renewer);

/*
 * Holds a stored tree until *kept is given back, which must be done even on failure. JUP_EABSENT if
 * the root has been collected.
 */
int renewer_take(struct mount *mount, const struct jup_score *root, struct kept **kept);

/* Ends one use of a tree. Later rounds let go of a tree with no users. NULL is harmless. */
void renewer_give_back(struct kept *kept);

/*
 * Does any rounds that are due. A round that fails lets go of nothing, and stays due. Call it
 * without the tree's lock.
 */
void renewer_renew(struct mount *mount);

#endif
