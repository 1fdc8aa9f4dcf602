#include "store/volume/shard_dir.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "store/base/system.h"
#include "store/volume/append.h"
#include "store/volume/layout.h"

int jup_shard_dir_register(struct jup_volume *volume, uint32_t id, const char *place,
                           struct jup_shard **shard)
{
    int rc = jup_shard_new(&volume->home->config, id, place, shard);

    if (!rc)
        SLIST_INSERT_HEAD(&volume->shards, *shard, link);
    return rc;
}

static int choose_id(struct jup_volume *volume, uint32_t *id)
{
    const struct jup_shard *shard;
    int rc = jup_random_fill(id, sizeof *id);

    SLIST_FOREACH(shard, &volume->shards, link)
    if (!rc && (shard->id == *id || *id == 0))
        return choose_id(volume, id);
    return rc;
}

static int stop_at_entry(void *found, const char *name)
{
    (void)name;
    return *(bool *)found = true;
}

static int is_in_use(struct jup_volume *volume, const char *parent, const char *name, bool *in_use)
{
    char *place = jup_path_join(parent, name);
    char *path = place ? jup_path_join(volume->home->config.directory, place) : NULL;
    int rc = path ? jup_disk_list(&volume->home->disk, path, stop_at_entry, in_use) : JUP_ENOMEM;

    *in_use |= rc && rc != JUP_EABSENT;
    free(place);
    free(path);
    return rc == JUP_ENOMEM ? rc : 0;
}

static int make_log(struct jup_volume *volume, const struct jup_shard *shard)
{
    char *path = jup_log_dir_path(shard->data, 1);
    int rc = path ? jup_disk_make_directory(&volume->home->disk, shard->data) : JUP_ENOMEM;

    if (!rc)
        rc = jup_extent_create(&volume->home->disk, path,
                               &(struct jup_log_id){volume->home->identity, shard->id}, 1, 1);
    free(path);
    return rc;
}

int jup_shard_dir_create(struct jup_volume *volume, const char *parent, const char *name,
                         bool unique, struct jup_shard **shard)
{
    char full_name[64], *place = NULL;
    struct jup_failure failure = {0};
    uint32_t id;
    int rc = choose_id(volume, &id);

    *shard = NULL;
    if (rc || (!unique && (rc = is_in_use(volume, parent, name, &unique))))
        return rc;
    snprintf(full_name, sizeof full_name, unique ? "%s-%08" PRIx32 : "%s", name, id);
    place = jup_path_join(parent, full_name);
    rc = place ? jup_shard_dir_register(volume, id, place, shard) : JUP_ENOMEM;
    if (!rc && !(rc = make_log(volume, *shard)))
        rc = jup_shard_open(*shard, &volume->env, false);
    if (jup_failure_keep(&failure, rc)) {
        jup_shard_dir_abandon(volume, *shard);
        *shard = NULL;
    }
    free(place);
    return jup_failure_raise(&failure);
}

static int note_entry(void *names, const char *name)
{
    jup_buffer_add(names, name, strlen(name) + 1);
    return 0;
}

int jup_shard_dir_erase(struct jup_disk *disk, const char *directory)
{
    struct jup_buffer names = {0};
    int rc = jup_disk_list(disk, directory, note_entry, &names);

    if (!rc)
        rc = jup_buffer_status(&names);
    for (size_t at = 0; !rc && at < names.size; at += strlen((char *)names.data + at) + 1) {
        const char *name = (char *)names.data + at;
        char *path = jup_path_join(directory, name);

        rc = path ? (strcmp(name, "data") == 0 ? jup_shard_dir_erase : jup_disk_remove)(disk, path)
                  : JUP_ENOMEM;
        free(path);
    }
    jup_buffer_free(&names);
    if (!rc)
        rc = jup_disk_remove(disk, directory);
    return rc == JUP_EABSENT ? 0 : rc;
}

void jup_shard_dir_abandon(struct jup_volume *volume, struct jup_shard *shard)
{
    if (!shard)
        return;
    jup_shard_retire(shard);
    int rc = jup_shard_dir_erase(&volume->home->disk, shard->directory);

    if (!rc && !shard->place && !(rc = jup_disk_remove(&volume->home->disk, shard->heap)))
        rc = jup_disk_remove(&volume->home->disk, shard->buckets);
    if (rc)
        jup_notify(&volume->home->notifier, "%s", jup_error_message());
}

int jup_volume_publish_map(struct jup_volume *volume, struct jup_shard_map *map)
{
    map->last_serial = volume->last_serial;
    int rc = jup_layout_save(volume->home, map);

    if (rc) {
        jup_shard_map_free(map, false);
        return rc;
    }
    volume->env.fd_pool.shard_count = jup_shard_map_size(map);
    for (size_t i = 0; i < jup_shard_map_size(map); i++)
        jup_shard_share_cache(jup_shard_map_at(map, i), &volume->env);
    map->older = volume->map;
    volume->map = map;
    volume->layout_unsaved = false;
    return 0;
}

int jup_volume_save_layout(struct jup_volume *volume)
{
    struct jup_shard_map *map;

    if (!volume->layout_unsaved || volume->home->read_only)
        return 0;
    int rc = jup_shard_map_copy(volume->map, &map);

    if (rc)
        jup_shard_map_free(map, false);
    return rc ? rc : jup_volume_publish_map(volume, map);
}

int jup_volume_note_growth(struct jup_volume *volume)
{
    struct jup_shard *first = volume->map->shards.items[0];
    struct jup_record record = {.type = JUP_RECORD_GROWN};
    uint8_t body[JUP_PAYLOAD_BODY_SIZE(0)];
    struct jup_shard_stats stats;

    if (first->place || !first->log)
        return 0;
    int rc = jup_shard_stats(first, &stats);

    if (rc || stats.totals.grown || (rc = jup_volume_append_meta(volume, first, &record, body)))
        return rc;
    return jup_log_sync(first->log);
}
