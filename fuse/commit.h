/*
 * Committing the ingest tree: on request, as for fsync or a receipt, and from a thread soon after
 * any change. A commit stores the changed directories with tree_snapshot(), and then calls
 * jup_name_set(), which syncs. A mount with no ingest name only syncs. Call these without the
 * tree's lock.
 */
#ifndef JUP_FUSE_COMMIT_H
#define JUP_FUSE_COMMIT_H

#include "fuse/tree.h"

/*
 * Claims the name, opens its tree and starts the commit thread. Sets mount->committer, tree and
 * renewer. JUP_EBUSY if another mount has the name. A read-only mount claims nothing, and a mount
 * that may not use names starts empty. Call committer_close() even on failure.
 */
int committer_open(struct mount *mount, const char *name, const char *spool_directory,
                   bool read_only);

/*
 * Stops the thread, commits one last time, and frees the tree and the hold renewer even if that
 * commit fails. The name stays claimed until it is released or the store is closed.
 */
int committer_close(struct mount *mount);

/* The errno with which to refuse a change while no commit can succeed, or else 0. */
int commit_refusal(struct mount *mount);

/* Commits the tree, with each open file as it was last stored. Returns an errno. */
int commit_tree(struct mount *mount);

/*
 * Stores and commits all that has been written to a node, or below it. Unless score is NULL, it
 * also pins the node's score and gives it. Returns an errno, which is ENOENT if the score of an
 * unlinked node is wanted. Fails if the node, or a file below it, has lost written bytes.
 */
int commit_node(struct mount *mount, struct node *node, struct jup_score *score);

#endif
