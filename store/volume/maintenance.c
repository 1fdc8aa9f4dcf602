#include "store/volume/maintenance.h"

#include "store/shard/reindex.h"
#include "store/volume/stats.h"

int jup_volume_begin_maintenance(struct jup_volume *volume, const char *what)
{
    const char *other = NULL;

    if (jup_home_check_writable(volume->home))
        return JUP_EDENIED;
    if (!atomic_compare_exchange_strong(&volume->maintenance, &other, what))
        return jup_fail(JUP_EBUSY, "%s is under way; try again when it is done", other);
    jup_mutex_lock(&volume->maintenance_lock);
    return 0;
}

void jup_volume_end_maintenance(struct jup_volume *volume)
{
    jup_mutex_unlock(&volume->maintenance_lock);
    volume->maintenance = NULL;
}

int jup_volume_reindex(struct jup_volume *volume, const struct jup_check_options *options,
                       struct jup_check_tally *tally)
{
    struct jup_stats stats = {0};
    int rc = jup_volume_begin_maintenance(volume, "a reindex");

    if (rc)
        return rc;
    const struct jup_shard_map *map = volume->map;

    rc = jup_volume_stats(volume, &stats);
    tally->total_bytes = stats.stored_bytes;
    for (size_t i = 0; !rc && i < jup_shard_map_size(map); i++)
        if (jup_shard_map_at(map, i)->log)
            rc = jup_shard_reindex(jup_shard_map_at(map, i), options, tally);
    jup_volume_end_maintenance(volume);
    return rc;
}

void jup_volume_drop_ballast(struct jup_volume *volume)
{
    const struct jup_shard_map *map = volume->map;

    for (size_t i = 0; i < map->shards.count; i++)
        if (map->shards.items[i]->log)
            jup_log_drop_ballast_if_full(map->shards.items[i]->log);
}
