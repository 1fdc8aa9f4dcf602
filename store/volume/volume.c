#include "store/volume/volume.h"

#include <string.h>

#include "store/base/system.h"
#include "store/volume/catalog.h"
#include "store/volume/layout.h"
#include "store/volume/shard_dir.h"

enum {
    SHARD_DESCRIPTORS = 3, /* its data directory, its last extent and its buckets */
    SPARE_DESCRIPTORS = 32
};

void jup_volume_init(struct jup_volume *volume, struct jup_members *members)
{
    *volume = (struct jup_volume){.home = members->home,
                                  .members = members,
                                  .env.home = members->home,
                                  .maintenance_lock = JUP_MUTEX(JUP_LOCK_MAINTENANCE),
                                  .write_lock = JUP_MUTEX(JUP_LOCK_VOLUME_WRITE),
                                  .mirror_lock = JUP_MUTEX(JUP_LOCK_MIRROR),
                                  .inspect_lock = JUP_MUTEX(JUP_LOCK_INSPECT)};
    jup_fd_pool_init(&volume->env.fd_pool);
}

size_t jup_volume_descriptors(struct jup_volume *volume)
{
    return (SHARD_DESCRIPTORS + !volume->env.lacks_descriptors) * jup_shard_map_size(volume->map);
}

/* Without this check, a shard that failed to open for lack of a descriptor would look lost. */
int jup_volume_check_descriptors(struct jup_volume *volume, size_t shard_count)
{
    size_t limit = jup_descriptor_limit();
    size_t needed = SHARD_DESCRIPTORS * shard_count + SPARE_DESCRIPTORS +
                    JUP_MIN(limit / JUP_EXTENT_DESCRIPTOR_SHARE, 256);

    volume->env.lacks_descriptors = needed + shard_count > limit;
    return needed <= limit ? 0
                           : jup_fail(JUP_ETOOBIG,
                                      "so many shards need %zu open files, and the limit is %zu; "
                                      "raise it with 'ulimit -n'",
                                      needed, limit);
}

int jup_volume_recognize(struct jup_volume *volume, const struct jup_shard *shard)
{
    const struct jup_shard_map *map = volume->map;
    struct jup_log_id id = {volume->home->identity, shard->id}, other;
    int rc = jup_log_dir_recognize(&volume->home->disk, shard->data, &id, &other);

    if (rc == JUP_EABSENT)
        return jup_fail(rc, "is missing");
    if (rc != JUP_ECORRUPT)
        return rc ? jup_fail(rc, "cannot be read: %s", jup_error_message()) : 0;
    if (!jup_identity_equal(&other.store, &id.store))
        return jup_fail(rc, "belongs to another store");
    for (size_t i = 0; other.shard != shard->id && i < map->shards.count; i++)
        if (map->shards.items[i]->id == other.shard)
            return jup_fail(rc, "has been swapped: it holds shard %zu", i);
    return jup_fail(rc, other.shard == shard->id ? "is destroyed"
                                                 : "holds a shard that is no longer in use");
}

static int open_or_note(struct jup_volume *volume, size_t number, bool is_copy)
{
    struct jup_shard *shard = jup_shard_map_at(volume->map, number);
    int rc = jup_volume_recognize(volume, shard);

    if (!rc && (rc = jup_shard_open(shard, &volume->env, is_copy)) && rc != JUP_EBUSY)
        jup_error_format(0, "cannot be opened: %s", jup_error_message());
    if (!rc || rc == JUP_ENOMEM || rc == JUP_EVERSION || rc == JUP_EBUSY)
        return rc;
    if (!(shard->trouble = strdup(jup_error_message())))
        return jup_fail_memory();
    (void)jup_shard_map_fail(volume->map, number);
    jup_notify(&volume->home->notifier, "%s", jup_error_message());
    return 0;
}

/*
 * Finds the last serial. A shard that is away may hold higher serials than the others, so serials
 * are skipped, unless the layout says that they were skipped for this shard already.
 */
static void count_serials(struct jup_volume *volume)
{
    const struct jup_shard_map *map = volume->map;
    uint64_t serial = map->last_serial;
    bool skips = false;

    for (size_t i = 0; i < jup_shard_map_size(map); i++) {
        struct jup_shard *shard = jup_shard_map_at(map, i);
        bool away = !shard->log || jup_log_has_skipped(shard->log);

        serial = JUP_MAX(serial, shard->log ? jup_log_last_serial(shard->log) : 0);
        skips |= away && !shard->noted_away;
        volume->layout_unsaved |= away != shard->noted_away;
        shard->noted_away = away;
    }
    volume->last_serial = volume->durable_serial = skips ? jup_serial_past_loss(serial) : serial;
}

static int open_many(struct jup_volume *volume)
{
    struct jup_shard_map *map = volume->map;
    int rc = jup_volume_check_descriptors(volume, jup_shard_map_size(map));

    volume->env.fd_pool.shard_count = jup_shard_map_size(map);
    for (size_t i = 0; !rc && i < jup_shard_map_size(map); i++)
        rc =
            open_or_note(volume, i, i > map->shards.count && jup_catalog_is_complete(map->catalog));
    if (rc)
        return rc;
    volume->layout_unsaved |= !jup_layout_is_in_all_shards(volume->home, map);
    count_serials(volume);

    /* The store is readable even if these steps fail, and the first write tries them again. */
    if (jup_catalog_reconcile(volume) ||
        (!volume->home->read_only &&
         (jup_volume_save_layout(volume) || jup_volume_note_growth(volume))))
        jup_notify(&volume->home->notifier, "%s", jup_error_message());
    return 0;
}

static int open_one(struct jup_volume *volume)
{
    struct jup_shard *shard = volume->map->catalog;
    int rc = jup_shard_open(shard, &volume->env, jup_volume_is_copy(volume));

    if (rc)
        return rc;
    volume->last_serial = volume->durable_serial = jup_log_last_serial(shard->log);
    return shard->totals.grown
               ? jup_fail(JUP_ECORRUPT,
                          "%s/layout is missing; put any shard's copy of it in its place",
                          volume->home->config.directory)
               : 0;
}

int jup_volume_open(struct jup_volume *volume)
{
    struct jup_shard_map *map;
    int rc = jup_layout_load(volume->home, &map, &volume->layout_unsaved);

    if (rc) {
        jup_shard_map_free(map, true);
        return rc;
    }
    volume->map = map;
    for (size_t i = 0; i < jup_shard_map_size(map); i++)
        SLIST_INSERT_HEAD(&volume->shards, jup_shard_map_at(map, i), link);
    rc = map->generation ? open_many(volume) : open_one(volume);
    volume->updated_ns = volume->map->catalog->totals.updated_ns;
    return rc;
}

int jup_volume_close(struct jup_volume *volume)
{
    struct jup_failure failure = {0};

    while (!SLIST_EMPTY(&volume->shards)) {
        struct jup_shard *shard = SLIST_FIRST(&volume->shards);

        SLIST_REMOVE_HEAD(&volume->shards, link);
        jup_failure_keep(&failure, jup_shard_close(shard));
        jup_shard_free(shard);
    }
    jup_shard_map_free(volume->map, false);
    return jup_failure_raise(&failure);
}

int jup_volume_check_not_copy(struct jup_volume *volume)
{
    const char *reason = volume->read_only_reason;

    return reason ? jup_fail(JUP_EDENIED, "%s is read-only: %s", volume->home->config.directory,
                             reason)
                  : 0;
}

int jup_volume_check_writable(struct jup_volume *volume)
{
    if (jup_home_check_writable(volume->home))
        return JUP_EDENIED;
    int rc = jup_disk_status(&volume->home->disk);

    return rc ? rc : jup_volume_check_not_copy(volume);
}
