/* Healing the log with sound bytes that a fallback has fetched. */
#ifndef JUP_BLOCKS_REPAIR_H
#define JUP_BLOCKS_REPAIR_H

#include "store/blocks/blocks.h"

/*
 * Stores blocks again that are damaged here, whatever the local limit, and syncs. Their scores are
 * set and verified. The outcome is only a notice, which names `source` as where they came from.
 */
void jup_blocks_repair(struct jup_blocks *blocks, struct jup_write *writes, size_t count,
                       const char *source);

#endif
