/* Writing blocks, a slice at a time, within the local limit. */
#ifndef JUP_BLOCKS_WRITE_H
#define JUP_BLOCKS_WRITE_H

#include "store/blocks/blocks.h"

/*
 * Sets the scores, stores the blocks that are not stored soundly yet, and holds them all. It does
 * not sync. The flags are those of jup_store_write(), and JUP_WRITE_HASHED.
 *
 * With JUP_WRITE_PIN, a new block carries its own pin where it can. *needs_pins is then set if any
 * block does not, and the caller must pin them all. Otherwise needs_pins may be NULL.
 */
int jup_blocks_write(struct jup_blocks *blocks, struct jup_holder *holder, struct jup_write *writes,
                     size_t count, unsigned flags, bool *needs_pins);

#endif
