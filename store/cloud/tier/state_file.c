/* The file `cloud`. jupiter-format(5) has the layout. */
#include <stdio.h>
#include <string.h>

#include "store/cloud/tier/job.h"

#define STATE_NAME "cloud"

static const char magic[] = "JUPITERt";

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
    struct jup_buffer file = {0};
    char *path = jup_path_join(home->directory.path, STATE_NAME);

    if (jup_buffer_extend(&file, JUP_PREAMBLE_SIZE))
        jup_preamble_pack(file.data, magic, &home->identity);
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
    if (jup_buffer_extend(&file, JUP_CRC_SIZE))
        jup_crc_set(0, file.data, file.size);
    int rc = path ? jup_buffer_status(&file) : JUP_ENOMEM;

    if (!rc)
        rc = jup_disk_replace(home->directory.disk, path, file.data, file.size);
    jup_buffer_free(&file);
    free(path);
    return rc;
}

static int unpack(const struct jup_buffer *file, const char *path, struct jup_tier_state *state,
                  struct jup_super *super)
{
    struct jup_cursor cursor = jup_cursor_over(file->data + JUP_PREAMBLE_SIZE,
                                               file->size - JUP_PREAMBLE_SIZE - JUP_CRC_SIZE);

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
    if (cursor.failed || !jup_crc_matches(0, file->data, file->size) ||
        state->role == JUP_CLOUD_NONE || state->role > JUP_CLOUD_OUSTED)
        return jup_fail(JUP_ECORRUPT, "%s: the file is damaged", path);
    jup_buffer_add(&super->bytes, cursor.at, cursor.left);
    return super->bytes.failed ? jup_fail_memory() : jup_super_unpack(super, path);
}

int jup_tier_state_load(const struct jup_home *home, struct jup_tier_state *state,
                        struct jup_super *super)
{
    struct jup_buffer file = {0};
    char *path = jup_path_join(home->directory.path, STATE_NAME);
    int rc = path ? jup_disk_load(home->directory.disk, path, 2 * JUP_SUPER_BYTES_MAX, &file)
                  : JUP_ENOMEM;

    if (!rc && file.size < JUP_PREAMBLE_SIZE + JUP_CRC_SIZE)
        rc = jup_fail(JUP_ECORRUPT, "%s: the file is cut short", path);
    if (!rc && !(rc = jup_preamble_check(file.data, magic, path, &home->identity)))
        rc = unpack(&file, path, state, super);
    jup_buffer_free(&file);
    free(path);
    return rc;
}
