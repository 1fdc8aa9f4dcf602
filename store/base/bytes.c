#include "store/base/bytes.h"

#include <string.h>

#include "store/base/array.h"
#include "store/base/error.h"

int jup_bytes_compare(const void *a, size_t a_size, const void *b, size_t b_size)
{
    int order = a_size && b_size ? memcmp(a, b, JUP_MIN(a_size, b_size)) : 0;

    return order ? order : JUP_COMPARE(a_size, b_size);
}

size_t jup_bytes_leading_zeros(const void *data, size_t size)
{
    static const uint8_t zeros[1024];
    const uint8_t *bytes = data;
    size_t count = 0;

    while (size - count >= sizeof zeros && memcmp(bytes + count, zeros, sizeof zeros) == 0)
        count += sizeof zeros;
    while (count < size && bytes[count] == 0)
        count++;
    return count;
}

uint8_t *jup_buffer_extend(struct jup_buffer *buffer, size_t size)
{
    size_t wanted = buffer->size + size;

    if (buffer->failed || wanted < size ||
        jup_array_grow(&buffer->data, &buffer->capacity, JUP_MAX(wanted, 1), 1)) {
        buffer->failed = true;
        return NULL;
    }
    buffer->size = wanted;
    return buffer->data + wanted - size;
}

void jup_buffer_add(struct jup_buffer *buffer, const void *data, size_t size)
{
    uint8_t *room = jup_buffer_extend(buffer, size);

    if (room && size)
        memcpy(room, data, size);
}

void jup_buffer_add_int(struct jup_buffer *buffer, size_t width, uint64_t value)
{
    uint8_t *room = jup_buffer_extend(buffer, width);

    if (room)
        jup_save(room, width, value);
}

void jup_buffer_add_score(struct jup_buffer *buffer, const struct jup_score *score)
{
    jup_buffer_add(buffer, score->bytes, JUP_SCORE_SIZE);
}

void jup_buffer_clear(struct jup_buffer *buffer)
{
    buffer->size = 0;
    buffer->failed = false;
}

int jup_buffer_reset(struct jup_buffer *buffer, size_t size)
{
    jup_buffer_clear(buffer);
    return jup_buffer_extend(buffer, size) ? 0 : jup_fail_memory();
}

int jup_buffer_status(const struct jup_buffer *buffer)
{
    return buffer->failed ? jup_fail_memory() : 0;
}

void jup_buffer_free(struct jup_buffer *buffer)
{
    free(buffer->data);
    *buffer = (struct jup_buffer){0};
}

void jup_buffer_wipe(struct jup_buffer *buffer)
{
    if (buffer->data)
        explicit_bzero(buffer->data, buffer->capacity);
    jup_buffer_free(buffer);
}

const uint8_t *jup_cursor_take(struct jup_cursor *cursor, size_t size)
{
    const uint8_t *start = cursor->at;

    if (cursor->failed || size > cursor->left) {
        cursor->failed = true;
        return NULL;
    }
    if (size) {
        cursor->at += size;
        cursor->left -= size;
    }
    return start;
}

uint64_t jup_cursor_int(struct jup_cursor *cursor, size_t width)
{
    const uint8_t *bytes = jup_cursor_take(cursor, width);

    return bytes ? jup_load(bytes, width) : 0;
}

struct jup_score jup_cursor_score(struct jup_cursor *cursor)
{
    const uint8_t *bytes = jup_cursor_take(cursor, JUP_SCORE_SIZE);
    struct jup_score score = {0};

    if (bytes)
        memcpy(score.bytes, bytes, JUP_SCORE_SIZE);
    return score;
}
