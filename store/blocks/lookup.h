/* Finding the records of a block, in all sets of shards. Nothing here reads a body. */
#ifndef JUP_BLOCKS_LOOKUP_H
#define JUP_BLOCKS_LOOKUP_H

#include "store/blocks/blocks.h"

/*
 * Leaves a block's copies in scratch->copies, newest first, and holds them unless holder is NULL.
 * To find none is no failure.
 */
int jup_blocks_find(struct jup_blocks *blocks, struct jup_scratch *scratch,
                    const struct jup_score *score, struct jup_holder *holder);

/* As jup_blocks_find(), but with no copy it gives JUP_EABSENT, or the damage that was met. */
int jup_blocks_require(struct jup_blocks *blocks, struct jup_scratch *scratch,
                       const struct jup_score *score, struct jup_holder *holder);

/* Tells which blocks have a record in this store, and holds those unless holder is NULL. */
int jup_blocks_has(struct jup_blocks *blocks, struct jup_holder *holder,
                   const struct jup_score *scores, size_t count, bool *present);

/* Returns code, and makes the thread's message the reason why a block cannot be read. */
int jup_fail_unreadable(const struct jup_score *score, int code);

#endif
