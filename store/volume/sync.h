/* Making what has been appended durable. */
#ifndef JUP_VOLUME_SYNC_H
#define JUP_VOLUME_SYNC_H

#include "store/volume/volume.h"

/*
 * Makes all earlier records durable in all shards, and then copies the updates to the mirror. After
 * a failure, every later write and sync fails too.
 */
int jup_volume_sync(struct jup_volume *volume);

/* Seals an extent of a shard, if that extent is still being written. Call it without write_lock. */
int jup_volume_seal(struct jup_volume *volume, struct jup_shard *shard, uint32_t number);

#endif
