/*
 * Tombstones are kept for good, so an emptied extent usually still has a few. They are appended to
 * the log again before the extent is removed.
 *
 * A gap in the extents' numbers means a loss, unless a waiver has exactly its two ends. So each
 * removal is preceded by a durable waiver for the gap that it leaves, and a crash between any two
 * steps finds every gap accounted for. Release 1 reads such a gap as a loss that has been accepted.
 */
#include "store/gc/emptied.h"

#include "store/roots/update.h"
#include "store/shard/table_scan.h"
#include "store/shard/update.h"
#include "store/shard/waiver.h"
#include "store/volume/append.h"
#include "store/volume/catalog.h"
#include "store/volume/sync.h"

enum {
    EMPTIED_MAX = 3 /* this many may stay, or every collection would move the same tombstones */
};

struct remover {
    struct jup_collection *collection;
    struct jup_shard *shard;
    struct jup_matches matches;
    struct jup_coder coder;
    jup_records records; /* of the extent being removed */
    bool is_emptied;
};

bool jup_gc_can_move(const struct jup_collection *collection, const struct jup_shard *shard,
                     const struct jup_record *record)
{
    if (jup_type_is_tombstone(record->type))
        return shard == collection->gc->volume->map->catalog && record->raw_size <= JUP_WAIVER_SIZE;
    return (record->type == JUP_RECORD_WAIVER || record->type == JUP_RECORD_GROWN) &&
           record->raw_size <= JUP_WAIVER_SIZE;
}

static int take_records(void *context, struct jup_extent *extent,
                        const struct jup_inspection *inspection)
{
    struct remover *remover = context;
    const jup_records *records = &inspection->records;
    int rc = 0;

    (void)extent;
    remover->is_emptied = inspection->losses.count == 0 && records->count <= JUP_MOVED_RECORDS_MAX;
    for (size_t i = 0; !rc && remover->is_emptied && i < records->count; i++) {
        remover->is_emptied =
            jup_gc_can_move(remover->collection, remover->shard, &records->items[i]);
        rc = jup_array_push(&remover->records, records->items[i]);
    }
    return rc;
}

/* Call it with write_lock held. A mirror takes a record of its own only once it has caught up. */
static int append(struct remover *remover, struct jup_record *record, uint8_t *body)
{
    struct jup_gc *gc = remover->collection->gc;

    if (remover->shard != gc->volume->map->mirror)
        return jup_volume_append_meta(gc->volume, remover->shard, record, body);
    int rc = jup_volume_sync(gc->volume);

    jup_mutex_lock(&gc->volume->mirror_lock);
    if (!rc)
        rc = jup_volume_append_meta(gc->volume, remover->shard, record, body);
    jup_mutex_unlock(&gc->volume->mirror_lock);
    return rc ? rc : jup_log_sync(remover->shard->log);
}

/*
 * The copy keeps the record's time and origin, so peers do not take it for a new change. A damaged
 * body is no obstacle, as the header has everything but the origin.
 */
static int move_record(struct remover *remover, struct jup_record record)
{
    uint8_t body[JUP_PAYLOAD_BODY_SIZE(JUP_WAIVER_SIZE)] = {0};
    bool in_force = true;
    int rc = jup_type_is_tombstone(record.type)
                 ? jup_update_is_in_force(remover->shard, &remover->matches, &record, UINT64_MAX,
                                          &in_force)
                 : 0;

    if (record.type == JUP_RECORD_WAIVER && record.flags & JUP_RECORD_EMPTIED)
        in_force = jup_serials_has(&remover->collection->live, record.serial);
    if (rc || !in_force)
        return rc;
    rc = jup_log_read_body(remover->shard->log, &remover->coder, &record, body);
    return rc && rc != JUP_ECORRUPT ? rc : append(remover, &record, body);
}

static int account_for_gap(struct remover *remover, uint32_t first, uint32_t end)
{
    struct jup_gc *gc = remover->collection->gc;
    uint8_t body[JUP_PAYLOAD_BODY_SIZE(JUP_WAIVER_SIZE)];
    struct jup_record waiver = {
        .type = JUP_RECORD_WAIVER,
        .flags = JUP_RECORD_EMPTIED,
        .key = jup_waiver_pack(jup_address(first, 0), jup_address(end, 0), body),
        .raw_size = JUP_WAIVER_SIZE,
    };
    int rc = 0;

    jup_mutex_lock(&gc->volume->write_lock);
    for (size_t i = 0; !rc && i < remover->records.count; i++)
        rc = move_record(remover, remover->records.items[i]);
    if (!rc)
        rc = append(remover, &waiver, body);

    /* So that the cloud tier lists no roots without the tombstones that have moved. */
    gc->collected_serial = gc->volume->last_serial;
    jup_mutex_unlock(&gc->volume->write_lock);
    return rc ? rc : jup_volume_sync(gc->volume);
}

/* An extent next to a real loss stays, or the gap would no longer match that loss's waiver. */
static int remove_extent(struct remover *remover, uint32_t number, bool *is_removed)
{
    struct jup_shard *shard = remover->shard;
    struct jup_extent_cache *extents = jup_log_extents(shard->log);
    uint32_t first = jup_extent_cache_previous(extents, number) + 1,
             end = jup_extent_cache_next(extents, number);

    if ((first < number && !jup_extent_cache_is_emptied(extents, first, number)) ||
        (number + 1 < end && !jup_extent_cache_is_emptied(extents, number + 1, end)))
        return 0;
    remover->records.count = 0;
    remover->is_emptied = false;
    int rc = jup_shard_scan_table(shard, number, take_records, remover);

    if (rc || !remover->is_emptied || (rc = account_for_gap(remover, first, end)) ||
        (rc = jup_extent_cache_note_emptied(extents, first, end)))
        return rc;
    rc = jup_extent_cache_remove(extents, number);
    jup_shard_drop(shard, &remover->records);
    *is_removed = true;
    return rc;
}

/*
 * Whether the shard may take the waiver for a removal. The log of a copy may not. Nor may a catalog
 * or its mirror, unless both are complete.
 */
static bool takes_waivers(struct jup_gc *gc, const struct jup_shard *shard)
{
    const struct jup_shard_map *map = gc->volume->map;

    return !jup_volume_is_copy(gc->volume) &&
           (!map->mirror || (shard != map->catalog && shard != map->mirror) ||
            (jup_catalog_is_complete(map->catalog) && jup_catalog_is_complete(map->mirror)));
}

/* The last sealed extent stays, because recovery needs it to notice a missing open extent. */
int jup_gc_remove_emptied(struct jup_collection *collection, struct jup_shard *shard,
                          jup_extent_numbers *numbers)
{
    struct remover remover = {.collection = collection, .shard = shard};
    uint32_t last_sealed = jup_extent_cache_previous(jup_log_extents(shard->log),
                                                     jup_address_extent(jup_log_end(shard->log)));
    size_t count = numbers->count;
    int rc = 0;

    while (count && numbers->items[count - 1] >= last_sealed)
        count--;
    if (count <= EMPTIED_MAX || !takes_waivers(collection->gc, shard))
        count = 0;
    numbers->count = 0;
    for (size_t i = 0; !rc && i < count; i++) {
        bool is_removed = false;

        if (!(rc = remove_extent(&remover, numbers->items[i], &is_removed)))
            rc = jup_gc_progress(collection);
        numbers->items[numbers->count] = numbers->items[i];
        numbers->count += is_removed;
    }
    jup_matches_free(&remover.matches);
    jup_coder_free(&remover.coder);
    free(remover.records.items);

    /* Emptied extents take almost no room, so their removal can wait while the disk is full. */
    return rc == JUP_EFULL ? 0 : rc;
}
