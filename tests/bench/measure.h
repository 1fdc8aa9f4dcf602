/* What the benchmark programs share. */
#ifndef BENCH_MEASURE_H
#define BENCH_MEASURE_H

#include <jupiter/jupiter.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static inline void must(int rc)
{
    if (rc) {
        (void)fprintf(stderr, "benchmark failed: %s\n", jup_error_message());
        _Exit(1);
    }
}

static inline void *must_have(void *memory)
{
    if (!memory)
        abort();
    return memory;
}

static inline double seconds_now(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

/* SplitMix64. */
static inline uint64_t next_random(uint64_t *state)
{
    uint64_t x = *state += UINT64_C(0x9e3779b97f4a7c15);

    x = (x ^ x >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    x = (x ^ x >> 27) * UINT64_C(0x94d049bb133111eb);
    return x ^ x >> 31;
}

/* Block number n is always the same bytes, which do not compress. size is a multiple of 8. */
static inline void make_block(uint64_t number, uint8_t *data, size_t size)
{
    for (size_t at = 0; at < size; at += 8) {
        uint64_t word = next_random(&number);

        memcpy(data + at, &word, 8);
    }
}

#endif
