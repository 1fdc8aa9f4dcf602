/*
 * A binary tree laid out as a heap: node n has children 2n+1 and 2n+2. A leaf holds a bucket
 * number, and every other node holds 0. A key's leading bits choose the way down.
 */
#ifndef JUP_INDEX_HEAP_H
#define JUP_INDEX_HEAP_H

#include "store/base/bytes.h"

#define JUP_HEAP_DEPTH_MAX 36

struct jup_heap {
    uint32_t *nodes;
    unsigned depth; /* of the deepest leaf */
    size_t leaves;
    size_t leaves_at[JUP_HEAP_DEPTH_MAX + 1]; /* by depth */
};

/* A leaf, and the bits that lead to it: the top `depth` bits of prefix. */
struct jup_leaf {
    size_t node;
    unsigned depth;
    uint64_t prefix;
};

/* The number of nodes in a heap whose deepest leaf is at this depth. */
static inline size_t jup_heap_size(unsigned depth)
{
    return ((size_t)2 << depth) - 1;
}

/* Makes a tree of one leaf. */
int jup_heap_init(struct jup_heap *heap, uint32_t bucket);

/* Frees the nodes, and zeroes the heap. */
void jup_heap_free(struct jup_heap *heap);

/* Finds the leaf for the keys that start with these 64 bits. */
struct jup_leaf jup_heap_find(const struct jup_heap *heap, uint64_t bits);

/*
 * Whether a leaf may split. The heap doubles with each level, and keys crafted to share a prefix
 * could demand many levels. So the depth must stay near that of a balanced tree.
 */
bool jup_heap_may_split(const struct jup_heap *heap, const struct jup_leaf *leaf);

/*
 * Splits a leaf in two. Its bucket keeps the keys whose next bit is 0, and the given bucket takes
 * the rest. A failure changes nothing.
 */
int jup_heap_split(struct jup_heap *heap, const struct jup_leaf *leaf, uint32_t bucket);

/* Appends the heap to out, as the heap file stores it. */
void jup_heap_pack(const struct jup_heap *heap, struct jup_buffer *out);

/* Reads a heap. JUP_ECORRUPT unless every path has exactly one leaf. Free it on failure too. */
int jup_heap_unpack(struct jup_heap *heap, struct jup_cursor *cursor);

#endif
