/* Opening a store's shards, and going on without those that cannot be opened. */
#include <string.h>

#include "store/base/system.h"
#include "store/volume/catalog.h"
#include "store/volume/shard_dir.h"

enum {
    SHARD_DESCRIPTORS = 3, /* its data directory, its last extent and its buckets */
    SPARE_DESCRIPTORS = 32
};

size_t jup_local_descriptors(struct jup_store *store)
{
    struct jup_local *local = jup_local_of(store);

    return (SHARD_DESCRIPTORS + !local->env.lacks_descriptors) * jup_shard_map_size(local->map);
}

/* Or a shard would be taken for lost when there was only no descriptor for it. */
int jup_local_check_descriptors(struct jup_local *local, size_t shard_count)
{
    size_t limit = jup_descriptor_limit();
    size_t needed = SHARD_DESCRIPTORS * shard_count + SPARE_DESCRIPTORS +
                    JUP_MIN(limit / JUP_EXTENT_DESCRIPTOR_SHARE, 256);

    local->env.lacks_descriptors = needed + shard_count > limit;
    return needed <= limit ? 0
                           : jup_fail(JUP_ETOOBIG,
                                      "so many shards need %zu open files, and the limit is %zu; "
                                      "raise it with 'ulimit -n'",
                                      needed, limit);
}

int jup_local_recognize(struct jup_local *local, const struct jup_shard *shard)
{
    const struct jup_shard_map *map = local->map;
    struct jup_log_id id = {local->home.identity, shard->id}, other;
    int rc = jup_log_dir_recognize(&local->disk, shard->data, &id, &other);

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

static int open_or_note(struct jup_local *local, size_t number, bool is_copy)
{
    struct jup_shard *shard = jup_shard_map_at(local->map, number);
    int rc = jup_local_recognize(local, shard);

    if (!rc && (rc = jup_shard_open(shard, &local->env, is_copy)) && rc != JUP_EBUSY)
        jup_error_format(0, "cannot be opened: %s", jup_error_message());
    if (!rc || rc == JUP_ENOMEM || rc == JUP_EVERSION || rc == JUP_EBUSY)
        return rc;
    if (!(shard->trouble = strdup(jup_error_message())))
        return jup_fail_memory();
    (void)jup_shard_map_fail(local->map, number);
    jup_notify(&local->env.notifier, "%s", jup_error_message());
    return 0;
}

/* A shard that is away may have the last serials, unless it was away when the last were skipped. */
static void count_serials(struct jup_local *local)
{
    const struct jup_shard_map *map = local->map;
    uint64_t serial = map->last_serial;
    bool skips = false;

    for (size_t i = 0; i < jup_shard_map_size(map); i++) {
        struct jup_shard *shard = jup_shard_map_at(map, i);
        bool away = !shard->log || jup_log_has_skipped(shard->log);

        serial = JUP_MAX(serial, shard->log ? jup_log_last_serial(shard->log) : 0);
        skips |= away && !shard->noted_away;
        local->layout_unsaved |= away != shard->noted_away;
        shard->noted_away = away;
    }
    local->last_serial = local->durable_serial = skips ? jup_serial_past_loss(serial) : serial;
}

static int open_many(struct jup_local *local)
{
    struct jup_shard_map *map = local->map;
    int rc = jup_local_check_descriptors(local, jup_shard_map_size(map));

    local->env.fd_pool.shard_count = jup_shard_map_size(map);
    for (size_t i = 0; !rc && i < jup_shard_map_size(map); i++)
        rc = open_or_note(local, i, i > map->shards.count && jup_catalog_is_complete(map->catalog));
    if (rc)
        return rc;
    local->layout_unsaved |= !jup_layout_is_spread(&local->env, map);
    count_serials(local);

    /* The store can be read whatever becomes of these, and the first write tries them again. */
    if (jup_catalog_reconcile(local) ||
        (!local->home.read_only && (jup_local_save_layout(local) || jup_local_note_growth(local))))
        jup_notify(&local->env.notifier, "%s", jup_error_message());
    return 0;
}

static int open_one(struct jup_local *local)
{
    struct jup_shard *shard = local->map->catalog;
    int rc = jup_shard_open(shard, &local->env, jup_role_is_copy(local->tier.role));

    if (rc)
        return rc;
    local->last_serial = local->durable_serial = jup_log_last_serial(shard->log);
    return shard->totals.grown
               ? jup_fail(JUP_ECORRUPT,
                          "%s/layout is missing; put any shard's copy of it in its place",
                          local->config.directory)
               : 0;
}

int jup_local_assemble(struct jup_local *local)
{
    struct jup_shard_map *map;
    int rc = jup_layout_load(&local->env, &map, &local->layout_unsaved);

    if (rc) {
        jup_shard_map_free(map, true);
        return rc;
    }
    local->map = map;
    for (size_t i = 0; i < jup_shard_map_size(map); i++)
        SLIST_INSERT_HEAD(&local->shards, jup_shard_map_at(map, i), link);
    rc = map->generation ? open_many(local) : open_one(local);
    local->updated_ns = local->map->catalog->totals.updated_ns;
    return rc;
}
