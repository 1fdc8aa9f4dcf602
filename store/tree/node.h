/*
 * The nodes of file and directory trees. jupiter-tree(5) has the layout.
 *
 * Nodes are untrusted. One that loads is sound in itself and agrees with what its parent said of
 * it, and levels fall by one at each step, so no walk can loop or run deep.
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
    const char *name; /* the first one under it; NULL in a file */
    uint64_t start;   /* the sizes of those before it in the node */
};

/* Zero it to start. Loading another reuses its memory. */
struct jup_node {
    struct jup_ref ref;
    enum jup_type type;
    unsigned level;
    struct jup_buffer block;
    JUP_ARRAY(struct jup_child) children;
    JUP_ARRAY(struct jup_entry) entries; /* at level 0 of a directory, one for each child */
};

bool jup_node_has_magic(const void *data, size_t size);

/* Whether a read of a file's score, with the file's size as capacity, gave the file's own bytes. */
static inline bool jup_read_is_whole_file(const struct jup_read *read)
{
    return !read->status && read->size == read->capacity &&
           !jup_node_has_magic(read->buffer, read->size);
}
void jup_node_pack_header(uint8_t header[JUP_NODE_HEADER_SIZE], enum jup_type type, unsigned level,
                          size_t count);
void jup_child_pack(const struct jup_child *child, struct jup_buffer *out);
struct jup_child jup_child_of_entry(const struct jup_entry *entry);

/* Parses node->block, which has the score node->ref.score. Without the magic, it is plain data. */
int jup_node_parse(struct jup_node *node);

/* Reads and parses a root. It is no larger than capacity, or the tree is malformed. */
int jup_node_load(struct jup_node *node, struct jup_store *store, const struct jup_score *score,
                  size_t capacity);

/* Loads the root of a file or a directory, and checks that it is one. */
int jup_node_load_file(struct jup_node *node, struct jup_store *store, const struct jup_ref *file);
int jup_node_load_dir(struct jup_node *node, struct jup_store *store,
                      const struct jup_score *score);

/* Loads a child of a node above level 0. All names in it must come before limit, unless NULL. */
int jup_node_load_child(struct jup_node *node, struct jup_store *store,
                        const struct jup_node *parent, size_t child, const char *limit);

/* The limit for a child's names, given the limit for the node's. */
const char *jup_node_child_limit(const struct jup_node *node, size_t child, const char *limit);

void jup_node_free(struct jup_node *node);

/* The most that the root block of a file can take. */
size_t jup_file_root_capacity(const struct jup_ref *file);

int jup_fail_malformed(const struct jup_score *score, const char *why);

/* After JUP_EABSENT for a block that `what` needs: tells the store, and gives JUP_ECORRUPT. */
int jup_fail_missing(struct jup_store *store, const char *what);

#endif
