/* Storing what has changed in the ingest tree. */
#ifndef JUP_FUSE_SNAPSHOT_H
#define JUP_FUSE_SNAPSHOT_H

#include "fuse/tree.h"

/* Makes a root durable, and points the ingest name at it if there is one. */
typedef int publish_fn(struct mount *mount, const struct jup_score *root);

/*
 * Stores the changed directories, and brings every node's `safe` up to date. Called with the tree's
 * lock. The whole tree is then in the store, but may still await a sync. JUP_ELOST if the server
 * restarted meanwhile: try again.
 *
 * A server that restarts may lose what is not synced, and collect what is not named. So if the
 * store is reached through a server, this calls publish, and keeps the changes unless that
 * succeeds.
 */
int tree_snapshot(struct mount *mount, publish_fn *publish);

#endif
