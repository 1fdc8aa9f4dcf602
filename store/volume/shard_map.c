#include "store/volume/shard_map.h"

int jup_shard_map_of_one(const struct jup_config *config, struct jup_shard_map **out)
{
    struct jup_shard_map *map = *out = calloc(1, sizeof *map);

    if (!map)
        return jup_fail_memory();
    if (jup_array_push(&map->sets, (struct jup_set){.count = 1}) ||
        jup_array_reserve(&map->shards, 1) || jup_shard_new(config, 0, NULL, &map->catalog))
        return JUP_ENOMEM;
    return jup_array_push(&map->shards, map->catalog);
}

int jup_shard_map_copy(const struct jup_shard_map *map, struct jup_shard_map **out)
{
    struct jup_shard_map *copy = *out = malloc(sizeof *copy);
    int rc = 0;

    if (!copy)
        return jup_fail_memory();
    *copy = (struct jup_shard_map){
        .generation = map->generation + 1, .catalog = map->catalog, .mirror = map->mirror};
    for (size_t i = 0; !rc && i < map->sets.count; i++)
        rc = jup_array_push(&copy->sets, map->sets.items[i]);
    for (size_t i = 0; !rc && i < map->shards.count; i++)
        rc = jup_array_push(&copy->shards, map->shards.items[i]);
    return rc;
}

void jup_shard_map_free(struct jup_shard_map *map, bool with_shards)
{
    if (map && with_shards) {
        for (size_t i = 0; i < map->shards.count; i++)
            jup_shard_free(map->shards.items[i]);
        if (map->generation && map->catalog)
            jup_shard_free(map->catalog);
        if (map->mirror)
            jup_shard_free(map->mirror);
    }
    for (struct jup_shard_map *older; map; map = older) {
        older = map->older;
        free(map->sets.items);
        free(map->shards.items);
        free(map);
    }
}

int jup_shard_map_fail(const struct jup_shard_map *map, size_t number)
{
    const struct jup_shard *shard = jup_shard_map_at(map, number);

    if (number >= map->shards.count)
        return jup_fail(JUP_ECORRUPT, "the catalog of pins and names in %s %s", shard->directory,
                        shard->trouble);
    return jup_fail(JUP_ECORRUPT,
                    "shard %zu (%s) %s; bring it back, or run 'jupiter shard replace %zu'", number,
                    shard->directory, shard->trouble, number);
}
