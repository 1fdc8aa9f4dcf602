#include "rpc/wire/frame.h"

#include <string.h>

enum {
    SIZE_AT = 0,
    OP_AT = 4,
    STATUS_AT = 5,
    FLAGS_AT = 6,
    TAG_AT = 8
};

static const char magic[8] = "JUPITER";

void jup_frame_pack(const struct jup_frame *frame, uint8_t header[JUP_FRAME_HEADER_SIZE])
{
    jup_save(header + SIZE_AT, 4, frame->size);
    header[OP_AT] = frame->op;
    header[STATUS_AT] = (uint8_t)-frame->status;
    jup_save(header + FLAGS_AT, 2, frame->flags);
    jup_save(header + TAG_AT, 4, frame->tag);
}

int jup_frame_parse(const uint8_t *data, size_t size, struct jup_frame *frame, size_t *needed)
{
    *needed = JUP_FRAME_HEADER_SIZE;
    *frame = (struct jup_frame){0};
    if (size < JUP_FRAME_HEADER_SIZE)
        return 0;
    *frame = (struct jup_frame){
        .size = jup_load(data + SIZE_AT, 4),
        .op = data[OP_AT],
        .status = -(int)data[STATUS_AT],
        .flags = (uint16_t)jup_load(data + FLAGS_AT, 2),
        .tag = (uint32_t)jup_load(data + TAG_AT, 4),
        .payload = data + JUP_FRAME_HEADER_SIZE,
    };
    if (frame->size > JUP_PAYLOAD_MAX)
        return jup_fail(
            JUP_EPROTOCOL,
            "a frame of %zu bytes is over the limit of %zu, or is not of Jupiter's protocol",
            frame->size, JUP_PAYLOAD_MAX);
    *needed += frame->size;
    return 0;
}

void jup_hello_pack(struct jup_buffer *out)
{
    jup_buffer_add(out, magic, sizeof magic);
    jup_buffer_add_int(out, 2, JUP_PROTOCOL_VERSION);
}

/* Each side names the newest version that it speaks, and the older of the two is used. */
int jup_hello_check(struct jup_cursor *cursor)
{
    const uint8_t *theirs = jup_cursor_take(cursor, sizeof magic);
    uint64_t version = jup_cursor_int(cursor, 2);

    if (cursor->failed || memcmp(theirs, magic, sizeof magic) != 0)
        return jup_fail(JUP_EPROTOCOL, "the greeting is not that of Jupiter's protocol");
    return version ? 0 : jup_fail(JUP_EVERSION, "there is no protocol version 0");
}

struct jup_token jup_token_unpack(struct jup_cursor *cursor)
{
    struct jup_token token = {0};

    if (cursor->left >= sizeof token)
        memcpy(&token, jup_cursor_take(cursor, sizeof token), sizeof token);
    return token;
}

void jup_welcome_pack(const struct jup_welcome *welcome, struct jup_buffer *out)
{
    jup_hello_pack(out);
    jup_buffer_add_int(out, 1, welcome->tenure);
    jup_buffer_add_int(out, 8, welcome->instance);
    for (size_t i = 0; i < JUP_OWN_FILES; i++) {
        jup_buffer_add_int(out, 8, welcome->own_files[i].device);
        jup_buffer_add_int(out, 8, welcome->own_files[i].inode);
    }
}

int jup_welcome_unpack(struct jup_cursor *cursor, struct jup_welcome *welcome)
{
    int rc = jup_hello_check(cursor);

    welcome->tenure = (enum jup_tenure)jup_cursor_int(cursor, 1);
    welcome->instance = jup_cursor_int(cursor, 8);
    for (size_t i = 0; i < JUP_OWN_FILES; i++) {
        welcome->own_files[i].device = jup_cursor_int(cursor, 8);
        welcome->own_files[i].inode = jup_cursor_int(cursor, 8);
    }
    return rc;
}

enum {
    CLOUD_FAILING = 1,
    CLOUD_OUSTED = 2
};

void jup_trust_info_pack(const struct jup_trust_info *info, struct jup_buffer *out)
{
    jup_buffer_add_int(out, 8, info->id);
    jup_buffer_add_int(out, 1,
                       (info->cloud_failing ? CLOUD_FAILING : 0) |
                           (info->cloud_ousted ? CLOUD_OUSTED : 0));
}

void jup_trust_info_unpack(struct jup_cursor *cursor, struct jup_trust_info *info)
{
    info->id = jup_cursor_int(cursor, 8);
    uint64_t flags = jup_cursor_int(cursor, 1);

    info->cloud_failing = flags & CLOUD_FAILING;
    info->cloud_ousted = flags & CLOUD_OUSTED;
}

void jup_block_info_pack(const struct jup_block_info *info, struct jup_buffer *out)
{
    jup_buffer_add_int(out, 8, info->serial);
    jup_buffer_add_score(out, &info->score);
    jup_buffer_add_int(out, 8, (uint64_t)info->time_ns);
    jup_buffer_add_int(out, 4, info->size);
    jup_buffer_add_int(out, 1, info->pinned);
}

void jup_block_info_unpack(struct jup_cursor *cursor, struct jup_block_info *info)
{
    info->serial = jup_cursor_int(cursor, 8);
    info->score = jup_cursor_score(cursor);
    info->time_ns = (int64_t)jup_cursor_int(cursor, 8);
    info->size = (uint32_t)jup_cursor_int(cursor, 4);
    info->pinned = jup_cursor_int(cursor, 1) & 1;
}

void jup_name_pack(const struct jup_name *name, struct jup_buffer *out)
{
    jup_buffer_add_int(out, 2, name->size);
    jup_buffer_add(out, name->bytes, name->size);
    jup_buffer_add_int(out, 1, name->flags);
    jup_buffer_add_int(out, 8, name->version);
    jup_buffer_add_int(out, 8, name->forgotten);
    jup_buffer_add_int(out, 8, name->highest);
    jup_buffer_add_int(out, 8, name->serial);
    jup_buffer_add_int(out, 8, (uint64_t)name->time_ns);
    jup_buffer_add_score(out, &name->score);
    jup_buffer_add_score(out, &name->attachment);
    if (name->flags & JUP_NAME_COMPARE)
        jup_buffer_add_score(out, &name->expected);
}

void jup_name_unpack(struct jup_cursor *cursor, struct jup_name *name)
{
    *name = (struct jup_name){.size = jup_cursor_int(cursor, 2)};
    name->bytes = jup_cursor_take(
        cursor, name->size == 0 || name->size > JUP_NAME_MAX ? SIZE_MAX : name->size);
    name->flags = (unsigned)jup_cursor_int(cursor, 1);
    name->version = jup_cursor_int(cursor, 8);
    name->forgotten = jup_cursor_int(cursor, 8);
    name->highest = jup_cursor_int(cursor, 8);
    name->serial = jup_cursor_int(cursor, 8);
    name->time_ns = (int64_t)jup_cursor_int(cursor, 8);
    name->score = jup_cursor_score(cursor);
    name->attachment = jup_cursor_score(cursor);
    if (name->flags & JUP_NAME_COMPARE)
        name->expected = jup_cursor_score(cursor);
}

void jup_stats_pack(struct jup_stats *stats, struct jup_buffer *out)
{
    for (const struct jup_stat_field *field = jup_stat_fields; field->name; field++) {
        jup_buffer_add_int(out, 1, strlen(field->name));
        jup_buffer_add(out, field->name, strlen(field->name));
        jup_buffer_add_int(out, 8, *jup_stat_value(stats, field));
    }
}

void jup_stats_unpack(struct jup_cursor *cursor, struct jup_stats *stats)
{
    while (cursor->left && !cursor->failed) {
        size_t size = jup_cursor_int(cursor, 1);
        const uint8_t *name = jup_cursor_take(cursor, size);
        uint64_t value = jup_cursor_int(cursor, 8);

        for (const struct jup_stat_field *field = jup_stat_fields; name && field->name; field++)
            if (jup_bytes_compare(name, size, field->name, strlen(field->name)) == 0)
                *jup_stat_value(stats, field) = value;
    }
}
