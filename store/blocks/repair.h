/* Healing the log with sound bytes that a fallback has fetched. */
#ifndef JUP_BLOCKS_REPAIR_H
#define JUP_BLOCKS_REPAIR_H

#include "store/blocks/blocks.h"

/*
 * Stores new copies of blocks that are damaged here, whatever the local limit, and syncs. The
 * caller has set and verified the scores. Success and failure both give a notice, and a failure
 * also counts as a loss. `source` tells the notice where the blocks came from.
 */
void jup_blocks_repair(struct jup_blocks *blocks, struct jup_write *writes, size_t count,
                       const char *source);

#endif
