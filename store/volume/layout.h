/*
 * The file `layout`, which holds the shard map. The store's directory has a copy, and so has each
 * shard that holds blocks.
 */
#ifndef JUP_VOLUME_LAYOUT_H
#define JUP_VOLUME_LAYOUT_H

#include "store/home/state_file.h"
#include "store/volume/shard_map.h"

/* Makes a map of unopened shards from a file that has been read. Free the map even on failure. */
int jup_layout_unpack(const struct jup_home *home, struct jup_state_file *file,
                      struct jup_shard_map **map);

/*
 * Gives the newest map that the store's directory or any shard has, or the map of one shard if
 * there is no layout. *stale tells whether the store's own copy needs saving again.
 */
int jup_layout_load(const struct jup_home *home, struct jup_shard_map **map, bool *stale);

/* Whether every open shard has this map. If not, the store's own copy may not be durable. */
bool jup_layout_is_in_all_shards(const struct jup_home *home, const struct jup_shard_map *map);

/* Writes all copies. Only a failure in the store's directory is an error; others are notices. */
int jup_layout_save(const struct jup_home *home, const struct jup_shard_map *map);

#endif
