/*
 * A content is the bytes of an ingest file while it is open, shared by all who have it open. Call
 * these functions without the tree's lock, except where noted. Those that can fail return an errno.
 */
#ifndef JUP_FUSE_CONTENT_H
#define JUP_FUSE_CONTENT_H

#include "fuse/tree.h"

/* Starts a use of node->content, which is created if the file is not open yet. */
int content_open(struct mount *mount, struct node *node, struct content **content);

/*
 * Ends a use. The last user stores any unstored bytes, marks the file lost if that fails, and frees
 * the content.
 */
void content_close(struct mount *mount, struct content *content);

/*
 * Writes at an offset, with jup_editor_write(). An append that fails part-way succeeds, with *done
 * less than size.
 */
int content_write(struct mount *mount, struct content *content, uint64_t offset, const void *data,
                  size_t size, size_t *done);

/* Reads the bytes as written so far. *done is less than size only at the end of the file. */
int content_read(struct mount *mount, struct content *content, uint64_t offset, void *data,
                 size_t size, size_t *done);

/* Sets the size, or with only_grow raises it. Truncating to 0 clears a file's lost state. */
int content_resize(struct mount *mount, struct content *content, uint64_t size, bool only_grow);

/*
 * Stores all that has been written as node->ref, and checks that none of it has been lost. Each
 * close() of the file calls this. It does not sync. An unlinked file is stored only if it has gone
 * unstored for long.
 */
int content_store(struct mount *mount, struct content *content);

/* As content_store(), for a file that may or may not be open. */
int node_store(struct mount *mount, struct node *node);

/*
 * Stores the open files below a directory, and returns the first failure. With directory NULL,
 * stores only the files that are idle or have gone unstored for long, and skips busy ones: each
 * store of a growing file leaves its last chunk as waste.
 */
int contents_store(struct mount *mount, const struct node *directory);

/* Ends the uses that the kernel never released. Call it after serving has ended. */
void contents_close(struct mount *mount);

/* The rest are called with the tree's lock. */

/* Whether any link of the node is below the directory. */
bool node_is_below(const struct node *node, const struct node *directory);

/* The content after this one, or the first if content is NULL. NULL after the last. */
const struct content *content_next(const struct tree *tree, const struct content *content);

/* The node whose bytes the content is. */
const struct node *content_node(const struct content *content);

/*
 * Whether the content has had unstored bytes since then_ms or earlier. If so, it may need blocks
 * that node->ref does not lead to. False for a lost file.
 */
bool content_is_unstored_since(const struct content *content, int64_t then_ms);

#endif
