/* Which shards a store has. volume.h defines the terms, and layout.h saves and loads a map. */
#ifndef JUP_VOLUME_SHARD_MAP_H
#define JUP_VOLUME_SHARD_MAP_H

#include "store/shard/shard.h"

struct jup_set {
    uint64_t reference;   /* random; a score's XOR distance from it chooses the shard */
    uint64_t shard_bytes; /* the cap on each shard; 0 for none */
    size_t first, count;  /* the set's range in the map's shards */
};

/* A map does not own its shards. The volume does. */
struct jup_shard_map {
    uint64_t generation;  /* 0 for a store of one shard, which has no layout */
    uint64_t last_serial; /* no serial up to this one may be given out */
    JUP_ARRAY(struct jup_set) sets;
    JUP_ARRAY(struct jup_shard *) shards; /* those that hold blocks */
    struct jup_shard *catalog, *mirror;   /* with one shard: that shard, and NULL */
    struct jup_shard_map *older;          /* the map that this one replaced */
};

/* Counts the shards that hold blocks, plus the catalog and the mirror if they are separate. */
static inline size_t jup_shard_map_size(const struct jup_shard_map *map)
{
    return map->shards.count + (map->mirror ? 2 : 0);
}

/* Gives a shard by number: first the shards that hold blocks, then the catalog, then the mirror. */
static inline struct jup_shard *jup_shard_map_at(const struct jup_shard_map *map, size_t number)
{
    if (number < map->shards.count)
        return map->shards.items[number];
    return number == map->shards.count ? map->catalog : map->mirror;
}

/*
 * The number of the shard for a score. In a set of 2^n shards, the first n bits of the score's XOR
 * distance from the reference choose the shard.
 */
static inline size_t jup_set_route(const struct jup_set *set, const struct jup_score *score)
{
    return set->first + ((jup_load(score->bytes, 4) ^ set->reference >> 32) * set->count >> 32);
}

/* Makes the map of a store with one shard, which is not open yet. Free it even on failure. */
int jup_shard_map_of_one(const struct jup_config *config, struct jup_shard_map **out);

/* Makes a copy with the next generation, to be changed and published. Free it even on failure. */
int jup_shard_map_copy(const struct jup_shard_map *map, struct jup_shard_map **out);

/* Frees a map and the older ones. with_shards is for a map whose shards were never opened. */
void jup_shard_map_free(struct jup_shard_map *map, bool with_shards);

/* Gives JUP_ECORRUPT, with a message that names an unavailable shard and says why it is so. */
int jup_shard_map_fail(const struct jup_shard_map *map, size_t number);

#endif
