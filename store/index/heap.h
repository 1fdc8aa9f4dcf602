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

static inline size_t jup_heap_size(unsigned depth)
{
    return ((size_t)2 << depth) - 1;
}

/* Makes a tree of one leaf. */
int jup_heap_init(struct jup_heap *heap, uint32_t bucket);
void jup_heap_free(struct jup_heap *heap);

/* bits are a key's first 64. */
struct jup_leaf jup_heap_find(const struct jup_heap *heap, uint64_t bits);

/*
 * The heap doubles with each level, and keys ground to share a prefix could demand many. So a
 * leaf may split only while the depth stays near that of a balanced tree.
 */
bool jup_heap_may_split(const struct jup_heap *heap, const struct jup_leaf *leaf);

/* The leaf's bucket goes on with the keys whose next bit is 0, and the new one takes the rest. */
int jup_heap_split(struct jup_heap *heap, const struct jup_leaf *leaf, uint32_t bucket);

void jup_heap_pack(const struct jup_heap *heap, struct jup_buffer *out);

/* JUP_ECORRUPT unless every path ends in exactly one leaf. */
int jup_heap_unpack(struct jup_heap *heap, struct jup_cursor *cursor);

#endif
