#include "store/blocks/slice.h"

#include <string.h>

#include "store/base/hash.h"
#include "store/blocks/lookup.h"
#include "store/home/loss.h"
#include "store/shard/waiver.h"
#include "store/tree/node.h"
#include "store/volume/place.h"

enum {
    SLICE_BYTES = 16 * JUP_BLOCK_MAX
};

size_t jup_slice_length(const struct jup_write *writes, size_t count)
{
    size_t length = 0, bytes = 0;

    while (length < JUP_MIN(count, JUP_SLICE_BLOCKS) &&
           (bytes += writes[length].size) <= SLICE_BYTES)
        length++;
    return length;
}

void jup_slice_init(struct jup_slice *slice, struct jup_blocks *blocks, struct jup_holder *holder,
                    unsigned flags)
{
    slice->blocks = blocks;
    slice->holder = holder;
    slice->flags = flags;
    slice->readback = JUP_READBACK_NONE;
    slice->ignores_limit = slice->is_damage_known = slice->needs_pins = false;
}

/* Sets *status to 0 if the copy has the write's bytes, else to JUP_ECORRUPT or the read's error. */
static int compare_copy(struct jup_scratch *scratch, const struct jup_copy *copy,
                        const struct jup_write *write, int *status)
{
    int rc = jup_buffer_reset(&scratch->copy, write->size);

    *status = rc ? rc
                 : jup_log_read_body(copy->shard->log, &scratch->coder, &copy->record,
                                     scratch->copy.data);
    if (!*status &&
        jup_bytes_compare(scratch->copy.data, write->size, write->data, write->size) != 0)
        *status = JUP_ECORRUPT;
    return rc;
}

/*
 * Reports a loss, as the records near a damaged block may be damaged too. A loss that a waiver
 * accepts counts only as a possible one. If only a header is unreadable, `damaged` is NULL and no
 * waiver can be looked up. The damage then counts as new only if the store has had no loss before.
 */
static int note_unsound(struct jup_slice *slice, const struct jup_copy *damaged)
{
    struct jup_blocks *blocks = slice->blocks;
    bool is_known = jup_trust_knows(&blocks->home->trust, JUP_LOSS_EVER);
    int rc = damaged ? jup_waiver_covers(damaged->shard, &damaged->record, &is_known) : 0;

    if (!slice->is_damage_known)
        jup_home_note_healed_loss(blocks->home, is_known ? JUP_LOSS_POSSIBLE : JUP_LOSS_DAMAGE);
    return rc;
}

/* A record is not enough: its bytes must match, or writing the block again could never heal it. */
static int find_sound_copy(struct jup_slice *slice, const struct jup_write *write, bool *found)
{
    struct jup_scratch *scratch = slice->scratch;
    struct jup_offload *offload = slice->blocks->offload;
    const struct jup_copy *damaged = NULL;
    int rc = jup_blocks_find(slice->blocks, scratch, &write->score, slice->holder);

    *found = false;
    for (size_t i = 0; !rc && !*found && i < scratch->copies.count; i++) {
        const struct jup_copy *copy = &scratch->copies.items[i];
        int status;

        if (copy->record.raw_size != write->size)
            continue;
        if (jup_record_is_hollow(&copy->record)) {
            rc = offload ? offload->trusts(offload, copy, slice->readback, found) : 0;
        } else if (!(rc = compare_copy(scratch, copy, write, &status))) {
            *found = status == 0;
            damaged = status == JUP_ECORRUPT ? copy : damaged;
        }
    }
    slice->needs_pins |= scratch->copies.count || scratch->met_pins;
    return !rc && !*found && (damaged || scratch->met_damaged_header) ? note_unsound(slice, damaged)
                                                                      : rc;
}

static bool is_in_slice(const struct jup_slice *slice, const struct jup_score *score)
{
    for (size_t i = 0; i < slice->count; i++)
        if (memcmp(&slice->appends[i].record.key, score, sizeof *score) == 0)
            return true;
    return false;
}

/* Adds a block to the slice. It compresses into *room, and advances *room. */
static int add_to_slice(struct jup_slice *slice, const struct jup_write *write, uint8_t **room)
{
    const struct jup_config *config = &slice->blocks->home->config;
    bool is_plain = !jup_node_has_magic(write->data, write->size);

    /* No block may have two pins, and a node's pin must tell whether its tree is there. */
    bool pinned = slice->flags & JUP_WRITE_PIN && is_plain && slice->scratch->copies.count == 0 &&
                  !slice->scratch->met_pins;
    size_t packed_size;
    int rc = jup_coder_compress(&slice->scratch->coder, config->codec, (int)config->level,
                                write->data, write->size, *room, &packed_size);

    slice->needs_pins |= !pinned;
    slice->sources[slice->count] = write;
    slice->appends[slice->count++] = (struct jup_append){
        .record =
            {
                .type = JUP_RECORD_BLOCK,
                .codec = packed_size ? config->codec : JUP_CODEC_NONE,
                .flags = (pinned ? JUP_RECORD_PINNED | JUP_RECORD_DIRECT : 0) |
                         (is_plain ? JUP_RECORD_PLAIN : 0),
                .key = write->score,
                .stored_size = (uint32_t)(packed_size ? packed_size : write->size),
                .raw_size = (uint32_t)write->size,
            },
        .body = packed_size ? *room : write->data,
    };
    *room += packed_size;
    return rc;
}

/* Leaves out the blocks that another writer has stored since they were first looked for. */
static int drop_already_stored(struct jup_slice *slice)
{
    size_t kept = 0;
    int rc = 0;

    for (size_t i = 0; !rc && i < slice->count; i++) {
        bool found;

        rc = find_sound_copy(slice, slice->sources[i], &found);
        if (!found)
            slice->appends[kept++] = slice->appends[i];
    }
    slice->count = kept;
    return rc;
}

size_t jup_slice_stored_bytes(const struct jup_slice *slice)
{
    size_t bytes = 0;

    for (size_t i = 0; i < slice->count; i++)
        bytes += slice->appends[i].record.stored_size;
    return bytes;
}

static int hold_placed(void *context, const struct jup_append *appends, size_t count)
{
    struct jup_slice *slice = context;

    return jup_holds_take_new(&slice->blocks->holds, slice->holder, appends, count);
}

static int write_slice(struct jup_slice *slice, struct jup_write *writes, size_t count,
                       size_t bytes)
{
    struct jup_blocks *blocks = slice->blocks;
    int rc = jup_buffer_reset(&slice->scratch->bodies, bytes);
    uint8_t *room = slice->scratch->bodies.data;

    if (!(slice->flags & JUP_WRITE_HASHED))
        jup_hash_many(writes, count);
    uint64_t last_serial = blocks->volume->last_serial;

    slice->count = 0;
    for (size_t i = 0; !rc && i < count; i++) {
        bool found = is_in_slice(slice, &writes[i].score);

        if (!found)
            rc = find_sound_copy(slice, &writes[i], &found);
        if (!rc && !found)
            rc = add_to_slice(slice, &writes[i], &room);
    }
    if (rc || slice->count == 0)
        return rc;
    struct jup_offload *offload = slice->ignores_limit ? NULL : blocks->offload;

    if (offload && offload->is_full(offload, jup_slice_stored_bytes(slice)))
        return JUP_SLICE_NO_ROOM;

    jup_mutex_lock(&blocks->volume->write_lock);
    if (blocks->volume->last_serial != last_serial)
        rc = drop_already_stored(slice);

    /*
     * With a mirror or peers, pins need records of their own. A pin in a block's header would be
     * lost with the block's shard, and has no time of its own for peers to order it by.
     */
    for (size_t i = 0;
         (blocks->volume->map->mirror || blocks->members->peer_count) && i < slice->count; i++) {
        slice->appends[i].record.flags &= JUP_RECORD_PLAIN;
        slice->needs_pins = true;
    }
    if (!rc)
        rc = jup_volume_place(blocks->volume, slice->appends, slice->count,
                              slice->flags & JUP_WRITE_RESERVE, hold_placed, slice);
    jup_mutex_unlock(&blocks->volume->write_lock);
    return rc;
}

static void count_slice(const struct jup_slice *slice, size_t count, size_t bytes)
{
    jup_meter_count_blocks(&slice->blocks->meters[JUP_CALL_WRITE], count, bytes);
    for (size_t i = 0; i < slice->count; i++)
        bytes -= slice->appends[i].record.raw_size;
    jup_home_note_duplicates(slice->blocks->home, bytes);
}

int jup_slice_write(struct jup_slice *slice, struct jup_write *writes, size_t count)
{
    struct jup_scratch_pool *pool = &slice->blocks->scratch_pool;
    size_t bytes = 0;

    for (size_t i = 0; i < count; i++)
        bytes += writes[i].size;
    int rc = jup_scratch_borrow_to_write(pool, &slice->scratch);

    if (!rc)
        rc = write_slice(slice, writes, count, bytes);
    jup_scratch_return(pool, slice->scratch);
    if (!rc)
        count_slice(slice, count, bytes);
    return rc;
}
