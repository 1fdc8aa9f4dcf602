/*
 * Packing and unpacking big-endian bytes. Buffers and cursors remember their first failure, so a
 * run of calls needs one check at its end.
 */
#ifndef JUP_BASE_BYTES_H
#define JUP_BASE_BYTES_H

#include <jupiter/score.h>

/* Reads a big-endian integer of width bytes, at most 8. */
static inline uint64_t jup_load(const uint8_t *bytes, size_t width)
{
    uint64_t value = 0;

#pragma GCC unroll 8
    for (size_t i = 0; i < width; i++)
        value = value << 8 | bytes[i];
    return value;
}

/* Writes the low width bytes of value, big-endian. */
static inline void jup_save(uint8_t *bytes, size_t width, uint64_t value)
{
    for (size_t i = width; i > 0; i--, value >>= 8)
        bytes[i - 1] = (uint8_t)value;
}

/* Orders byte strings as memcmp does, with a prefix before what extends it. */
int jup_bytes_compare(const void *a, size_t a_size, const void *b, size_t b_size);

/* The number of zero bytes that data starts with. */
size_t jup_bytes_leading_zeros(const void *data, size_t size);

/* Bytes that grow at the end. Zero it to start. */
struct jup_buffer {
    uint8_t *data;
    size_t size, capacity;
    bool failed;
};

/* Adds size bytes for the caller to fill, or returns NULL. Earlier pointers become invalid. */
uint8_t *jup_buffer_extend(struct jup_buffer *buffer, size_t size);

/* Appends a copy of data. Without memory, it marks the buffer as failed. */
void jup_buffer_add(struct jup_buffer *buffer, const void *data, size_t size);

/* Appends a big-endian integer of width bytes. */
void jup_buffer_add_int(struct jup_buffer *buffer, size_t width, uint64_t value);

/* Appends the bytes of a score. */
void jup_buffer_add_score(struct jup_buffer *buffer, const struct jup_score *score);

/* Empties the buffer and forgets a failure, but keeps the memory. */
void jup_buffer_clear(struct jup_buffer *buffer);

/* Empties the buffer, then makes it size bytes of no particular value. */
int jup_buffer_reset(struct jup_buffer *buffer, size_t size);

/* JUP_ENOMEM if an addition has failed since the buffer was last cleared, or else 0. */
int jup_buffer_status(const struct jup_buffer *buffer);

/* Frees the memory, and leaves the buffer empty and ready for use. */
void jup_buffer_free(struct jup_buffer *buffer);

/* Overwrites the memory with zeros and frees it, for a buffer that has held a secret. */
void jup_buffer_wipe(struct jup_buffer *buffer);

/* Reads untrusted bytes. Past the end it gives zeros or NULL, and sets failed. */
struct jup_cursor {
    const uint8_t *at;
    size_t left;
    bool failed;
};

static inline struct jup_cursor jup_cursor_over(const void *data, size_t size)
{
    return (struct jup_cursor){.at = data, .left = size};
}

/* Whether all the bytes have been read, and no read went past the end. */
static inline bool jup_cursor_done(const struct jup_cursor *cursor)
{
    return !cursor->failed && cursor->left == 0;
}

/* Steps past size bytes and points to them, or gives NULL if there are too few. */
const uint8_t *jup_cursor_take(struct jup_cursor *cursor, size_t size);

/* Reads a big-endian integer of width bytes, or gives 0 if there are too few. */
uint64_t jup_cursor_int(struct jup_cursor *cursor, size_t width);

/* Reads a score, or gives zeros if there are too few bytes. */
struct jup_score jup_cursor_score(struct jup_cursor *cursor);

#endif
