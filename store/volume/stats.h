/* The figures of the shards. */
#ifndef JUP_VOLUME_STATS_H
#define JUP_VOLUME_STATS_H

#include <jupiter/shard.h>

#include "store/volume/volume.h"

/* Sets the figures that are sums over the shards and their disks, and zeros the rest. */
int jup_volume_stats(struct jup_volume *volume, struct jup_stats *stats);

/* Describes each shard that holds blocks, as jup_store_list_shards() does. */
int jup_volume_list_shards(struct jup_volume *volume, jup_shard_fn *each, void *context);

/* The stored bytes of the blocks that are not evicted. It takes no lock. */
uint64_t jup_volume_resident_bytes(struct jup_volume *volume);

#endif
