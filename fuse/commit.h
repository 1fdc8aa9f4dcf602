/* Keeping the ingest tree under its name: when asked to, and soon after any change. */
#ifndef JUP_FUSE_COMMIT_H
#define JUP_FUSE_COMMIT_H

#include "fuse/tree.h"

/*
 * Claims the name and opens its tree, as mount->committer, tree and renewer. JUP_EBUSY if another
 * mount has it. A read-only mount claims nothing, and one that may not use names starts empty.
 */
int committer_open(struct mount *mount, const char *name, const char *spool_directory,
                   bool read_only);

/* Commits one last time, if it can. The claim stays until released or the store closed. */
int committer_close(struct mount *mount);

/* The errno for a change to ingest/ while it is known that no commit can succeed; or else 0. */
int commit_refusal(struct mount *mount);

/* Makes durable all that is stored. Returns an errno. */
int commit_tree(struct mount *mount);

/*
 * Makes durable all that has been written to a node, or below it. If score is not NULL, it is
 * given the node's, pinned. Returns an errno.
 */
int commit_node(struct mount *mount, struct node *node, struct jup_score *score);

#endif
