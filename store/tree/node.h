/*
 * tree/ stores files and directories as trees of blocks, and reads, compares and checks such trees.
 * This header has the nodes. jupiter-tree(5) has their layout.
 *
 * Terms:
 * - A ref is the score of a tree or a chunk, with its size. A directory's size is its entry count.
 * - A chunk is a block of a file's data. A hole is a run of zeros, and takes no block.
 * - An entry is a name in a directory, with its metadata and, for a file or a directory, a ref. A
 *   directory's own entry has the empty name, and comes first.
 * - A node is a block that starts with the magic and lists children. At level 0 the children are
 *   chunks and holes, or entries. At any other level they are nodes of the level below.
 * - A limit is a name that all names under a directory node must sort before. NULL is no limit.
 *
 * Invariants:
 * 1. Nodes are untrusted. A node that loads is well formed, and agrees with what its parent says of
 *    it. Levels fall by one at each step, so no descent to a chunk or an entry can loop or run
 *    deep.
 * 2. Equal content gives equal nodes, and so an equal score, however it was written.
 * 3. A file that fits in one block is that block, unless it starts with the magic. Then a node
 *    wraps it, so that data is never taken for a node.
 * 4. The names in a directory are in strictly ascending order of bytes.
 */
#ifndef JUP_TREE_NODE_H
#define JUP_TREE_NODE_H

#include <jupiter/dir.h>

#include "store/base/array.h"
#include "store/base/bytes.h"

#define JUP_NODE_HEADER_SIZE 32
#define JUP_NODE_ITEMS_MAX 1024
#define JUP_NODE_LEVELS 16
#define JUP_CHILD_SIZE (JUP_SCORE_SIZE + 16)

/*
 * An item of a node: a lower node, or at level 0 a chunk, a hole (whose score is zeros) or an entry
 * (whose size is 1, or 0 for the directory's own).
 */
struct jup_child {
    struct jup_ref ref;
    const char *name; /* the first name under it; NULL in a file */
    uint64_t start;   /* the total size of the earlier children of the node */
};

/* A parsed node. Zero it to start. Loading another node into it reuses its memory. */
struct jup_node {
    struct jup_ref ref;
    enum jup_type type;
    unsigned level;
    struct jup_buffer block;
    JUP_ARRAY(struct jup_child) children;
    JUP_ARRAY(struct jup_entry) entries; /* at level 0 of a directory, one for each child */
};

/* Whether the data starts as a node does. */
bool jup_node_has_magic(const void *data, size_t size);

/* Whether a read of a file's score, with the file's size as capacity, gave the file's own bytes. */
static inline bool jup_read_is_whole_file(const struct jup_read *read)
{
    return !read->status && read->size == read->capacity &&
           !jup_node_has_magic(read->buffer, read->size);
}

/* Writes the header of a node that has count children. */
void jup_node_pack_header(uint8_t header[JUP_NODE_HEADER_SIZE], enum jup_type type, unsigned level,
                          size_t count);

/* Appends a child's ref, and its name if it has one. */
void jup_child_pack(const struct jup_child *child, struct jup_buffer *out);

/* The child that stands for an entry at level 0. It shares the entry's name. */
struct jup_child jup_child_of_entry(const struct jup_entry *entry);

/*
 * Parses node->block, whose score is node->ref.score. A block without the magic gets the type
 * JUP_TYPE_BLOCK. JUP_ECORRUPT if the node is malformed, JUP_EVERSION if its format is newer.
 */
int jup_node_parse(struct jup_node *node);

/* Reads and parses a block. One of more than capacity bytes is JUP_ECORRUPT. */
int jup_node_load(struct jup_node *node, struct jup_store *store, const struct jup_score *score,
                  size_t capacity);

/* Loads the root of a file. JUP_ECORRUPT if it is a directory, or has another size. */
int jup_node_load_file(struct jup_node *node, struct jup_store *store, const struct jup_ref *file);

/*
 * Loads the root of a directory. JUP_EINVAL if the block is no directory node, and JUP_ECORRUPT if
 * it lacks the directory's own entry.
 */
int jup_node_load_dir(struct jup_node *node, struct jup_store *store,
                      const struct jup_score *score);

/*
 * Loads a child of a node above level 0. JUP_ECORRUPT if the child is missing, disagrees with its
 * parent, or has a name that is not before limit.
 */
int jup_node_load_child(struct jup_node *node, struct jup_store *store,
                        const struct jup_node *parent, size_t child, const char *limit);

/* The limit for a child's names, given the limit for the node's. */
const char *jup_node_child_limit(const struct jup_node *node, size_t child, const char *limit);

/* Frees the node's memory, but not the struct. */
void jup_node_free(struct jup_node *node);

/* The most bytes that the root block of a file can have. */
size_t jup_file_root_capacity(const struct jup_ref *file);

/* Returns JUP_ECORRUPT, with a message that says why the block is not a sound node. */
int jup_fail_malformed(const struct jup_score *score, const char *why);

/* After JUP_EABSENT for a block that `what` needs: tells the store, and gives JUP_ECORRUPT. */
int jup_fail_missing(struct jup_store *store, const char *what);

#endif
