/* Storing what has changed in the ingest tree. */
#ifndef JUP_FUSE_SNAPSHOT_H
#define JUP_FUSE_SNAPSHOT_H

#include "fuse/tree.h"

typedef int publish_fn(struct mount *mount, const struct jup_score *root);

/*
 * Brings every directory's `safe` up to date, with the tree's lock held. All that they lead to is
 * then in the store, and as good as any other write that awaits a sync. JUP_ELOST means: try again.
 *
 * A server that restarts may lose what is not synced, and collect what is not named. So with one,
 * the changes are kept until the new root has been published.
 */
int tree_snapshot(struct mount *mount, publish_fn *publish);

#endif
