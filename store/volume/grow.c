#include "store/volume/grow.h"

#include <stdio.h>
#include <string.h>

#include "store/base/system.h"
#include "store/home/loss.h"
#include "store/shard/table_scan.h"
#include "store/volume/catalog.h"
#include "store/volume/maintenance.h"
#include "store/volume/shard_dir.h"

#define DEFAULT_PARENT "shards"

static int create_shard(struct jup_volume *volume, const char *parent, size_t number,
                        struct jup_shard **shard)
{
    char name[32];

    snprintf(name, sizeof name, "shard-%03zu", number);
    return jup_shard_dir_create(volume, parent, name, false, shard);
}

static int create_set(struct jup_volume *volume, const struct jup_set_options *options,
                      struct jup_shard_map *map)
{
    struct jup_set set = {
        .shard_bytes = options->shard_bytes, .first = map->shards.count, .count = options->shards};
    int rc = jup_volume_check_descriptors(volume, set.first + set.count + 2);

    if (rc || (rc = jup_random_fill(&set.reference, sizeof set.reference)) ||
        (rc = jup_array_push(&map->sets, set)) ||
        (rc = jup_array_reserve(&map->shards, set.first + set.count)))
        return rc;
    for (size_t i = 0; !rc && i < set.count; i++) {
        const char *parent = options->directory_count
                                 ? options->directories[i % options->directory_count]
                                 : DEFAULT_PARENT;

        if (!(rc = create_shard(volume, parent, set.first + i, &map->shards.items[set.first + i])))
            map->shards.count++;
    }
    return rc;
}

/* The pins and names move out of the first shard, so that they survive the loss of any shard. */
static int copy_roots(struct jup_shard *first, const struct jup_shard_map *map)
{
    int rc = jup_log_sync(first->log);

    if (!rc)
        rc = jup_catalog_copy(first, map->catalog);
    return rc ? rc : jup_catalog_copy(map->catalog, map->mirror);
}

static int create_catalogs(struct jup_volume *volume, struct jup_shard *first,
                           struct jup_shard_map *map)
{
    int rc = jup_shard_scan_tables(first, NULL, NULL);

    if (rc || (rc = jup_catalog_create(volume, map, NULL, &map->catalog)) ||
        (rc = jup_catalog_create(volume, map, map->catalog, &map->mirror)))
        return rc;
    return copy_roots(first, map);
}

static int check_may_grow(struct jup_volume *volume, bool is_first)
{
    return is_first && (volume->last_serial || volume->map->generation)
               ? jup_fail(JUP_ECONFLICT, "%s: the store is not new; 'jupiter shard add' adds to it",
                          volume->home->config.directory)
               : jup_volume_check_not_copy(volume);
}

/*
 * Publishes the map, or frees it on failure. Most roots were copied beforehand, so only the roots
 * written since then are copied under write_lock.
 */
static int switch_to(struct jup_volume *volume, struct jup_shard_map *map, bool is_first)
{
    jup_mutex_lock(&volume->write_lock);
    const struct jup_shard_map *old = volume->map;
    int rc = check_may_grow(volume, is_first);

    if (!rc && !old->generation && !(rc = copy_roots(old->catalog, map)))
        map->catalog->copied_address = 0;
    if (rc)
        jup_shard_map_free(map, false);
    else if (!(rc = jup_volume_publish_map(volume, map)) && jup_volume_note_growth(volume))
        jup_notify(&volume->home->notifier, "%s", jup_error_message());
    jup_mutex_unlock(&volume->write_lock);
    if (!rc && is_first)
        jup_shard_dir_abandon(volume, old->catalog);
    return rc;
}

static int add_set(struct jup_volume *volume, const struct jup_set_options *options)
{
    const struct jup_shard_map *old = volume->map;
    const struct jup_shard *newest = SLIST_FIRST(&volume->shards);
    bool is_first = options->flags & JUP_SET_FIRST;
    struct jup_failure failure = {0};
    struct jup_shard_map *map = NULL;
    int rc = check_may_grow(volume, is_first);

    if (rc)
        return rc;
    if (!(rc = jup_shard_map_copy(old, &map)) && is_first)
        map->sets.count = map->shards.count = 0;
    if (!rc && !(rc = create_set(volume, options, map)) && !old->generation)
        rc = create_catalogs(volume, old->catalog, map);
    if (!jup_failure_keep(&failure, rc))
        return switch_to(volume, map, is_first);
    for (struct jup_shard *shard = SLIST_FIRST(&volume->shards); shard != newest;
         shard = SLIST_NEXT(shard, link)) {
        jup_shard_dir_abandon(volume, shard);
        (void)jup_shard_close(shard);
    }
    jup_shard_map_free(map, false);
    return jup_failure_raise(&failure);
}

int jup_volume_add_set(struct jup_volume *volume, const struct jup_set_options *options)
{
    int rc = jup_volume_begin_maintenance(volume, "a change of shards");

    if (rc)
        return rc;
    rc = add_set(volume, options);
    jup_volume_end_maintenance(volume);
    return rc;
}

/* Leaves *found NULL unless the lost shard is at this place. */
static int look_for(struct jup_volume *volume, const struct jup_shard *lost, const char *place,
                    struct jup_shard **found)
{
    struct jup_shard *shard;
    int rc = lost->place ? jup_shard_dir_register(volume, lost->id, place, &shard) : 0;

    if (rc || !lost->place || jup_volume_recognize(volume, shard))
        return rc;
    if (!(rc = jup_shard_open(shard, &volume->env, false)))
        *found = shard;
    return rc;
}

static int find_successor(struct jup_volume *volume, size_t number, const char *directory,
                          struct jup_shard **successor)
{
    const struct jup_shard *lost = volume->map->shards.items[number];
    char *beside = lost->place ? jup_path_parent(lost->place) : strdup(DEFAULT_PARENT);
    const char *parent = directory ? directory : beside;
    char *moved = parent ? jup_path_join(parent, basename(lost->directory)) : NULL;
    int rc = moved ? look_for(volume, lost, parent, successor) : jup_fail_memory();

    if (!rc && !*successor && directory)
        rc = look_for(volume, lost, moved, successor);
    if (!rc && !*successor)
        rc = create_shard(volume, parent, number, successor);
    free(beside);
    free(moved);
    return rc;
}

static int replace_shard(struct jup_volume *volume, size_t number, const char *directory)
{
    const struct jup_shard_map *old = volume->map;
    struct jup_shard *successor = NULL;
    struct jup_shard_map *map = NULL;

    if (number >= old->shards.count)
        return jup_fail(JUP_EABSENT, "there is no shard %zu; see 'jupiter shard list'", number);
    struct jup_shard *lost = old->shards.items[number];

    if (!old->generation)
        return jup_fail(JUP_EINVAL, "the only shard of a store cannot be replaced");
    if (!jup_volume_recognize(volume, lost) && (lost->log || !directory))
        return jup_fail(JUP_ECONFLICT, "shard %zu (%s) is there%s", number, lost->directory,
                        lost->log ? ", and needs no replacing"
                                  : "; open the store again, or name a directory for a new one");
    int rc = find_successor(volume, number, directory, &successor);

    if (rc || (rc = jup_shard_map_copy(old, &map))) {
        jup_shard_map_free(map, false);
        return rc;
    }
    map->shards.items[number] = successor;
    jup_home_note_loss(volume->home, JUP_LOSS_DAMAGE);
    jup_mutex_lock(&volume->write_lock);
    if (!(rc = jup_volume_publish_map(volume, map)))
        jup_shard_retire(lost);
    jup_mutex_unlock(&volume->write_lock);
    return rc;
}

/* A catalog may have been lost with the shard, while the store was open. */
static int renew_lost_catalog(struct jup_volume *volume)
{
    const struct jup_shard_map *map = volume->map;
    bool has_catalog = map->catalog->log && !jup_volume_recognize(volume, map->catalog);
    bool has_mirror = map->mirror->log && !jup_volume_recognize(volume, map->mirror);

    return has_catalog == has_mirror
               ? 0
               : jup_catalog_renew(volume, has_catalog ? map->catalog : map->mirror);
}

int jup_volume_replace_shard(struct jup_volume *volume, unsigned number, const char *directory)
{
    int rc = jup_volume_begin_maintenance(volume, "a change of shards");

    if (rc)
        return rc;
    if (!(rc = replace_shard(volume, number, directory)))
        rc = renew_lost_catalog(volume);
    jup_volume_end_maintenance(volume);
    return rc;
}
