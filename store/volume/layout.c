/* The layout: a shard map as a file, of which the store's directory and every shard has a copy. */
#include <jupiter/shard.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>

#include "store/volume/shard_map.h"

#define LAYOUT_NAME "layout"

enum {
    FILE_SIZE_MAX = 64 << 20,
    NOTED_AWAY = 1
};

static const char magic[] = "JUPITERl";

static void pack_shard(const struct jup_shard *shard, struct jup_buffer *out)
{
    size_t size = shard->place ? strlen(shard->place) : 0;

    jup_buffer_add_int(out, 4, shard->id);
    jup_buffer_add_int(out, 1, shard->noted_away ? NOTED_AWAY : 0);
    jup_buffer_add_int(out, 2, size);
    jup_buffer_add(out, shard->place, size);
}

static int pack(const struct jup_shard_env *env, const struct jup_shard_map *map,
                struct jup_buffer *out)
{
    jup_buffer_extend(out, JUP_PREAMBLE_SIZE);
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
    if (jup_buffer_extend(out, JUP_CRC_SIZE) && !out->failed) {
        jup_preamble_pack(out->data, magic, &env->home->identity);
        jup_crc_set(0, out->data, out->size);
    }
    return jup_buffer_status(out);
}

/* Up to jup_layout_unpack(), JUP_ECORRUPT comes without a message. */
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

int jup_layout_unpack(const struct jup_shard_env *env, const char *path,
                      const struct jup_buffer *file, struct jup_shard_map **map)
{
    int rc = JUP_ECORRUPT;

    if (!(*map = calloc(1, sizeof **map)))
        return jup_fail_memory();
    if (file->size >= JUP_PREAMBLE_SIZE + JUP_CRC_SIZE) {
        struct jup_cursor cursor = jup_cursor_over(file->data + JUP_PREAMBLE_SIZE,
                                                   file->size - JUP_PREAMBLE_SIZE - JUP_CRC_SIZE);

        if ((rc = jup_preamble_check(file->data, magic, path, &env->home->identity)))
            return rc;
        rc = jup_crc_matches(0, file->data, file->size)
                 ? unpack_shard_map(env->config, &cursor, *map)
                 : JUP_ECORRUPT;
    }
    return rc == JUP_ECORRUPT ? jup_fail(rc, "%s: the file is damaged", path) : rc;
}

static int load_file(struct jup_disk *disk, const char *directory, char **path,
                     struct jup_buffer *file)
{
    *path = jup_path_join(directory, LAYOUT_NAME);
    return *path ? jup_disk_load(disk, *path, FILE_SIZE_MAX, file) : JUP_ENOMEM;
}

int jup_layout_identify(struct jup_disk *disk, const char *directory, struct jup_identity *identity)
{
    struct jup_buffer file = {0};
    char *path;
    bool mended;
    int rc = load_file(disk, directory, &path, &file);

    if (!rc)
        rc = file.size < JUP_PREAMBLE_SIZE
                 ? JUP_ECORRUPT
                 : jup_preamble_unpack(file.data, magic, path, identity, &mended);
    jup_buffer_free(&file);
    free(path);
    return rc == JUP_ECORRUPT || rc == JUP_ETOOBIG ? JUP_EABSENT : rc;
}

/* Takes the directory's copy in place of *shard map, if it is newer. */
static int load_newer(const struct jup_shard_env *env, const char *directory,
                      struct jup_shard_map **map)
{
    struct jup_shard_map *other = NULL;
    struct jup_buffer file = {0};
    char *path;
    int rc = load_file(env->home->directory.disk, directory, &path, &file);

    /* Most copies are of the same generation, and need not be looked at further. */
    if (!rc &&
        (file.size < JUP_PREAMBLE_SIZE + 8 || !(*map)->generation ||
         jup_load(file.data + JUP_PREAMBLE_SIZE, 8) > (*map)->generation) &&
        !(rc = jup_layout_unpack(env, path, &file, &other))) {
        struct jup_shard_map *older = *map;

        *map = other;
        other = older;
    }
    jup_shard_map_free(other, true);
    jup_buffer_free(&file);
    free(path);
    return rc;
}

int jup_layout_load(const struct jup_shard_env *env, struct jup_shard_map **map, bool *stale)
{
    struct jup_failure own = {0};
    int rc = jup_shard_map_of_one(env->config, map);

    if (rc)
        return rc;
    rc = jup_failure_keep(&own, load_newer(env, env->config->directory, map));
    uint64_t generation = (*map)->generation;

    for (size_t i = 0; rc != JUP_ENOMEM && rc != JUP_EVERSION && i < (*map)->shards.count; i++)
        rc = load_newer(env, (*map)->shards.items[i]->directory, map);
    *stale = (*map)->generation != generation;
    if (rc == JUP_ENOMEM || rc == JUP_EVERSION)
        return rc;
    if ((*map)->generation || own.code == JUP_EABSENT)
        return 0;
    return jup_fail(own.code, "%s; put any shard's copy of it in its place", own.message);
}

static bool has_copy(struct jup_disk *disk, const char *directory, const struct jup_buffer *file)
{
    struct jup_buffer copy = {0};
    char *path;
    bool same = !load_file(disk, directory, &path, &copy) &&
                jup_bytes_compare(copy.data, copy.size, file->data, file->size) == 0;

    jup_buffer_free(&copy);
    free(path);
    return same;
}

bool jup_layout_is_spread(const struct jup_shard_env *env, const struct jup_shard_map *map)
{
    struct jup_disk *disk = env->home->directory.disk;
    struct jup_buffer file = {0};
    bool spread = pack(env, map, &file) == 0;

    for (size_t i = 0; spread && i < map->shards.count; i++)
        spread =
            !map->shards.items[i]->log || has_copy(disk, map->shards.items[i]->directory, &file);
    jup_buffer_free(&file);
    return spread;
}

static int save_file(struct jup_disk *disk, const char *directory, const struct jup_buffer *file)
{
    char *path = jup_path_join(directory, LAYOUT_NAME);
    int rc = path ? jup_disk_replace(disk, path, file->data, file->size) : JUP_ENOMEM;

    free(path);
    return rc;
}

int jup_layout_save(const struct jup_shard_env *env, const struct jup_shard_map *map)
{
    struct jup_disk *disk = env->home->directory.disk;
    struct jup_buffer file = {0};
    int rc = pack(env, map, &file);

    if (!rc)
        rc = save_file(disk, env->config->directory, &file);
    for (size_t i = 0; !rc && i < map->shards.count; i++)
        if (map->shards.items[i]->log && save_file(disk, map->shards.items[i]->directory, &file))
            jup_notify(&env->notifier, "%s", jup_error_message());
    jup_buffer_free(&file);
    return rc;
}
