#include "store/cloud/bucket/super.h"

#include <openssl/crypto.h>
#include <string.h>

#include "store/base/error.h"

static const char magic[] = "JUPITERu";

enum {
    GENERATION_AT = JUP_PREAMBLE_SIZE + sizeof(struct jup_identity) + 8,
    TRAILER_SIZE = JUP_SECRET_SIZE + JUP_CRC_SIZE
};

static void add_label(struct jup_buffer *out, struct jup_label label)
{
    jup_buffer_add_int(out, 8, label.generation);
    jup_buffer_add_int(out, 8, label.random);
}

static struct jup_label take_label(struct jup_cursor *cursor)
{
    uint64_t generation = jup_cursor_int(cursor, 8);

    return (struct jup_label){generation, jup_cursor_int(cursor, 8)};
}

int jup_super_pack(struct jup_super *super, const struct jup_secrets *secrets)
{
    struct jup_buffer *out = &super->bytes;
    struct jup_secret signature;
    int rc = jup_buffer_reset(out, JUP_PREAMBLE_SIZE);

    if (rc)
        return rc;
    jup_preamble_pack(out->data, magic, &super->bucket);
    jup_buffer_add(out, &super->writer, sizeof super->writer);
    jup_buffer_add_int(out, 8, super->key_check = secrets->check);
    jup_buffer_add_int(out, 8, super->generation);
    jup_buffer_add_int(out, 8, super->token);
    jup_buffer_add_int(out, 8, super->serial);
    jup_buffer_add_int(out, 8, super->tombstone_serial);
    add_label(out, super->roots.label);
    jup_buffer_add_int(out, 8, super->roots.serial);
    jup_buffer_add_score(out, &super->roots.hash);
    for (size_t i = 0; i < super->segments.count; i++) {
        const struct jup_segment *segment = &super->segments.items[i];

        add_label(out, segment->label);
        jup_buffer_add_int(out, 8, segment->last_serial);
        jup_buffer_add_int(out, 4, segment->table_offset);
        jup_buffer_add_int(out, 4, segment->table_size);
        jup_buffer_add_score(out, &segment->table_hash);
    }
    if ((rc = jup_hmac(&secrets->signature, out->data, out->size, &signature)))
        return rc;
    jup_buffer_add(out, &signature, sizeof signature);
    if (jup_buffer_extend(out, JUP_CRC_SIZE))
        jup_crc_set(0, out->data, out->size);
    return out->size > JUP_SUPER_BYTES_MAX
               ? jup_fail(JUP_EFULL, "the prefix has as many segments as a superblock can name")
               : jup_buffer_status(out);
}

/* JUP_ECORRUPT comes without a message. */
static int unpack_fields(struct jup_super *super, struct jup_cursor *cursor)
{
    const uint8_t *writer = jup_cursor_take(cursor, sizeof super->writer);
    uint64_t serial = 0;
    int rc = 0;

    if (writer)
        memcpy(&super->writer, writer, sizeof super->writer);
    super->key_check = jup_cursor_int(cursor, 8);
    super->generation = jup_cursor_int(cursor, 8);
    super->token = jup_cursor_int(cursor, 8);
    super->serial = jup_cursor_int(cursor, 8);
    super->tombstone_serial = jup_cursor_int(cursor, 8);
    super->roots.label = take_label(cursor);
    super->roots.serial = jup_cursor_int(cursor, 8);
    super->roots.hash = jup_cursor_score(cursor);
    super->segments.count = 0;
    while (!rc && cursor->left && !cursor->failed) {
        struct jup_segment segment = {.label = take_label(cursor)};

        segment.last_serial = jup_cursor_int(cursor, 8);
        segment.table_offset = (uint32_t)jup_cursor_int(cursor, 4);
        segment.table_size = (uint32_t)jup_cursor_int(cursor, 4);
        segment.table_hash = jup_cursor_score(cursor);
        cursor->failed |= segment.last_serial <= serial || segment.table_size == 0 ||
                          jup_segment_size(&segment) > JUP_SEGMENT_BYTES_MAX;
        serial = segment.last_serial;
        rc = jup_array_push(&super->segments, segment);
    }
    return cursor->failed || serial > super->serial || super->serial > INT64_MAX ? JUP_ECORRUPT
                                                                                 : rc;
}

static int fail_altered(const char *what)
{
    return jup_fail(JUP_ECORRUPT, "%s: the superblock is damaged, or has been altered", what);
}

int jup_super_unpack(struct jup_super *super, const char *what)
{
    const struct jup_buffer *bytes = &super->bytes;

    if (bytes->size < JUP_PREAMBLE_SIZE + TRAILER_SIZE)
        return fail_altered(what);
    struct jup_cursor cursor = jup_cursor_over(bytes->data + JUP_PREAMBLE_SIZE,
                                               bytes->size - JUP_PREAMBLE_SIZE - TRAILER_SIZE);
    int rc = jup_preamble_unpack(bytes->data, magic, what, &super->bucket, &(bool){false});

    if (!rc)
        rc = jup_crc_matches(0, bytes->data, bytes->size) ? unpack_fields(super, &cursor)
                                                          : JUP_ECORRUPT;
    return rc == JUP_ECORRUPT ? fail_altered(what) : rc;
}

bool jup_super_is_junk(const struct jup_buffer *bytes, uint64_t generation)
{
    if (bytes->size < JUP_SUPER_START_SIZE)
        return true;
    int rc = jup_preamble_unpack(bytes->data, magic, "", &(struct jup_identity){0}, &(bool){false});

    return rc ? rc == JUP_ECORRUPT : jup_load(bytes->data + GENERATION_AT, 8) != generation;
}

int jup_super_verify(const struct jup_super *super, const struct jup_secrets *secrets,
                     const char *what)
{
    size_t size = super->bytes.size - TRAILER_SIZE;
    struct jup_secret signature;

    if (super->key_check != secrets->check)
        return jup_fail(JUP_EDENIED, "%s was written with another key", what);
    int rc = jup_hmac(&secrets->signature, super->bytes.data, size, &signature);

    return rc || CRYPTO_memcmp(&signature, super->bytes.data + size, sizeof signature) == 0
               ? rc
               : fail_altered(what);
}

int jup_super_copy(const struct jup_super *super, struct jup_super *copy)
{
    *copy = *super;
    copy->bytes = (struct jup_buffer){0};
    copy->segments = (jup_segments){0};
    return jup_segments_splice(&copy->segments, 0, 0, super->segments.items, super->segments.count);
}

void jup_super_free(struct jup_super *super)
{
    jup_array_free(&super->segments);
    jup_buffer_free(&super->bytes);
}

uint64_t jup_segments_size(const jup_segments *segments)
{
    uint64_t bytes = 0;

    for (size_t i = 0; i < segments->count; i++)
        bytes += jup_segment_size(&segments->items[i]);
    return bytes;
}

size_t jup_segments_seek(const jup_segments *segments, uint64_t serial)
{
    size_t low = 0;

    for (size_t high = segments->count; low < high;) {
        size_t middle = (low + high) / 2;

        if (segments->items[middle].last_serial < serial)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

int jup_segments_splice(jup_segments *segments, size_t first, size_t count,
                        const struct jup_segment *others, size_t other_count)
{
    int rc = jup_array_reserve(segments, segments->count + other_count + 1);

    if (rc)
        return rc;
    memmove(segments->items + first + other_count, segments->items + first + count,
            (segments->count - first - count) * sizeof *others);
    for (size_t i = 0; i < other_count; i++)
        segments->items[first + i] = others[i];
    segments->count += other_count - count;
    return 0;
}
