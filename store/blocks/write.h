/*
 * Writing a batch of blocks. It is split into slices for jup_slice_write(). If a slice would pass
 * the local limit, the offload makes room and the slice is tried again.
 */
#ifndef JUP_BLOCKS_WRITE_H
#define JUP_BLOCKS_WRITE_H

#include "store/blocks/blocks.h"

/*
 * Sets the scores, stores the blocks that are not stored soundly yet, and holds them all. It may
 * start a sync in the background, but does not wait for one. The flags are those of
 * jup_store_write(), and JUP_WRITE_HASHED.
 *
 * With JUP_WRITE_PIN, a new block carries its own pin, as a flag in its header, where it can. If
 * any block does not, *needs_pins is set, and the caller must pin them all. Without JUP_WRITE_PIN,
 * needs_pins may be NULL.
 */
int jup_blocks_write(struct jup_blocks *blocks, struct jup_holder *holder, struct jup_write *writes,
                     size_t count, unsigned flags, bool *needs_pins);

#endif
