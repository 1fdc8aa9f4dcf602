/* Only OpenSSL's older interface can take over a lane's state. That interface also cannot fail. */
#define OPENSSL_SUPPRESS_DEPRECATED

#include "store/base/hash.h"

#include <openssl/sha.h>
#include <string.h>

#include "store/base/array.h"
#include "store/base/bytes.h"

/* Both tables are from FIPS 180-4. */
const uint64_t jup_sha512_constants[80] = {
    0x428a2f98d728ae22, 0x7137449123ef65cd, 0xb5c0fbcfec4d3b2f, 0xe9b5dba58189dbbc,
    0x3956c25bf348b538, 0x59f111f1b605d019, 0x923f82a4af194f9b, 0xab1c5ed5da6d8118,
    0xd807aa98a3030242, 0x12835b0145706fbe, 0x243185be4ee4b28c, 0x550c7dc3d5ffb4e2,
    0x72be5d74f27b896f, 0x80deb1fe3b1696b1, 0x9bdc06a725c71235, 0xc19bf174cf692694,
    0xe49b69c19ef14ad2, 0xefbe4786384f25e3, 0x0fc19dc68b8cd5b5, 0x240ca1cc77ac9c65,
    0x2de92c6f592b0275, 0x4a7484aa6ea6e483, 0x5cb0a9dcbd41fbd4, 0x76f988da831153b5,
    0x983e5152ee66dfab, 0xa831c66d2db43210, 0xb00327c898fb213f, 0xbf597fc7beef0ee4,
    0xc6e00bf33da88fc2, 0xd5a79147930aa725, 0x06ca6351e003826f, 0x142929670a0e6e70,
    0x27b70a8546d22ffc, 0x2e1b21385c26c926, 0x4d2c6dfc5ac42aed, 0x53380d139d95b3df,
    0x650a73548baf63de, 0x766a0abb3c77b2a8, 0x81c2c92e47edaee6, 0x92722c851482353b,
    0xa2bfe8a14cf10364, 0xa81a664bbc423001, 0xc24b8b70d0f89791, 0xc76c51a30654be30,
    0xd192e819d6ef5218, 0xd69906245565a910, 0xf40e35855771202a, 0x106aa07032bbd1b8,
    0x19a4c116b8d2d0c8, 0x1e376c085141ab53, 0x2748774cdf8eeb99, 0x34b0bcb5e19b48a8,
    0x391c0cb3c5c95a63, 0x4ed8aa4ae3418acb, 0x5b9cca4f7763e373, 0x682e6ff3d6b2b8a3,
    0x748f82ee5defb2fc, 0x78a5636f43172f60, 0x84c87814a1f0ab72, 0x8cc702081a6439ec,
    0x90befffa23631e28, 0xa4506cebde82bde9, 0xbef9a3f7b2c67915, 0xc67178f2e372532b,
    0xca273eceea26619c, 0xd186b8c721c0c207, 0xeada7dd6cde0eb1e, 0xf57d4f7fee6ed178,
    0x06f067aa72176fba, 0x0a637dc5a2c898a6, 0x113f9804bef90dae, 0x1b710b35131c471b,
    0x28db77f523047d84, 0x32caab7b40c72493, 0x3c9ebe0a15c9bebc, 0x431d67c49c100d4c,
    0x4cc5d4becb3e42b6, 0x597f299cfc657e2a, 0x5fcb6fab3ad6faec, 0x6c44198c4a475817,
};

static const uint64_t initial_state[8] = {
    0x22312194fc2bf72c, 0x9f555fa3c84c64c2, 0x2393b86b6f53b151, 0x963877195940eabd,
    0x96283ee2a88effe3, 0xbe5e1e2553863992, 0x2b0199fc2c85b8aa, 0x0eb72ddc81c52ca2,
};

enum {
    GROUP_MAX = 256,
    LENGTH_SIZE = 16
};

/* A lane works through its message's whole SHA blocks, and then through the padded tail. */
struct lane {
    struct jup_write *block; /* NULL when idle */
    const uint8_t *next;
    size_t blocks_left;
    bool in_tail;
    uint8_t tail[2 * JUP_SHA_BLOCK];
};

struct lanes {
    _Alignas(64) uint64_t state[8][JUP_LANES_MAX];
    struct lane lane[JUP_LANES_MAX];
    size_t busy;
};

/* Finishes a message whose first `done` bytes are in state already. */
static void finish_alone(const uint64_t state[8], size_t done, struct jup_write *block)
{
    uint8_t digest[SHA512_DIGEST_LENGTH];
    SHA512_CTX context;

    SHA512_Init(&context);
    memcpy(context.h, state, sizeof context.h);
    context.Nl = (uint64_t)done * 8;
    if (block->size > done)
        SHA512_Update(&context, (const uint8_t *)block->data + done, block->size - done);
    SHA512_Final(digest, &context);
    memcpy(block->score.bytes, digest, JUP_SCORE_SIZE);
}

void jup_score_compute(const void *data, size_t size, struct jup_score *score)
{
    struct jup_write block = {.data = data, .size = size};

    finish_alone(initial_state, 0, &block);
    *score = block.score;
}

static void lane_enter_tail(struct lane *lane)
{
    size_t size = lane->block->size;
    size_t rest = size % JUP_SHA_BLOCK;

    memset(lane->tail, 0, sizeof lane->tail);
    if (rest)
        memcpy(lane->tail, lane->next, rest);
    lane->tail[rest] = 0x80;
    lane->blocks_left = rest < JUP_SHA_BLOCK - LENGTH_SIZE ? 1 : 2;
    jup_save(lane->tail + lane->blocks_left * JUP_SHA_BLOCK - 8, 8, (uint64_t)size * 8);
    lane->next = lane->tail;
    lane->in_tail = true;
}

static void lane_start(struct lanes *lanes, size_t index, struct jup_write *block)
{
    struct lane *lane = &lanes->lane[index];

    for (size_t word = 0; word < 8; word++)
        lanes->state[word][index] = initial_state[word];
    lane->block = block;
    lane->next = block->data;
    lane->blocks_left = block->size / JUP_SHA_BLOCK;
    lane->in_tail = false;
    if (lane->blocks_left == 0)
        lane_enter_tail(lane);
    lanes->busy++;
}

static void lane_finish(struct lanes *lanes, size_t index)
{
    struct lane *lane = &lanes->lane[index];
    uint64_t state[8];

    for (size_t word = 0; word < 8; word++)
        state[word] = lanes->state[word][index];
    if (lane->in_tail) {
        for (size_t word = 0; word < JUP_SCORE_SIZE / 8; word++)
            jup_save(lane->block->score.bytes + 8 * word, 8, state[word]);
    } else {
        finish_alone(state, (size_t)(lane->next - (const uint8_t *)lane->block->data), lane->block);
    }
    lane->block = NULL;
    lanes->busy--;
}

/* Runs until the shortest busy lane reaches its tail or its end. */
static void lanes_advance(struct lanes *lanes, const struct jup_hasher *hasher)
{
    const uint8_t *data[JUP_LANES_MAX];
    const uint8_t *filler = NULL;
    size_t blocks = SIZE_MAX;

    for (size_t i = 0; i < hasher->lanes; i++) {
        if (lanes->lane[i].block) {
            blocks = JUP_MIN(blocks, lanes->lane[i].blocks_left);
            filler = lanes->lane[i].next;
        }
    }
    for (size_t i = 0; i < hasher->lanes; i++)
        data[i] = lanes->lane[i].block ? lanes->lane[i].next : filler;
    hasher->advance(lanes->state, data, blocks);

    for (size_t i = 0; i < hasher->lanes; i++) {
        struct lane *lane = &lanes->lane[i];

        if (!lane->block)
            continue;
        lane->next += blocks * JUP_SHA_BLOCK;
        lane->blocks_left -= blocks;
        if (lane->blocks_left == 0 && lane->in_tail)
            lane_finish(lanes, i);
        else if (lane->blocks_left == 0)
            lane_enter_tail(lane);
    }
}

static int compare_longest_first(const void *a, const void *b)
{
    return JUP_COMPARE((*(struct jup_write *const *)b)->size,
                       (*(struct jup_write *const *)a)->size);
}

static void hash_group(const struct jup_hasher *hasher, struct jup_write *blocks, size_t count)
{
    struct jup_write *order[GROUP_MAX];
    struct lanes lanes = {0};
    size_t started = 0;

    /* With the short blocks last, all lanes finish at nearly the same time. */
    for (size_t i = 0; i < count; i++)
        order[i] = &blocks[i];
    qsort(order, count, sizeof(struct jup_write *), compare_longest_first);

    while (started < count || lanes.busy) {
        for (size_t i = 0; i < hasher->lanes && started < count; i++)
            if (!lanes.lane[i].block)
                lane_start(&lanes, i, order[started++]);
        for (size_t i = 0; i < hasher->lanes && lanes.busy < hasher->fewest_lanes; i++)
            if (lanes.lane[i].block && !lanes.lane[i].in_tail)
                lane_finish(&lanes, i);
        if (lanes.busy)
            lanes_advance(&lanes, hasher);
    }
}

void jup_hash_with(const struct jup_hasher *hasher, struct jup_write *blocks, size_t count)
{
    if (!hasher->advance || count < hasher->fewest_lanes) {
        for (size_t i = 0; i < count; i++)
            finish_alone(initial_state, 0, &blocks[i]);
        return;
    }
    for (size_t i = 0; i < count; i += GROUP_MAX)
        hash_group(hasher, blocks + i, JUP_MIN(count - i, GROUP_MAX));
}

size_t jup_hashers(const struct jup_hasher **hashers)
{
    static const struct jup_hasher all[] = {
#ifdef __x86_64__
        {"avx512", 8, 3, jup_lanes_avx512},
        {"avx2", 4, 3, jup_lanes_avx2},
#endif
        {"openssl", 1, 1, NULL},
    };
    size_t unusable = 0;

#ifdef __x86_64__
    if (!__builtin_cpu_supports("avx2"))
        unusable = 2;
    else if (!__builtin_cpu_supports("avx512f") || !__builtin_cpu_supports("avx512bw"))
        unusable = 1;
#endif
    *hashers = all + unusable;
    return JUP_COUNT(all) - unusable;
}

void jup_hash_many(struct jup_write *blocks, size_t count)
{
    const struct jup_hasher *fastest;

    jup_hashers(&fastest);
    jup_hash_with(fastest, blocks, count);
}

void jup_hash_verify(struct jup_read *reads, size_t count)
{
    struct jup_write blocks[GROUP_MAX];
    struct jup_read *sources[GROUP_MAX];

    for (size_t next = 0; next < count;) {
        size_t taken = 0;

        for (; next < count && taken < GROUP_MAX; next++) {
            if (reads[next].status)
                continue;
            sources[taken] = &reads[next];
            blocks[taken++] =
                (struct jup_write){.data = reads[next].buffer, .size = reads[next].size};
        }
        jup_hash_many(blocks, taken);
        for (size_t i = 0; i < taken; i++)
            if (!jup_score_equal(&blocks[i].score, &sources[i]->score))
                sources[i]->status = JUP_ECORRUPT;
    }
}
