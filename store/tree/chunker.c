#include "store/tree/chunker.h"

/* Cuts are four times likelier past this length, which keeps most chunks near it. */
#define CHUNK_NORMAL (80 * JUP_KIB)
#define CUT_BELOW_EARLY (UINT64_C(1) << 48)
#define CUT_BELOW_LATE (UINT64_C(1) << 50)

/* A byte has left the hash after this many shifts. */
#define WINDOW 64

#define GEAR(i) JUP_MIX(((i) + 1) * UINT64_C(0x9e3779b97f4a7c15))
#define GEAR4(i) GEAR(i), GEAR((i) + 1), GEAR((i) + 2), GEAR((i) + 3)
#define GEAR16(i) GEAR4(i), GEAR4((i) + 4), GEAR4((i) + 8), GEAR4((i) + 12)
#define GEAR64(i) GEAR16(i), GEAR16((i) + 16), GEAR16((i) + 32), GEAR16((i) + 48)

static const uint64_t gear[256] = {GEAR64(0), GEAR64(64), GEAR64(128), GEAR64(192)};

/* The first length from shortest to longest at which the window hashes below the limit, or 0. */
static size_t search(const uint8_t *data, size_t shortest, size_t longest, uint64_t limit)
{
    uint64_t hash = 0;

    if (shortest > longest)
        return 0;
    for (size_t i = shortest - WINDOW; i < shortest - 1; i++)
        hash = 2 * hash + gear[data[i]];
#pragma GCC unroll 8
    for (size_t i = shortest - 1; i < longest; i++) {
        hash = 2 * hash + gear[data[i]];
        if (__builtin_expect(hash < limit, 0))
            return i + 1;
    }
    return 0;
}

size_t jup_chunk_length(const uint8_t *data, size_t size, size_t searched)
{
    size_t length = search(data, JUP_MAX(searched + 1, JUP_CHUNK_MIN),
                           JUP_MIN(size, CHUNK_NORMAL - 1), CUT_BELOW_EARLY);

    if (!length)
        length = search(data, JUP_MAX(searched + 1, CHUNK_NORMAL), JUP_MIN(size, JUP_BLOCK_MAX),
                        CUT_BELOW_LATE);
    return !length && size >= JUP_BLOCK_MAX ? JUP_BLOCK_MAX : length;
}
