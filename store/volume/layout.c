#include "store/volume/layout.h"

#include <jupiter/shard.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>

enum {
    NOTED_AWAY = 1
};

static void pack_shard(const struct jup_shard *shard, struct jup_buffer *out)
{
    size_t size = shard->place ? strlen(shard->place) : 0;

    jup_buffer_add_int(out, 4, shard->id);
    jup_buffer_add_int(out, 1, shard->noted_away ? NOTED_AWAY : 0);
    jup_buffer_add_int(out, 2, size);
    jup_buffer_add(out, shard->place, size);
}

static int pack(const struct jup_home *home, const struct jup_shard_map *map,
                struct jup_buffer *out)
{
    *out = jup_state_file_begin();
    jup_buffer_add_int(out, 8, map->generation);
    jup_buffer_add_int(out, 8, map->last_serial);
    jup_buffer_add_int(out, 4, map->sets.count);
    for (size_t i = 0; i < map->sets.count; i++) {
        const struct jup_set *set = &map->sets.items[i];

        jup_buffer_add_int(out, 8, set->reference);
        jup_buffer_add_int(out, 8, set->shard_bytes);
        jup_buffer_add_int(out, 2, set->count);
        for (size_t number = set->first; number < set->first + set->count; number++)
            pack_shard(map->shards.items[number], out);
    }
    pack_shard(map->catalog, out);
    pack_shard(map->mirror, out);
    return jup_state_file_pack(home, &jup_layout_format, out);
}

/* The unpack_*() helpers give JUP_ECORRUPT with no message. jup_layout_unpack() adds one. */
static int unpack_shard(const struct jup_config *config, struct jup_cursor *cursor,
                        struct jup_shard **shard)
{
    char place[PATH_MAX];
    uint32_t id = (uint32_t)jup_cursor_int(cursor, 4);
    uint64_t flags = jup_cursor_int(cursor, 1), size = jup_cursor_int(cursor, 2);
    const uint8_t *bytes = jup_cursor_take(cursor, size);

    if (cursor->failed || size >= sizeof place || !size != !id || (size && memchr(bytes, 0, size)))
        return JUP_ECORRUPT;
    snprintf(place, sizeof place, "%.*s", (int)size, (const char *)bytes);
    int rc = jup_shard_new(config, id, size ? place : NULL, shard);

    if (!rc)
        (*shard)->noted_away = flags & NOTED_AWAY;
    return rc;
}

static int unpack_set(const struct jup_config *config, struct jup_cursor *cursor,
                      struct jup_shard_map *map)
{
    struct jup_set set = {.reference = jup_cursor_int(cursor, 8), .first = map->shards.count};

    set.shard_bytes = jup_cursor_int(cursor, 8);
    set.count = jup_cursor_int(cursor, 2);
    int rc = set.count && set.count <= JUP_SET_SHARDS_MAX
                 ? jup_array_reserve(&map->shards, set.first + set.count)
                 : JUP_ECORRUPT;

    for (size_t i = 0; !rc && i < set.count; i++)
        if (!(rc = unpack_shard(config, cursor, &map->shards.items[map->shards.count])))
            map->shards.count++;
    return rc ? rc : jup_array_push(&map->sets, set);
}

static int unpack_shard_map(const struct jup_config *config, struct jup_cursor *cursor,
                            struct jup_shard_map *map)
{
    map->generation = jup_cursor_int(cursor, 8);
    map->last_serial = jup_cursor_int(cursor, 8);
    uint64_t sets = jup_cursor_int(cursor, 4);
    int rc = sets && map->generation && map->last_serial <= INT64_MAX ? 0 : JUP_ECORRUPT;

    while (!rc && sets--)
        rc = unpack_set(config, cursor, map);
    if (!rc && !(rc = unpack_shard(config, cursor, &map->catalog)))
        rc = unpack_shard(config, cursor, &map->mirror);
    return rc || (map->catalog->id && map->mirror->id) ? rc : JUP_ECORRUPT;
}

int jup_layout_unpack(const struct jup_home *home, struct jup_state_file *file,
                      struct jup_shard_map **map)
{
    if (!(*map = calloc(1, sizeof **map)))
        return jup_fail_memory();
    int rc = jup_state_file_unpack(home, &jup_layout_format, file);

    if (rc)
        return rc;
    rc = unpack_shard_map(&home->config, &file->fields, *map);
    return rc == JUP_ECORRUPT ? jup_state_file_fail(file) : rc;
}

/* Replaces *map with the directory's copy of the layout, if that copy is newer. */
static int load_newer(const struct jup_home *home, const char *directory,
                      struct jup_shard_map **map)
{
    struct jup_shard_map *other = NULL;
    struct jup_state_file file;
    int rc = jup_state_file_read(home, &jup_layout_format, directory, &file);

    /* Most copies are of the same generation, and need not be looked at further. */
    if (!rc &&
        (file.bytes.size < JUP_PREAMBLE_SIZE + 8 || !(*map)->generation ||
         jup_load(file.bytes.data + JUP_PREAMBLE_SIZE, 8) > (*map)->generation) &&
        !(rc = jup_layout_unpack(home, &file, &other))) {
        struct jup_shard_map *older = *map;

        *map = other;
        other = older;
    }
    jup_shard_map_free(other, true);
    jup_state_file_free(&file);
    return rc;
}

int jup_layout_load(const struct jup_home *home, struct jup_shard_map **map, bool *stale)
{
    struct jup_failure own = {0};
    int rc = jup_shard_map_of_one(&home->config, map);

    if (rc)
        return rc;
    rc = jup_failure_keep(&own, load_newer(home, home->config.directory, map));
    uint64_t generation = (*map)->generation;

    for (size_t i = 0; rc != JUP_ENOMEM && rc != JUP_EVERSION && i < (*map)->shards.count; i++)
        rc = load_newer(home, (*map)->shards.items[i]->directory, map);
    *stale = (*map)->generation != generation;
    if (rc == JUP_ENOMEM || rc == JUP_EVERSION)
        return rc;
    if ((*map)->generation || own.code == JUP_EABSENT)
        return 0;
    return jup_fail(own.code, "%s; put any shard's copy of it in its place", own.message);
}

static bool has_copy(const struct jup_home *home, const char *directory,
                     const struct jup_buffer *file)
{
    struct jup_state_file copy;
    bool same = !jup_state_file_read(home, &jup_layout_format, directory, &copy) &&
                jup_bytes_compare(copy.bytes.data, copy.bytes.size, file->data, file->size) == 0;

    jup_state_file_free(&copy);
    return same;
}

bool jup_layout_is_in_all_shards(const struct jup_home *home, const struct jup_shard_map *map)
{
    struct jup_buffer file;
    bool spread = pack(home, map, &file) == 0;

    for (size_t i = 0; spread && i < map->shards.count; i++)
        spread =
            !map->shards.items[i]->log || has_copy(home, map->shards.items[i]->directory, &file);
    jup_buffer_free(&file);
    return spread;
}

int jup_layout_save(const struct jup_home *home, const struct jup_shard_map *map)
{
    struct jup_buffer file;
    int rc = pack(home, map, &file);

    if (!rc)
        rc = jup_state_file_write(home, &jup_layout_format, home->config.directory, &file);
    for (size_t i = 0; !rc && i < map->shards.count; i++)
        if (map->shards.items[i]->log &&
            jup_state_file_write(home, &jup_layout_format, map->shards.items[i]->directory, &file))
            jup_notify(&home->notifier, "%s", jup_error_message());
    jup_buffer_free(&file);
    return rc;
}
