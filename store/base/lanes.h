/*
 * The SHA-512 compression function over vectors, written once for every width. A source file
 * defines LANES (4 or 8) and LANES_FUNCTION, includes this, and is compiled for its instructions.
 */
#include <string.h>

#include "store/base/hash.h"

typedef uint64_t words __attribute__((vector_size(8 * LANES)));
typedef uint8_t octets __attribute__((vector_size(8 * LANES)));

#define SHUFFLE __builtin_shufflevector
#define REVERSE(w)                                                                             \
    8 * (w) + 7, 8 * (w) + 6, 8 * (w) + 5, 8 * (w) + 4, 8 * (w) + 3, 8 * (w) + 2, 8 * (w) + 1, \
        8 * (w)

#if LANES == 4
#define BYTE_ORDER_SWAP REVERSE(0), REVERSE(1), REVERSE(2), REVERSE(3)

static inline void transpose(const words in[LANES], words out[LANES])
{
    words even01 = SHUFFLE(in[0], in[1], 0, 4, 2, 6), odd01 = SHUFFLE(in[0], in[1], 1, 5, 3, 7);
    words even23 = SHUFFLE(in[2], in[3], 0, 4, 2, 6), odd23 = SHUFFLE(in[2], in[3], 1, 5, 3, 7);

    out[0] = SHUFFLE(even01, even23, 0, 1, 4, 5);
    out[1] = SHUFFLE(odd01, odd23, 0, 1, 4, 5);
    out[2] = SHUFFLE(even01, even23, 2, 3, 6, 7);
    out[3] = SHUFFLE(odd01, odd23, 2, 3, 6, 7);
}
#else
#define BYTE_ORDER_SWAP \
    REVERSE(0), REVERSE(1), REVERSE(2), REVERSE(3), REVERSE(4), REVERSE(5), REVERSE(6), REVERSE(7)

static inline void interleave(const words in[LANES], words out[LANES])
{
#pragma GCC unroll 4
    for (size_t i = 0; i < 4; i++) {
        out[2 * i] = SHUFFLE(in[i], in[i + 4], 0, 8, 1, 9, 2, 10, 3, 11);
        out[2 * i + 1] = SHUFFLE(in[i], in[i + 4], 4, 12, 5, 13, 6, 14, 7, 15);
    }
}

static inline void transpose(const words in[LANES], words out[LANES])
{
    words once[LANES], twice[LANES];

    interleave(in, once);
    interleave(once, twice);
    interleave(twice, out);
}
#endif

/* Loads one SHA block of each lane, so that schedule[i] holds every lane's word i. */
static inline void load_schedule(words schedule[16], const uint8_t *const data[], size_t offset)
{
#pragma GCC unroll 4
    for (size_t first = 0; first < 16; first += LANES) {
        words rows[LANES];

#pragma GCC unroll 8
        for (size_t lane = 0; lane < LANES; lane++) {
            octets row;

            memcpy(&row, data[lane] + offset + 8 * first, sizeof row);
            rows[lane] = (words)SHUFFLE(row, row, BYTE_ORDER_SWAP);
        }
        transpose(rows, schedule + first);
    }
}

#define ROTATE(x, n) ((x) >> (n) | (x) << (64 - (n)))
#define SUM0(x) (ROTATE(x, 28) ^ ROTATE(x, 34) ^ ROTATE(x, 39))
#define SUM1(x) (ROTATE(x, 14) ^ ROTATE(x, 18) ^ ROTATE(x, 41))
#define SIGMA0(x) (ROTATE(x, 1) ^ ROTATE(x, 8) ^ (x) >> 7)
#define SIGMA1(x) (ROTATE(x, 19) ^ ROTATE(x, 61) ^ (x) >> 6)

/* Sixteen rounds. Unrolled, the indexes are constants, and the variables stay in registers. */
static inline __attribute__((always_inline)) void run_rounds(words v[8], words w[16],
                                                             const uint64_t *constants, bool expand)
{
#pragma GCC unroll 16
    for (unsigned i = 0; i < 16; i++) {
        words a = v[(0 - i) % 8], b = v[(1 - i) % 8], c = v[(2 - i) % 8];
        words e = v[(4 - i) % 8], f = v[(5 - i) % 8], g = v[(6 - i) % 8];
        words sum = v[(7 - i) % 8] + w[i] + constants[i] + (g ^ (e & (f ^ g))) + SUM1(e);

        v[(3 - i) % 8] += sum;
        v[(7 - i) % 8] = sum + SUM0(a) + (b ^ ((a ^ b) & (b ^ c)));
        if (expand)
            w[i] += SIGMA0(w[(i + 1) % 16]) + w[(i + 9) % 16] + SIGMA1(w[(i + 14) % 16]);
    }
}

void LANES_FUNCTION(uint64_t state[8][JUP_LANES_MAX], const uint8_t *const data[], size_t blocks)
{
    words hash[8], variables[8], schedule[16];

    for (size_t i = 0; i < 8; i++)
        memcpy(&hash[i], state[i], sizeof(words));
    for (size_t block = 0; block < blocks; block++) {
        load_schedule(schedule, data, block * JUP_SHA_BLOCK);
#pragma GCC unroll 8
        for (size_t i = 0; i < 8; i++)
            variables[i] = hash[i];
        for (size_t round = 0; round < 64; round += 16)
            run_rounds(variables, schedule, jup_sha512_constants + round, true);
        run_rounds(variables, schedule, jup_sha512_constants + 64, false);
#pragma GCC unroll 8
        for (size_t i = 0; i < 8; i++)
            hash[i] += variables[i];
    }
    for (size_t i = 0; i < 8; i++)
        memcpy(state[i], &hash[i], sizeof(words));
}
