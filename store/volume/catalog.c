#include "store/volume/catalog.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "store/shard/table_scan.h"
#include "store/shard/update.h"
#include "store/volume/shard_dir.h"

#define CATALOG_NAME "catalog"

int jup_volume_catalog(struct jup_volume *volume, struct jup_shard **catalog)
{
    const struct jup_shard_map *map = volume->map;

    *catalog = map->catalog;
    return map->catalog->log ? 0 : jup_shard_map_fail(map, map->shards.count);
}

bool jup_catalog_is_complete(struct jup_shard *catalog)
{
    struct jup_missing_extents gaps = {0};

    return catalog->log && !catalog->has_lost_end && !jup_log_has_skipped(catalog->log) &&
           !jup_shard_explain_gaps(catalog, &gaps) && gaps.missing_count == 0;
}

static int copy_record(struct jup_shard *from, struct jup_shard *to, struct jup_coder *coder,
                       const struct jup_record *record)
{
    uint8_t body[JUP_PAYLOAD_BODY_SIZE(JUP_NAME_PAYLOAD_MAX)] = {0};
    struct jup_append append = {*record, body, record->serial, record->time_ns};
    size_t done;
    int rc = 0;

    if (record->type == JUP_RECORD_BLOCK)
        append.record = (struct jup_record){.type = JUP_RECORD_PIN,
                                            .flags = jup_record_pin_flags(record),
                                            .key = record->key,
                                            .raw_size = JUP_ORIGIN_SIZE};
    else if (record->raw_size <= JUP_NAME_PAYLOAD_MAX)
        rc = jup_log_read_body(from->log, coder, record, body);
    else
        return 0;

    /* Only a version of a name needs its body. Other updates can be copied from the header. */
    if (rc == JUP_EABSENT || (rc == JUP_ECORRUPT && record->type == JUP_RECORD_NAME)) {
        if (rc == JUP_ECORRUPT)
            jup_notify(&from->notifier, "%s; that version of a name is lost", jup_error_message());
        return 0;
    }
    if (rc && rc != JUP_ECORRUPT)
        return rc;
    append.record.stored_size = (uint32_t)JUP_PAYLOAD_BODY_SIZE(append.record.raw_size);
    jup_payload_pack(&record->key, body, append.record.raw_size);
    return jup_shard_add(to, &append, 1, true, &done);
}

int jup_catalog_copy(struct jup_shard *from, struct jup_shard *to)
{
    uint64_t durable = jup_log_durable_serial(from->log), copied = jup_log_last_serial(to->log);
    struct jup_extent_cache *extents = jup_log_extents(from->log);
    struct jup_coder coder = {0};
    jup_records records = {0};
    struct jup_record last;
    int rc = 0;

    if (copied < durable && !to->copied_address && !jup_log_find_serial(from->log, copied, &last))
        to->copied_address = last.address;
    uint32_t first = jup_address_extent(to->copied_address);

    for (uint32_t number = jup_extent_cache_next(extents, first ? first - 1 : 0);
         !rc && number && copied < durable; number = jup_extent_cache_next(extents, number)) {
        rc = jup_log_list(from->log, JUP_MAX(jup_address(number, 0), to->copied_address), &records);
        for (size_t i = 0; !rc && i < records.count && records.items[i].serial <= durable; i++) {
            const struct jup_record *record = &records.items[i];

            if (record->serial > copied && jup_record_is_update(record))
                rc = copy_record(from, to, &coder, record);
            if (!rc)
                to->copied_address = record->address;
        }
    }
    jup_coder_free(&coder);
    free(records.items);
    return rc ? rc : jup_log_sync(to->log);
}

int jup_catalog_mirror(struct jup_volume *volume)
{
    jup_mutex_lock(&volume->mirror_lock);
    const struct jup_shard_map *map = volume->map;
    int rc = map->catalog->log && map->mirror->log && !volume->home->read_only &&
                     !jup_log_has_skipped(map->mirror->log)
                 ? jup_catalog_copy(map->catalog, map->mirror)
                 : 0;
    jup_mutex_unlock(&volume->mirror_lock);
    return rc;
}

/* Shards with one parent directory are taken to share a disk. */
static bool shares_disk(const struct jup_shard *shard, const struct jup_shard *catalog)
{
    size_t size = (size_t)(strrchr(shard->place, '/') + 1 - shard->place);

    return catalog && strncmp(catalog->place, shard->place, size) == 0;
}

int jup_catalog_create(struct jup_volume *volume, const struct jup_shard_map *map,
                       const struct jup_shard *other, struct jup_shard **catalog)
{
    const char *parent = ""; /* the store's own directory */

    for (size_t i = map->shards.count; !*parent && i-- > 0;) {
        const struct jup_shard *shard = map->shards.items[i];

        if (shard->log && shard->place && strchr(shard->place, '/') && !shares_disk(shard, other))
            parent = shard->place;
    }
    return jup_shard_dir_create(volume, parent, CATALOG_NAME, true, catalog);
}

/*
 * Copies the last updates, and publishes the map. The two locks stop all appends to the catalog and
 * the mirror meanwhile.
 */
static int switch_over(struct jup_volume *volume, struct jup_shard_map *map)
{
    jup_mutex_lock(&volume->write_lock);
    jup_mutex_lock(&volume->mirror_lock);
    const struct jup_shard_map *now = volume->map;
    int rc = now->catalog->log ? jup_log_sync(now->catalog->log) : 0;

    if (!rc && map->catalog != now->catalog && now->catalog->log)
        rc = jup_catalog_copy(now->catalog, map->catalog);
    if (!rc)
        rc = jup_catalog_copy(map->catalog, map->mirror);
    if (rc)
        jup_shard_map_free(map, false);
    else
        rc = jup_volume_publish_map(volume, map);
    jup_mutex_unlock(&volume->mirror_lock);
    jup_mutex_unlock(&volume->write_lock);
    return rc;
}

int jup_catalog_renew(struct jup_volume *volume, struct jup_shard *sound)
{
    const struct jup_shard_map *old = volume->map;
    struct jup_shard *unsound = sound == old->catalog ? old->mirror : old->catalog, *fresh = NULL;
    struct jup_shard_map *map;
    int rc = jup_shard_map_copy(old, &map);

    if (rc || (rc = jup_catalog_create(volume, map, sound, &fresh)) ||
        (rc = jup_catalog_copy(sound, fresh))) {
        jup_shard_map_free(map, false);
        return rc;
    }
    map->catalog = sound;
    map->mirror = fresh;
    if ((rc = switch_over(volume, map)))
        return rc;
    jup_notify(&volume->home->notifier, "the pins and names in %s have been copied to %s",
               sound->directory, fresh->directory);
    if (unsound->log)
        jup_shard_dir_abandon(volume, unsound);
    return 0;
}

static uint64_t rank(struct jup_shard *catalog)
{
    return jup_catalog_is_complete(catalog) ? 2 + jup_log_last_serial(catalog->log)
                                            : catalog->log != NULL;
}

int jup_catalog_reconcile(struct jup_volume *volume)
{
    struct jup_shard_map *map = volume->map;
    struct jup_shard *catalog = map->catalog, *mirror = map->mirror;

    if (rank(mirror) > rank(catalog)) {
        map->catalog = mirror;
        map->mirror = catalog;
        volume->layout_unsaved = true;
    }
    if (volume->home->read_only || !jup_catalog_is_complete(map->catalog))
        return 0;
    return jup_catalog_is_complete(map->mirror) ? jup_catalog_mirror(volume)
                                                : jup_catalog_renew(volume, map->catalog);
}

struct search {
    const struct jup_shard_map *map;
    char stray[sizeof CATALOG_NAME + 9];
};

static int find_stray(void *context, const char *name)
{
    struct search *search = context;
    uint32_t id = strlen(name) + 1 == sizeof search->stray
                      ? (uint32_t)strtoul(name + sizeof CATALOG_NAME, NULL, 16)
                      : 0;

    snprintf(search->stray, sizeof search->stray, CATALOG_NAME "-%08" PRIx32, id);
    if (strcmp(name, search->stray) == 0 && id != search->map->catalog->id &&
        id != search->map->mirror->id)
        return 1;
    search->stray[0] = '\0';
    return 0;
}

static int erase_strays_in(struct jup_volume *volume, const char *directory)
{
    for (;;) {
        struct search search = {.map = volume->map};
        int rc = jup_disk_list(&volume->home->disk, directory, find_stray, &search);

        if (rc || !search.stray[0])
            return rc;
        char *path = jup_path_join(directory, search.stray);

        rc = path ? jup_shard_dir_erase(&volume->home->disk, path) : JUP_ENOMEM;
        free(path);
        if (rc)
            return rc;
    }
}

int jup_catalog_erase_strays(struct jup_volume *volume)
{
    const struct jup_shard_map *map = volume->map;
    int rc = map->mirror ? erase_strays_in(volume, volume->home->config.directory) : 0;

    for (size_t i = 0; !rc && i < map->shards.count; i++)
        if (map->shards.items[i]->place)
            rc = erase_strays_in(volume, map->shards.items[i]->directory);
    return rc;
}
