/*
 * Cutting a file where its content says, so that an insertion moves no other cut. Scores depend on
 * every number here: they are part of the format.
 */
#ifndef JUP_TREE_CHUNKER_H
#define JUP_TREE_CHUNKER_H

#include <jupiter/store.h>

#include "store/base/array.h"

/* Where a chunk would start with this many zeros, the whole run of them is a hole instead. */
#define JUP_HOLE_MIN (32 * JUP_KIB)
#define JUP_CHUNK_MIN (48 * JUP_KIB)

/*
 * The length of the chunk that data starts with, or 0 if size bytes are too few to tell. The first
 * `searched` bytes are known to hold no cut.
 */
size_t jup_chunk_length(const uint8_t *data, size_t size, size_t searched);

/* The output function of SplitMix64: spreads every bit of x over the result. */
#define JUP_MIX(x) \
    JUP_FOLD(      \
        JUP_FOLD(JUP_FOLD((uint64_t)(x), 30) * 0xbf58476d1ce4e5b9U, 27) * 0x94d049bb133111ebU, 31)
#define JUP_FOLD(x, shift) ((x) ^ (x) >> (shift))

#endif
