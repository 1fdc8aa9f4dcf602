/*
 * Which shards a store has. A shard map never changes: a new one takes its place, and the old stays
 * until the store is closed, so using one takes no lock. On disk it is the layout.
 *
 * Pins, names and tombstones are all in one shard, the catalog. A store starts with a single shard
 * that is its own catalog. Once it has a layout, the catalog is a shard without blocks, and another
 * in another place is its mirror.
 */
#ifndef JUP_VOLUME_SHARD_MAP_H
#define JUP_VOLUME_SHARD_MAP_H

#include "store/shard/shard.h"

struct jup_set {
    uint64_t reference;
    uint64_t shard_bytes; /* the cap; 0 for none */
    size_t first, count;  /* among the shard map's shards */
};

/* It does not own its shards. */
struct jup_shard_map {
    uint64_t generation;  /* 0 if there is no layout */
    uint64_t last_serial; /* none up to this one may be given out */
    JUP_ARRAY(struct jup_set) sets;
    JUP_ARRAY(struct jup_shard *) shards;
    struct jup_shard *catalog, *mirror;
    struct jup_shard_map *older;
};

/* The shards that hold blocks, and then the catalog and the mirror if they are others. */
static inline size_t jup_shard_map_size(const struct jup_shard_map *map)
{
    return map->shards.count + (map->mirror ? 2 : 0);
}

static inline struct jup_shard *jup_shard_map_at(const struct jup_shard_map *map, size_t number)
{
    if (number < map->shards.count)
        return map->shards.items[number];
    return number == map->shards.count ? map->catalog : map->mirror;
}

/* The number of the shard for a score. In a set of 2^n, the first n bits of the distance say it. */
static inline size_t jup_set_route(const struct jup_set *set, const struct jup_score *score)
{
    return set->first + ((jup_load(score->bytes, 4) ^ set->reference >> 32) * set->count >> 32);
}

/* Both give a shard map that is to be freed even on failure. The second has the next generation. */
int jup_shard_map_of_one(const struct jup_config *config, struct jup_shard_map **map);
int jup_shard_map_copy(const struct jup_shard_map *map, struct jup_shard_map **copy);

/* Frees the older ones too, and with_shards is for one whose shards were never opened. */
void jup_shard_map_free(struct jup_shard_map *map, bool with_shards);

/* JUP_ECORRUPT, naming a shard that is unavailable and saying why. */
int jup_shard_map_fail(const struct jup_shard_map *map, size_t number);

/* JUP_EABSENT unless the directory has a layout that tells whose it is. */
int jup_layout_identify(struct jup_disk *disk, const char *directory,
                        struct jup_identity *identity);

/* Makes a shard map of unopened shards from a layout's bytes. Free it even on failure. */
int jup_layout_unpack(const struct jup_shard_env *env, const char *path,
                      const struct jup_buffer *file, struct jup_shard_map **map);

/*
 * Gives the newest layout that the store's directory or any shard has, or the shard map of one if
 * there is none. *stale tells whether the store's own copy needs saving again.
 */
int jup_layout_load(const struct jup_shard_env *env, struct jup_shard_map **map, bool *stale);

/* Whether every open shard has this layout. If not, the store's own copy may not be durable. */
bool jup_layout_is_spread(const struct jup_shard_env *env, const struct jup_shard_map *map);

/* The copy in the store's directory is the one that must succeed. */
int jup_layout_save(const struct jup_shard_env *env, const struct jup_shard_map *map);

#endif
