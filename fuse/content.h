/*
 * The bytes of an ingest file while it is open, shared by all who have it open. Call these without
 * the tree's lock. Those that can fail return an errno.
 */
#ifndef JUP_FUSE_CONTENT_H
#define JUP_FUSE_CONTENT_H

#include "fuse/tree.h"

/* Starts a use of node->content. The last to end one stores what is unstored, or marks it lost. */
int content_open(struct mount *mount, struct node *node, struct content **content);
void content_close(struct mount *mount, struct content *content);

/* *done can be short of size, and then there is no error. */
int content_write(struct mount *mount, struct content *content, uint64_t offset, const void *data,
                  size_t size, size_t *done);
int content_read(struct mount *mount, struct content *content, uint64_t offset, void *data,
                 size_t size, size_t *done);
int content_resize(struct mount *mount, struct content *content, uint64_t size, bool only_grow);

/* Stores all that has been written as node->ref, and makes sure that none of it has been lost. */
int content_store(struct mount *mount, struct content *content);

/* The same for a file that may or may not be open. */
int node_store(struct mount *mount, struct node *node);

/*
 * Stores the open files below a directory. With NULL, any that are resting or have gone unstored
 * for long: each store of a file that is still growing leaves its last chunk as waste.
 */
int contents_store(struct mount *mount, const struct node *directory);

/* Ends the uses that the kernel never released. */
void contents_close(struct mount *mount);

/* The rest are called with the tree's lock. */

/* Whether any link of the node is below the directory. */
bool node_is_below(const struct node *node, const struct node *directory);

/* Goes through all contents, from NULL to NULL. */
const struct content *content_next(const struct tree *tree, const struct content *content);
const struct node *content_node(const struct content *content);

/* Whether it may need blocks that were written by then, and that node->ref does not lead to. */
bool content_is_unstored_since(const struct content *content, int64_t then_ms);

#endif
