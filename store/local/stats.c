#include "store/local/stats.h"

#include "store/local/parts.h"
#include "store/volume/stats.h"

int jup_local_stats(struct jup_store *store, struct jup_stats *stats)
{
    struct jup_local *local = jup_local_of(store);
    struct jup_members *members = &local->members;
    struct jup_health health = jup_home_health(&local->home);
    int rc = jup_volume_stats(&local->volume, stats);

    stats->faults = health.faults;
    stats->scrubbed_ns = (uint64_t)health.scrubbed_ns;
    stats->clean_scrub_ns = (uint64_t)health.clean_ns;
    stats->damage_ns = (uint64_t)health.damage_ns;
    stats->duplicate_bytes = local->home.duplicate_bytes;
    stats->gc_ns = (uint64_t)health.gc_ns;
    stats->gc_freed_bytes = health.gc_freed_bytes;
    stats->gc_running = local->blocks.holds.collecting;
    stats->repaired_blocks = local->blocks.repaired_count;
    stats->pulled_bytes = members->pulled_bytes;
    stats->missing_blocks = members->missing_blocks;
    stats->underreplicated_blocks = members->underreplicated_blocks;
    jup_mutex_lock(&members->lock);
    for (; stats->peers < members->peer_count; stats->peers++)
        stats->peers_up += members->peers[stats->peers].state == JUP_PEER_UP;
    jup_mutex_unlock(&members->lock);
    jup_tier_stats(&local->tier, stats);
    return rc;
}

void jup_local_vitals(struct jup_store *store, struct jup_vitals *vitals)
{
    struct jup_local *local = jup_local_of(store);
    const struct jup_shard_map *map = local->volume.map;

    *vitals =
        (struct jup_vitals){.refused_ns = local->blocks.meters[JUP_CALL_WRITE].refused_ns,
                            .sync_failed = local->home.disk.sync_errno != 0,
                            .is_damaged = jup_trust_knows(&local->home.trust, JUP_LOSS_DAMAGE),
                            .is_hurt = jup_trust_knows(&local->home.trust, JUP_LOSS_HURT)};
    for (size_t call = 0; call < JUP_CALL_KINDS; call++)
        vitals->traffic[call] = jup_meter_read(&local->blocks.meters[call]);
    for (size_t i = 0; i < jup_shard_map_size(map); i++)
        jup_shard_add_shape(jup_shard_map_at(map, i), &vitals->shape);
}
