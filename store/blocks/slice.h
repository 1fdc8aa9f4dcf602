/*
 * Writing one slice, which is as much of a batch of blocks as is appended at once: hash, look for
 * duplicates, compress, and append with jup_volume_place(). Nothing here reads through a fallback,
 * or makes room.
 *
 * The volume's write_lock is taken only after compressing, so writers on several threads do the
 * costly steps side by side. If another has appended meanwhile, duplicates are looked for again
 * under the lock.
 */
#ifndef JUP_BLOCKS_SLICE_H
#define JUP_BLOCKS_SLICE_H

#include "store/blocks/blocks.h"

/* A flag for a write whose scores are set already, and have been verified. */
#define JUP_WRITE_HASHED 0x100U

#define JUP_SLICE_BLOCKS 256

/* Not an error: the slice would pass the local limit, so nothing was written. */
#define JUP_SLICE_NO_ROOM 1

struct jup_slice {
    struct jup_blocks *blocks;
    struct jup_holder *holder;
    unsigned flags;

    /* The caller may change these between writes. */
    enum jup_readback readback;
    bool ignores_limit;
    bool is_damage_known; /* so a damaged copy that is met is not reported as a loss */

    bool needs_pins; /* out: some block so far does not carry its own pin */

    /* The blocks of the last write that were not stored yet. */
    struct jup_append appends[JUP_SLICE_BLOCKS];
    const struct jup_write *sources[JUP_SLICE_BLOCKS];
    size_t count;
    struct jup_scratch *scratch;
};

/* Prepares for any number of writes. It leaves the large arrays alone, as they are slow to zero. */
void jup_slice_init(struct jup_slice *slice, struct jup_blocks *blocks, struct jup_holder *holder,
                    unsigned flags);

/* How many of these writes, from the first on, go into one slice. */
size_t jup_slice_length(const struct jup_write *writes, size_t count);

/* Stores and holds one slice's blocks. It may give JUP_SLICE_NO_ROOM. */
int jup_slice_write(struct jup_slice *slice, struct jup_write *writes, size_t count);

/* The compressed size of what the last write appended, or had no room for. */
size_t jup_slice_stored_bytes(const struct jup_slice *slice);

#endif
