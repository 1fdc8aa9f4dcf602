/* SHA-512/256 of many blocks at once, one to each lane of the CPU's vectors. */
#ifndef JUP_BASE_HASH_H
#define JUP_BASE_HASH_H

#include <jupiter/store.h>

#define JUP_LANES_MAX 8
#define JUP_SHA_BLOCK 128

/* Advances every lane by `blocks` SHA blocks. state[w][l] is word w of lane l. */
typedef void jup_lanes_fn(uint64_t state[8][JUP_LANES_MAX], const uint8_t *const data[],
                          size_t blocks);

struct jup_hasher {
    const char *name;
    size_t lanes;
    size_t fewest_lanes; /* with fewer in use, OpenSSL is faster */
    jup_lanes_fn *advance;
};

/* The round constants. */
extern const uint64_t jup_sha512_constants[80];

/* lanes.h compiled for 4 and for 8 lanes. Call one only if the CPU has its instructions. */
jup_lanes_fn jup_lanes_avx2, jup_lanes_avx512;

/* Gives the hashers that this CPU can run, fastest first, and their count. OpenSSL is the last. */
size_t jup_hashers(const struct jup_hasher **hashers);

/* Sets the score of each block from its data, with the given hasher. */
void jup_hash_with(const struct jup_hasher *hasher, struct jup_write *blocks, size_t count);

/* Sets the score of each block from its data, with the fastest hasher. */
void jup_hash_many(struct jup_write *blocks, size_t count);

/* Hashes each read whose status is 0, and sets JUP_ECORRUPT if it does not match its score. */
void jup_hash_verify(struct jup_read *reads, size_t count);

#endif
