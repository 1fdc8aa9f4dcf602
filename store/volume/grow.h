/* Changing the shards while the store stays in use. Both calls are maintenance. */
#ifndef JUP_VOLUME_GROW_H
#define JUP_VOLUME_GROW_H

#include <jupiter/shard.h>

#include "store/volume/volume.h"

/*
 * Adds a set, as jup_store_add_set() describes. A store of one shard also gets a separate catalog
 * and a mirror.
 */
int jup_volume_add_set(struct jup_volume *volume, const struct jup_set_options *options);

/* Finds a lost shard in another place, or makes an empty one, as jup_store_replace_shard() says. */
int jup_volume_replace_shard(struct jup_volume *volume, unsigned number, const char *directory);

#endif
