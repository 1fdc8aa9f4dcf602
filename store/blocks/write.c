#include "store/blocks/write.h"

#include "store/base/hash.h"
#include "store/blocks/slice.h"
#include "store/volume/sync.h"

enum {
    FLUSH_BYTES = 32 << 20
};

/* No caller sees a failure here. struct jup_disk reports it to every later write and sync. */
static int flush(struct jup_task *task)
{
    struct jup_blocks *blocks = JUP_CONTAINER(task, struct jup_blocks, flush);
    int rc = jup_volume_sync(blocks->volume); /* so that later ones are short */

    blocks->flushing = false;
    return rc;
}

/* Syncs in the background while writers go on, so that the syncs they wait for are short. */
static void flush_if_due(struct jup_blocks *blocks, size_t bytes)
{
    blocks->unflushed_bytes += bytes;
    if (blocks->unflushed_bytes < FLUSH_BYTES || atomic_exchange(&blocks->flushing, true))
        return;
    blocks->unflushed_bytes = 0;
    jup_pool_cancel(blocks->home->pool, &blocks->flush); /* the last flush may still be returning */
    jup_pool_submit(blocks->home->pool, &blocks->flush, flush);
}

/* No scratch area is held between attempts: making room takes long, and borrows one itself. */
static int write_within_limit(struct jup_slice *slice, struct jup_write *writes, size_t count)
{
    int rc;

    slice->ignores_limit = slice->flags & JUP_WRITE_RESERVE;
    while ((rc = jup_slice_write(slice, writes, count)) == JUP_SLICE_NO_ROOM) {
        struct jup_offload *offload = slice->blocks->offload;

        if ((rc =
                 offload->make_room(offload, jup_slice_stored_bytes(slice), &slice->ignores_limit)))
            break;
    }
    if (!rc && slice->count)
        flush_if_due(slice->blocks, jup_slice_stored_bytes(slice));
    return rc;
}

int jup_blocks_write(struct jup_blocks *blocks, struct jup_holder *holder, struct jup_write *writes,
                     size_t count, unsigned flags, bool *needs_pins)
{
    struct jup_offload *offload = blocks->offload;
    struct jup_slice slice;
    int rc = jup_volume_check_writable(blocks->volume);

    JUP_RANK_TAKE(JUP_LOCK_BLOCKS_WRITE);
    jup_slice_init(&slice, blocks, holder, flags);
    if (!rc && offload && offload->must_read_back(offload, holder->rereads)) {
        jup_hash_many(writes, count);
        slice.flags |= JUP_WRITE_HASHED;
        rc = offload->read_back(offload, writes, count, holder->rereads, &slice.readback);
    }
    for (size_t start = 0, length; !rc && start < count; start += length) {
        length = jup_slice_length(writes + start, count - start);
        rc = write_within_limit(&slice, writes + start, length);
    }
    JUP_RANK_RELEASE(JUP_LOCK_BLOCKS_WRITE);
    if (needs_pins)
        *needs_pins = slice.needs_pins;
    return rc;
}
