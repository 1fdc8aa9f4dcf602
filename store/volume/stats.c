#include "store/volume/stats.h"

static bool is_counted(const struct jup_io_space *disks, size_t count, struct jup_io_space space)
{
    for (size_t i = 0; i < count; i++)
        if (disks[i].device == space.device)
            return true;
    return false;
}

static int add_space(const struct jup_shard_map *map, struct jup_stats *stats)
{
    JUP_ARRAY(struct jup_io_space) disks = {0};
    int rc = 0;

    for (size_t i = 0; !rc && i < map->shards.count; i++) {
        struct jup_log *log = map->shards.items[i]->log;
        struct jup_io_space space = {0};

        if (!log || (rc = jup_log_space(log, &space)) ||
            is_counted(disks.items, disks.count, space))
            continue;
        stats->disk_bytes += space.total_bytes;
        stats->disk_free_bytes += space.free_bytes;
        rc = jup_array_push(&disks, space);
    }
    free(disks.items);
    return rc;
}

static int add_shard(const struct jup_shard_map *map, size_t number, struct jup_stats *stats)
{
    struct jup_shard *shard = jup_shard_map_at(map, number);
    struct jup_shard_stats own;
    int rc = shard->log ? jup_shard_stats(shard, &own) : 0;

    stats->shards_unavailable += !shard->log && shard != map->mirror;
    if (rc || !shard->log)
        return rc;
    stats->blocks += own.totals.blocks;
    stats->block_bytes += own.totals.block_bytes;
    stats->stored_bytes += own.totals.stored_bytes;
    stats->evicted_bytes += own.totals.evicted_bytes;
    stats->extents += own.extents;
    stats->buckets += own.index.buckets;
    stats->heap_depth = JUP_MAX(stats->heap_depth, own.index.depth);
    stats->index_bytes += own.index.bytes;
    if (shard == map->catalog) {
        stats->pins = own.totals.pins;
        stats->names = own.totals.names;
        stats->named_ns = (uint64_t)own.totals.named_ns;
    }
    stats->last_serial = JUP_MAX(stats->last_serial, jup_log_durable_serial(shard->log));
    return 0;
}

int jup_volume_stats(struct jup_volume *volume, struct jup_stats *stats)
{
    const struct jup_shard_map *map = volume->map;
    int rc = 0;

    *stats = (struct jup_stats){
        .last_serial = JUP_MIN(map->last_serial, volume->durable_serial), /* if a shard is away */
        .shards = map->shards.count,
        .sets = map->sets.count,
    };
    for (size_t i = 0; !rc && i < jup_shard_map_size(map); i++)
        rc = add_shard(map, i, stats);
    return rc ? rc : add_space(map, stats);
}

static int describe(struct jup_shard *shard, struct jup_shard_info *info)
{
    struct jup_io_space space = {0};
    struct jup_shard_stats stats = {0};
    int rc = shard->log ? jup_shard_stats(shard, &stats) : 0;

    if (!rc && shard->log)
        rc = jup_log_space(shard->log, &space);
    info->path = shard->directory;
    info->trouble = shard->trouble;
    info->blocks = stats.totals.blocks;
    info->bytes = shard->log ? shard->log_bytes : 0;
    info->disk_bytes = space.total_bytes;
    info->disk_free_bytes = space.free_bytes;
    return rc;
}

int jup_volume_list_shards(struct jup_volume *volume, jup_shard_fn *each, void *context)
{
    const struct jup_shard_map *map = volume->map;
    int rc = 0;

    for (unsigned number = 0, set = 0; !rc && number < map->shards.count; number++) {
        set += number == map->sets.items[set].first + map->sets.items[set].count;
        struct jup_shard_info info = {
            .number = number, .set = set, .cap_bytes = map->sets.items[set].shard_bytes};

        if (!(rc = describe(map->shards.items[number], &info)))
            rc = each(context, &info);
    }
    return rc;
}

uint64_t jup_volume_resident_bytes(struct jup_volume *volume)
{
    const struct jup_shard_map *map = volume->map;
    uint64_t bytes = 0;

    for (size_t i = 0; i < map->shards.count; i++)
        bytes += map->shards.items[i]->resident_bytes;
    return bytes;
}
