#include "store/volume/sync.h"

#include <errno.h>

#include "store/volume/catalog.h"

int jup_volume_seal(struct jup_volume *volume, struct jup_shard *shard, uint32_t number)
{
    struct jup_log *log = shard->log;

    if (!jup_log_is_writing(log, number))
        return 0;
    int rc = jup_log_sync(log); /* so that those under the locks are short */

    jup_mutex_lock(&volume->write_lock);
    jup_mutex_lock(&volume->mirror_lock);
    if (!rc && jup_log_is_writing(log, number))
        rc = jup_log_seal(log);
    jup_mutex_unlock(&volume->mirror_lock);
    jup_mutex_unlock(&volume->write_lock);
    return rc;
}

static void raise_to(_Atomic uint64_t *serial, uint64_t value)
{
    for (uint64_t known = *serial;
         known < value && !atomic_compare_exchange_weak(serial, &known, value);)
        continue;
}

int jup_volume_sync(struct jup_volume *volume)
{
    uint64_t serial = volume->last_serial;
    const struct jup_shard_map *map = volume->map;
    size_t count = jup_shard_map_size(map) - (map->mirror != NULL);
    int rc = 0;

    for (size_t i = 0; map->mirror && i < count; i++)
        if (jup_shard_map_at(map, i)->log)
            jup_log_prepare_sync(jup_shard_map_at(map, i)->log);
    for (size_t i = 0; !rc && i < count; i++)
        if (jup_shard_map_at(map, i)->log)
            rc = jup_log_sync(jup_shard_map_at(map, i)->log);
    if (!rc)
        raise_to(&volume->durable_serial, serial);
    if (!rc && map->mirror)
        rc = jup_catalog_mirror(volume);

    /*
     * ESTALE: the extent being written was removed or replaced, and its earlier records are gone.
     * Callers may hold locks that jup_home_note_loss() cannot run under, so only the trust is told.
     */
    if (rc && volume->home->disk.sync_errno == ESTALE)
        (void)jup_trust_note(&volume->home->trust, JUP_LOSS_DAMAGE, 0);
    jup_members_note_sync(volume->members);
    return rc;
}
