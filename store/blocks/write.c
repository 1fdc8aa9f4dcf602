/*
 * Writing blocks: hash, look for duplicates, compress, append. Only the append holds a lock, so
 * writers on several threads do the costly steps side by side.
 */
#include <string.h>

#include "store/base/hash.h"
#include "store/local/parts.h"
#include "store/shard/table_scan.h"
#include "store/tree/node.h"

enum {
    SLICE_BLOCKS = 256,
    SLICE_BYTES = 16 * JUP_BLOCK_MAX,
    FLUSH_BYTES = 32 << 20,
    NO_ROOM = 1 /* not an error, but what a slice gives at the local limit */
};

/* The blocks of one slice that are to be appended. */
struct slice {
    struct jup_local *local;
    struct jup_scratch *scratch;
    struct jup_holder *holder;
    unsigned flags;
    struct jup_append appends[SLICE_BLOCKS];
    const struct jup_write *sources[SLICE_BLOCKS];
    size_t count;
    enum jup_readback readback; /* of the evicted blocks among the writes */
    bool ignores_limit;
    bool needs_pins; /* some block does not carry its own */
};

/* Sets *status to 0 if the copy has these bytes, and to JUP_ECORRUPT if it has others. */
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
 * What lay near a damaged block may be damaged too. If only a header is unreadable, nothing tells
 * whether that has been written off, unless the store has never lost anything.
 */
static int note_unsound(struct slice *slice, const struct jup_copy *damaged)
{
    struct jup_local *local = slice->local;
    bool is_known = jup_trust_knows(&local->trust, JUP_LOSS_EVER);
    int rc = damaged ? jup_waiver_covers(damaged->shard, &damaged->record, &is_known) : 0;

    if (!(slice->flags & JUP_WRITE_REPAIR))
        jup_local_note_healed_loss(local, is_known ? JUP_LOSS_POSSIBLE : JUP_LOSS_DAMAGE);
    return rc;
}

/* Having a record is not enough: its bytes must be these, or writing again could never heal it. */
static int find_sound_copy(struct slice *slice, const struct jup_write *write, bool *found)
{
    struct jup_scratch *scratch = slice->scratch;
    const struct jup_copy *damaged = NULL;
    int rc = jup_local_find(slice->local, scratch, &write->score, slice->holder);

    *found = false;
    for (size_t i = 0; !rc && !*found && i < scratch->copies.count; i++) {
        const struct jup_copy *copy = &scratch->copies.items[i];
        int status;

        if (copy->record.raw_size != write->size)
            continue;
        if (jup_record_is_hollow(&copy->record)) {
            rc = jup_tier_trusts(slice->local, copy, slice->readback, found);
        } else if (!(rc = compare_copy(scratch, copy, write, &status))) {
            *found = status == 0;
            damaged = status == JUP_ECORRUPT ? copy : damaged;
        }
    }
    slice->needs_pins |= scratch->copies.count || scratch->met_pins;
    return !rc && !*found && (damaged || scratch->met_damaged_header) ? note_unsound(slice, damaged)
                                                                      : rc;
}

static bool is_in_slice(const struct slice *slice, const struct jup_score *score)
{
    for (size_t i = 0; i < slice->count; i++)
        if (memcmp(&slice->appends[i].record.key, score, sizeof *score) == 0)
            return true;
    return false;
}

/* Compresses into *room, and moves it on. */
static int add_to_slice(struct slice *slice, const struct jup_write *write, uint8_t **room)
{
    const struct jup_config *config = &slice->local->config;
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
static int drop_latecomers(struct slice *slice)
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

/* A failure stays with the disk, which reports it to every later write and sync. */
static int flush(struct jup_task *task)
{
    struct jup_local *local = JUP_CONTAINER(task, struct jup_local, flush);
    int rc = jup_local_sync(local); /* so that later ones are short */

    local->flushing = false;
    return rc;
}

static size_t stored_bytes(const struct slice *slice)
{
    size_t bytes = 0;

    for (size_t i = 0; i < slice->count; i++)
        bytes += slice->appends[i].record.stored_size;
    return bytes;
}

/* Has the disk empty its cache while writers go on, so that the syncs they wait for are short. */
static void flush_if_due(struct slice *slice)
{
    struct jup_local *local = slice->local;

    local->unflushed_bytes += stored_bytes(slice);
    if (local->unflushed_bytes < FLUSH_BYTES || atomic_exchange(&local->flushing, true))
        return;
    local->unflushed_bytes = 0;
    jup_pool_cancel(local->store.pool, &local->flush); /* the last may still be returning */
    jup_pool_submit(local->store.pool, &local->flush, flush);
}

static int write_slice(struct slice *slice, struct jup_write *writes, size_t count, size_t bytes)
{
    struct jup_local *local = slice->local;
    int rc = jup_buffer_reset(&slice->scratch->bodies, bytes);
    uint8_t *room = slice->scratch->bodies.data;

    if (!(slice->flags & JUP_WRITE_HASHED))
        jup_hash_many(writes, count);
    uint64_t last_serial = local->last_serial;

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
    if (!slice->ignores_limit && jup_tier_is_full(local, stored_bytes(slice)))
        return NO_ROOM;

    pthread_mutex_lock(&local->write_lock);
    if (local->last_serial != last_serial)
        rc = drop_latecomers(slice);

    /* A pin in a block's header would be lost with that block's shard, and has no time of its own.
     */
    for (size_t i = 0; (local->map->mirror || local->members.peer_count) && i < slice->count; i++) {
        slice->appends[i].record.flags &= JUP_RECORD_PLAIN;
        slice->needs_pins = true;
    }
    if (!rc)
        rc = jup_local_place(local, slice->holder, slice->appends, slice->count,
                             slice->flags & JUP_WRITE_RESERVE);
    pthread_mutex_unlock(&local->write_lock);
    if (!rc)
        flush_if_due(slice);
    return rc;
}

/* The scratch area is given back while room is made, which may take long, and need scratch areas.
 */
static int write_within_limit(struct slice *slice, struct jup_write *writes, size_t count,
                              size_t bytes)
{
    struct jup_local *local = slice->local;

    slice->ignores_limit = slice->flags & (JUP_WRITE_RESERVE | JUP_WRITE_REPAIR);
    for (;;) {
        int rc = jup_scratch_borrow_to_write(local, &slice->scratch);

        if (!rc)
            rc = write_slice(slice, writes, count, bytes);
        jup_scratch_return(local, slice->scratch);
        if (rc != NO_ROOM ||
            (rc = jup_tier_make_room(local, stored_bytes(slice), &slice->ignores_limit)))
            return rc;
    }
}

static void count_slice(const struct slice *slice, size_t count, size_t bytes)
{
    jup_meter_count_blocks(&slice->local->meters[JUP_CALL_WRITE], count, bytes);
    for (size_t i = 0; i < slice->count; i++)
        bytes -= slice->appends[i].record.raw_size;
    jup_local_note_duplicates(slice->local, bytes);
}

static int pin_all(struct jup_local *local, const struct jup_write *writes, size_t count)
{
    struct jup_score *scores = calloc(count, sizeof *scores);

    if (!scores)
        return jup_fail_memory();
    for (size_t i = 0; i < count; i++)
        scores[i] = writes[i].score;
    int rc = jup_local_pin(local, &(struct jup_pin_request){.kind = JUP_PIN_BLOCK}, scores, count);

    free(scores);
    return rc;
}

int jup_local_write(struct jup_local *local, struct jup_holder *holder, struct jup_write *writes,
                    size_t count, unsigned flags)
{
    struct jup_holder until_pinned = {0};
    struct slice slice;
    int rc = jup_local_check_writable(local);

    if (rc)
        return rc;
    slice.readback = JUP_READBACK_NONE;
    if (!(flags & JUP_WRITE_REPAIR) && jup_tier_must_vet(local, holder->rereads)) {
        jup_hash_many(writes, count);
        flags |= JUP_WRITE_HASHED;
        rc = jup_tier_vet(local, writes, count, holder->rereads, &slice.readback);
    }
    slice.local = local;
    slice.flags = flags;
    slice.holder = flags & JUP_WRITE_PIN ? &until_pinned : holder;
    slice.needs_pins = false;
    for (size_t start = 0, end = 0; !rc && start < count; start = end) {
        size_t bytes = 0;

        while (end < count && end - start < SLICE_BLOCKS && bytes + writes[end].size <= SLICE_BYTES)
            bytes += writes[end++].size;
        rc = write_within_limit(&slice, writes + start, end - start, bytes);
        if (!rc)
            count_slice(&slice, end - start, bytes);
    }
    if (!(flags & JUP_WRITE_PIN))
        return rc;
    if (!rc)
        rc = slice.needs_pins ? pin_all(local, writes, count) : jup_local_sync(local);
    jup_holds_let_go(&local->holds, &until_pinned, 0);
    return rc;
}
