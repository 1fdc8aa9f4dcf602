/* The layout: a roster as a file, of which the store's directory and every shard has a copy. */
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

static int pack(const struct jup_ground *ground, const struct jup_roster *roster,
                struct jup_buffer *out)
{
    jup_buffer_extend(out, JUP_PREAMBLE_SIZE);
    jup_buffer_add_int(out, 8, roster->generation);
    jup_buffer_add_int(out, 8, roster->last_serial);
    jup_buffer_add_int(out, 4, roster->sets.count);
    for (size_t i = 0; i < roster->sets.count; i++) {
        const struct jup_set *set = &roster->sets.items[i];

        jup_buffer_add_int(out, 8, set->reference);
        jup_buffer_add_int(out, 8, set->shard_bytes);
        jup_buffer_add_int(out, 2, set->count);
        for (size_t number = set->first; number < set->first + set->count; number++)
            pack_shard(roster->shards.items[number], out);
    }
    pack_shard(roster->catalog, out);
    pack_shard(roster->mirror, out);
    if (jup_buffer_extend(out, JUP_CRC_SIZE) && !out->failed) {
        jup_preamble_pack(out->data, magic, &ground->home->identity);
        jup_crc_seal(0, out->data, out->size);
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
                      struct jup_roster *roster)
{
    struct jup_set set = {.reference = jup_cursor_int(cursor, 8), .first = roster->shards.count};

    set.shard_bytes = jup_cursor_int(cursor, 8);
    set.count = jup_cursor_int(cursor, 2);
    int rc = set.count && set.count <= JUP_SET_SHARDS_MAX
                 ? jup_array_reserve(&roster->shards, set.first + set.count)
                 : JUP_ECORRUPT;

    for (size_t i = 0; !rc && i < set.count; i++)
        if (!(rc = unpack_shard(config, cursor, &roster->shards.items[roster->shards.count])))
            roster->shards.count++;
    return rc ? rc : jup_array_push(&roster->sets, set);
}

static int unpack_roster(const struct jup_config *config, struct jup_cursor *cursor,
                         struct jup_roster *roster)
{
    roster->generation = jup_cursor_int(cursor, 8);
    roster->last_serial = jup_cursor_int(cursor, 8);
    uint64_t sets = jup_cursor_int(cursor, 4);
    int rc = sets && roster->generation && roster->last_serial <= INT64_MAX ? 0 : JUP_ECORRUPT;

    while (!rc && sets--)
        rc = unpack_set(config, cursor, roster);
    if (!rc && !(rc = unpack_shard(config, cursor, &roster->catalog)))
        rc = unpack_shard(config, cursor, &roster->mirror);
    return rc || (roster->catalog->id && roster->mirror->id) ? rc : JUP_ECORRUPT;
}

int jup_layout_unpack(const struct jup_ground *ground, const char *path,
                      const struct jup_buffer *file, struct jup_roster **roster)
{
    int rc = JUP_ECORRUPT;

    if (!(*roster = calloc(1, sizeof **roster)))
        return jup_fail_memory();
    if (file->size >= JUP_PREAMBLE_SIZE + JUP_CRC_SIZE) {
        struct jup_cursor cursor = jup_cursor_over(file->data + JUP_PREAMBLE_SIZE,
                                                   file->size - JUP_PREAMBLE_SIZE - JUP_CRC_SIZE);

        if ((rc = jup_preamble_check(file->data, magic, path, &ground->home->identity)))
            return rc;
        rc = jup_crc_holds(0, file->data, file->size)
                 ? unpack_roster(ground->config, &cursor, *roster)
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

/* Takes the directory's copy in place of *roster, if it is newer. */
static int load_newer(const struct jup_ground *ground, const char *directory,
                      struct jup_roster **roster)
{
    struct jup_roster *other = NULL;
    struct jup_buffer file = {0};
    char *path;
    int rc = load_file(ground->home->directory.disk, directory, &path, &file);

    /* Most copies are of the same generation, and need not be looked at further. */
    if (!rc &&
        (file.size < JUP_PREAMBLE_SIZE + 8 || !(*roster)->generation ||
         jup_load(file.data + JUP_PREAMBLE_SIZE, 8) > (*roster)->generation) &&
        !(rc = jup_layout_unpack(ground, path, &file, &other))) {
        struct jup_roster *older = *roster;

        *roster = other;
        other = older;
    }
    jup_roster_free(other, true);
    jup_buffer_free(&file);
    free(path);
    return rc;
}

int jup_layout_load(const struct jup_ground *ground, struct jup_roster **roster, bool *stale)
{
    struct jup_failure own = {0};
    int rc = jup_roster_of_one(ground->config, roster);

    if (rc)
        return rc;
    rc = jup_failure_keep(&own, load_newer(ground, ground->config->directory, roster));
    uint64_t generation = (*roster)->generation;

    for (size_t i = 0; rc != JUP_ENOMEM && rc != JUP_EVERSION && i < (*roster)->shards.count; i++)
        rc = load_newer(ground, (*roster)->shards.items[i]->directory, roster);
    *stale = (*roster)->generation != generation;
    if (rc == JUP_ENOMEM || rc == JUP_EVERSION)
        return rc;
    if ((*roster)->generation || own.code == JUP_EABSENT)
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

bool jup_layout_is_spread(const struct jup_ground *ground, const struct jup_roster *roster)
{
    struct jup_disk *disk = ground->home->directory.disk;
    struct jup_buffer file = {0};
    bool spread = pack(ground, roster, &file) == 0;

    for (size_t i = 0; spread && i < roster->shards.count; i++)
        spread = !roster->shards.items[i]->log ||
                 has_copy(disk, roster->shards.items[i]->directory, &file);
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

int jup_layout_save(const struct jup_ground *ground, const struct jup_roster *roster)
{
    struct jup_disk *disk = ground->home->directory.disk;
    struct jup_buffer file = {0};
    int rc = pack(ground, roster, &file);

    if (!rc)
        rc = save_file(disk, ground->config->directory, &file);
    for (size_t i = 0; !rc && i < roster->shards.count; i++)
        if (roster->shards.items[i]->log &&
            save_file(disk, roster->shards.items[i]->directory, &file))
            jup_notify(&ground->notifier, "%s", jup_error_message());
    jup_buffer_free(&file);
    return rc;
}
