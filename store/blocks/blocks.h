/*
 * blocks/ stores each block once, and gives it back verified. write.h and read.h are the ways in.
 * It knows the cloud tier and the peers only through hooks.h.
 *
 * Terms:
 * - A copy is one record of a block. A block gets a further copy when a damaged one is healed.
 * - A hollow record has only its header here. Its body has been evicted to the cloud.
 * - The local limit is how many bytes of blocks may stay on the disks. A write makes room under it
 *   through the offload, which is the cloud tier's hook.
 * - A hold keeps a block from being collected until a root refers to it. See hold.h.
 * - A scratch area is the working memory of one call. See scratch.h.
 *
 * Invariants:
 * 1. A write skips a block only if a stored copy has the same bytes, or if the offload vouches
 *    for a hollow copy. So writing a block again heals it.
 * 2. A read gives only bytes that match the score, unless the caller says that it will verify them.
 * 3. A writer holds a block before it is told that the block is stored.
 * 4. jup_blocks_write() never leads to another call of itself. To make room it may run gc, whose
 *    reads may repair blocks. But a repair appends through slice.h, which never makes room.
 */
#ifndef JUP_BLOCKS_BLOCKS_H
#define JUP_BLOCKS_BLOCKS_H

#include "store/base/meter.h"
#include "store/base/pool.h"
#include "store/blocks/hold.h"
#include "store/blocks/hooks.h"
#include "store/blocks/scratch.h"
#include "store/volume/volume.h"

struct jup_blocks {
    struct jup_home *home;
    struct jup_members *members;
    struct jup_volume *volume;

    struct jup_fallback *fallbacks;      /* in the order that they are tried */
    struct jup_offload *_Atomic offload; /* NULL until the store has a cloud tier */
    struct jup_holds holds;
    struct jup_scratch_pool scratch_pool;

    struct jup_task flush; /* a sync in the background; whoever sets `flushing` may submit it */
    atomic_bool flushing;
    _Atomic uint64_t unflushed_bytes;

    struct jup_meter meters[JUP_CALL_KINDS];
    _Atomic uint64_t repaired_count; /* of blocks, since the store was opened */
};

/* Starts with no holds and no hooks. */
void jup_blocks_init(struct jup_blocks *blocks, struct jup_volume *volume);

/* Adds a fallback after the others. Call it before any other thread uses the store. */
void jup_blocks_add_fallback(struct jup_blocks *blocks, struct jup_fallback *fallback);

/* Frees the scratch areas and the results of walks. Every holder must have let go. */
void jup_blocks_free(struct jup_blocks *blocks);

#endif
