/*
 * What the fuzz targets share. Each fuzz_*.c defines the first two functions, and is linked either
 * with libFuzzer or with replay.c. Nothing carries over from one input to the next.
 */
#ifndef TEST_FUZZ_H
#define TEST_FUZZ_H

#include <string.h>

#include "store/base/array.h"
#include "store/base/bytes.h"
#include "store/base/error.h"

/* Aborts if a property fails. True if the parser took the input for sound, as it must a seed. */
bool fuzz_run(struct jup_cursor input);

/* Builds each seed in the buffer, and hands it to seed_emit(). */
void fuzz_seed(struct jup_buffer *seed);
void seed_emit(struct jup_buffer *seed);

/* Runs every seed, and saves it in the directory unless that is NULL. */
void seeds_make(const char *directory);

#define require(condition) ((condition) ? (void)0 : fuzz_fail(#condition, __FILE__, __LINE__))
#define require_ok(call) require((call) == 0)
_Noreturn void fuzz_fail(const char *condition, const char *file, int line);

/* True for 0, and false for the codes that blame the input. Any other code is a failure. */
#define accepted(call) fuzz_accepted((call), #call, __FILE__, __LINE__)
static inline bool fuzz_accepted(int code, const char *call, const char *file, int line)
{
    if (code && code != JUP_ECORRUPT && code != JUP_EVERSION && code != JUP_EABSENT)
        fuzz_fail(call, file, line);
    return code == 0;
}

/* A piece is a size (2) and that many bytes, or all that are left. */
struct jup_cursor piece_take(struct jup_cursor *input);
void piece_add(struct jup_buffer *seed, const void *data, size_t size);

/* Adds a buffer as a piece, and frees it. */
void piece_move(struct jup_buffer *seed, struct jup_buffer *bytes);

/* Fills all of out, with zeros once the input has run out. */
void input_fill(struct jup_cursor *input, void *out, size_t size);
bool input_remains(const struct jup_cursor *input);

/* Zeroed and with no slack, so that a sanitizer sees any overrun. */
void *exact_allocate(size_t size) __attribute__((returns_nonnull));
void *exact_copy(const void *data, size_t size) __attribute__((returns_nonnull));

/* Adds zeros, and returns where they start. */
uint8_t *buffer_grow(struct jup_buffer *buffer, size_t size) __attribute__((returns_nonnull));

bool bytes_equal(const void *a, size_t a_size, const void *b, size_t b_size);
bool hashes_to(const void *data, size_t size, const struct jup_score *score);

/*
 * No fuzzer can guess a score, so an input says "@@" and a block's number instead. This is such a
 * stand-in, for a seed.
 */
struct jup_score score_link(uint8_t block);

#endif
