#include "store/index/heap.h"

#include <stdlib.h>
#include <string.h>

#include "store/base/error.h"

enum {
    DEPTH_SLACK = 4
};

int jup_heap_init(struct jup_heap *heap, uint32_t bucket)
{
    *heap = (struct jup_heap){.nodes = malloc(sizeof *heap->nodes), .leaves = 1, .leaves_at = {1}};
    if (!heap->nodes)
        return jup_fail_memory();
    heap->nodes[0] = bucket;
    return 0;
}

void jup_heap_free(struct jup_heap *heap)
{
    free(heap->nodes);
    *heap = (struct jup_heap){0};
}

struct jup_leaf jup_heap_find(const struct jup_heap *heap, uint64_t bits)
{
    struct jup_leaf leaf = {0};

    for (; heap->nodes[leaf.node] == 0; leaf.depth++)
        leaf.node = 2 * leaf.node + 1 + (bits >> (63 - leaf.depth) & 1);
    leaf.prefix = bits & ~(UINT64_MAX >> leaf.depth);
    return leaf;
}

bool jup_heap_may_split(const struct jup_heap *heap, const struct jup_leaf *leaf)
{
    return leaf->depth < JUP_HEAP_DEPTH_MAX && (size_t)2 << leaf->depth <= heap->leaves
                                                                               << DEPTH_SLACK;
}

int jup_heap_split(struct jup_heap *heap, const struct jup_leaf *leaf, uint32_t bucket)
{
    if (leaf->depth == heap->depth) {
        size_t size = jup_heap_size(heap->depth), grown = jup_heap_size(heap->depth + 1);
        uint32_t *nodes = reallocarray(heap->nodes, grown, sizeof *nodes);

        if (!nodes)
            return jup_fail_memory();
        memset(nodes + size, 0, (grown - size) * sizeof *nodes);
        heap->nodes = nodes;
        heap->depth++;
    }
    heap->nodes[2 * leaf->node + 1] = heap->nodes[leaf->node];
    heap->nodes[2 * leaf->node + 2] = bucket;
    heap->nodes[leaf->node] = 0;
    heap->leaves++;
    heap->leaves_at[leaf->depth]--;
    heap->leaves_at[leaf->depth + 1] += 2;
    return 0;
}

void jup_heap_pack(const struct jup_heap *heap, struct jup_buffer *out)
{
    size_t size = jup_heap_size(heap->depth);

    jup_buffer_add_int(out, 1, heap->depth);
    uint8_t *bytes = jup_buffer_extend(out, 4 * size);

    for (size_t i = 0; bytes && i < size; i++)
        jup_save(bytes + 4 * i, 4, heap->nodes[i]);
}

/* Counts the leaves under a node, also by depth; 0 if a path runs off the bottom. */
static size_t count_leaves(struct jup_heap *heap, size_t node, unsigned depth)
{
    if (heap->nodes[node]) {
        heap->leaves_at[depth]++;
        return 1;
    }
    if (depth == heap->depth)
        return 0;
    size_t left = count_leaves(heap, 2 * node + 1, depth + 1);
    size_t right = left ? count_leaves(heap, 2 * node + 2, depth + 1) : 0;

    return right ? left + right : 0;
}

int jup_heap_unpack(struct jup_heap *heap, struct jup_cursor *cursor)
{
    unsigned depth = (unsigned)jup_cursor_int(cursor, 1);
    const uint8_t *bytes =
        depth > JUP_HEAP_DEPTH_MAX ? NULL : jup_cursor_take(cursor, 4 * jup_heap_size(depth));

    if (!bytes)
        return jup_fail(JUP_ECORRUPT, "the heap is cut short");
    *heap = (struct jup_heap){.nodes = calloc(jup_heap_size(depth), sizeof *heap->nodes),
                              .depth = depth};
    if (!heap->nodes)
        return jup_fail_memory();
    for (size_t i = 0; i < jup_heap_size(depth); i++) {
        heap->nodes[i] = (uint32_t)jup_load(bytes + 4 * i, 4);
        heap->leaves += heap->nodes[i] != 0;
    }
    if (heap->leaves == 0 || count_leaves(heap, 0, 0) != heap->leaves)
        return jup_fail(JUP_ECORRUPT, "the heap is not a tree");
    return 0;
}
