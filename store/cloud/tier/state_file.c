#include "store/cloud/tier/state_file.h"

#include <stdio.h>
#include <string.h>

#include "store/home/state_file.h"

static const struct jup_state_format format = {"cloud", "JUPITERt", 2 * JUP_SUPER_BYTES_MAX};

static void add_text(struct jup_buffer *out, const char *text)
{
    jup_buffer_add_int(out, 2, strlen(text));
    jup_buffer_add(out, text, strlen(text));
}

static void take_text(struct jup_cursor *cursor, char *text, size_t capacity)
{
    size_t size = jup_cursor_int(cursor, 2);
    const uint8_t *bytes = jup_cursor_take(cursor, size);

    cursor->failed |= size >= capacity;
    if (!cursor->failed)
        snprintf(text, capacity, "%.*s", (int)size, (const char *)bytes);
}

int jup_tier_state_save(const struct jup_home *home, const struct jup_tier_state *state,
                        const struct jup_super *super)
{
    struct jup_buffer file = jup_state_file_begin();

    jup_buffer_add_int(&file, 1, state->role);
    jup_buffer_add_int(&file, 1, state->untidy);
    for (size_t i = 0; i < JUP_TOKENS; i++)
        jup_buffer_add_int(&file, 8, state->tokens[i]);
    jup_buffer_add_int(&file, 8, state->limit_bytes);
    jup_buffer_add_int(&file, 8, state->uploaded_serial);
    jup_buffer_add_int(&file, 8, state->serial_floor);
    jup_buffer_add_int(&file, 8, (uint64_t)state->synced_ns);
    add_text(&file, state->url);
    add_text(&file, state->endpoint);
    jup_buffer_add(&file, super->bytes.data, super->bytes.size);
    return jup_state_file_save(home, &format, &file);
}

static int unpack(const struct jup_state_file *file, struct jup_tier_state *state,
                  struct jup_super *super)
{
    struct jup_cursor cursor = file->fields;

    state->role = (enum jup_cloud_role)jup_cursor_int(&cursor, 1);
    state->untidy = jup_cursor_int(&cursor, 1);
    for (size_t i = 0; i < JUP_TOKENS; i++)
        state->tokens[i] = jup_cursor_int(&cursor, 8);
    state->limit_bytes = jup_cursor_int(&cursor, 8);
    state->uploaded_serial = jup_cursor_int(&cursor, 8);
    state->serial_floor = jup_cursor_int(&cursor, 8);
    state->synced_ns = (int64_t)jup_cursor_int(&cursor, 8);
    take_text(&cursor, state->url, sizeof state->url);
    take_text(&cursor, state->endpoint, sizeof state->endpoint);
    if (cursor.failed || state->role == JUP_CLOUD_NONE || state->role > JUP_CLOUD_OUSTED)
        return jup_state_file_fail(file);
    jup_buffer_add(&super->bytes, cursor.at, cursor.left);
    return super->bytes.failed ? jup_fail_memory() : jup_super_unpack(super, file->path);
}

int jup_tier_state_load(const struct jup_home *home, struct jup_tier_state *state,
                        struct jup_super *super)
{
    struct jup_state_file file;
    int rc = jup_state_file_load(home, &format, &file);

    if (!rc)
        rc = unpack(&file, state, super);
    jup_state_file_free(&file);
    return rc;
}
