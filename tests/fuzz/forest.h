/*
 * A store in memory, whose blocks an input describes. Each is a kind (1) and a piece.
 *
 * In a node, score_link(n) becomes the score of the input's nth block. A size of 0 after it becomes
 * that block's true size and holes, so a change low in a tree need not spoil all that is above.
 */
#ifndef TEST_FUZZ_FOREST_H
#define TEST_FUZZ_FOREST_H

#include "fuzz/fuzz.h"
#include "store/tree/node.h"

enum block_kind {
    BLOCK_PLAIN,
    BLOCK_NODE, /* the piece follows the magic */
    BLOCK_LONG, /* the piece, repeated to the size that its first two bytes give, times four */
    BLOCK_KINDS
};

#define NODE_MAGIC_SIZE 24

/* The last block is the root. Close the store with jup_store_close(). */
struct jup_store *forest_open(struct jup_cursor *input, struct jup_score *root);

/* A block's bytes, which last as long as the store. The cursor has failed if there is none. */
struct jup_cursor forest_block(struct jup_store *store, const struct jup_score *score);

/* Adds a node with these packed items to a seed, and frees them. */
void seed_node(struct jup_buffer *seed, enum jup_type type, unsigned level, size_t count,
               struct jup_buffer *items);
void seed_block(struct jup_buffer *seed, enum block_kind kind, const char *text);

#endif
