/*
 * Builds a file's or a directory's tree from left to right, with one open node on each level.
 * Where a node ends depends only on its own items, so equal content gives equal nodes wherever it
 * stands, and a finished node of an old tree can be taken over whole.
 */
#ifndef JUP_TREE_BUILDER_H
#define JUP_TREE_BUILDER_H

#include "store/tree/node.h"
#include "store/tree/sink.h"

struct jup_open_node {
    struct jup_buffer block;
    size_t count;
    struct jup_ref ref;   /* the sums so far, and the last item's score */
    size_t first_name_at; /* in block */
};

/*
 * Zero it, then set sink and type. Its calls fail only for lack of memory, on an invalid entry
 * (JUP_EINVAL), or if the tree outgrows the format (JUP_ETOOBIG).
 */
struct jup_builder {
    struct jup_sink *sink;
    enum jup_type type;
    JUP_ARRAY(struct jup_open_node) levels;
    bool broken;
};

/* Adds a child to the open node of a level. The open nodes of all lower levels must be empty. */
int jup_builder_add(struct jup_builder *builder, unsigned level, const struct jup_child *child);

/* Adds a directory's next entry. The caller keeps the names in order. */
int jup_builder_add_entry(struct jup_builder *builder, const struct jup_entry *entry);

/* Whether no open node below the level has an item. */
bool jup_builder_is_empty_below(const struct jup_builder *builder, unsigned level);

/*
 * Ends the open nodes and gives the root. It needs at least one item. A second call gives the same
 * root. The nodes are in the sink, which the caller must flush.
 */
int jup_builder_finish(struct jup_builder *builder, struct jup_ref *root);

/* Frees the open nodes, but not the sink. */
void jup_builder_free(struct jup_builder *builder);

#endif
