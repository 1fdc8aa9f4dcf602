/* Choosing a shard for each new block. The sets are tried in order, oldest first. */
#ifndef JUP_VOLUME_PLACE_H
#define JUP_VOLUME_PLACE_H

#include "store/volume/volume.h"

/* Is called with blocks that have just been appended, while write_lock is still held. */
typedef int jup_placed_fn(void *context, const struct jup_append *appends, size_t count);

/*
 * With write_lock: appends each block to its shard in the first set that has room for it. If
 * urgent, blocks that fit nowhere may pass a shard's cap, and use its disk's reserve. It reorders
 * appends. On failure some blocks may have been appended.
 */
int jup_volume_place(struct jup_volume *volume, struct jup_append *appends, size_t count,
                     bool urgent, jup_placed_fn *placed, void *context);

#endif
