/* Storing what has changed in the ingest tree. */
#ifndef JUP_FUSE_SNAPSHOT_H
#define JUP_FUSE_SNAPSHOT_H

#include "fuse/tree.h"

/*
 * Brings every directory's `safe` up to date, with the tree's lock held. All that they lead to is
 * then in the store, and as good as any other write that awaits a sync. JUP_ELOST means: try again.
 */
int tree_snapshot(struct mount *mount);

#endif
