#include "store/gc/sweep.h"

#include <inttypes.h>

#include "store/gc/emptied.h"
#include "store/gc/trace.h"
#include "store/shard/table_scan.h"
#include "store/volume/sync.h"

/*
 * A mostly live extent is left alone once the shard's dead bytes are at most 1/SLACK_DIVISOR of its
 * live bytes. With skips_small_gains, an extent is compacted only to free more than THRIFT_BYTES
 * plus 1/THRIFT_DIVISOR of its size.
 */
enum {
    SLACK_DIVISOR = 20,
    THRIFT_BYTES = 32 << 10,
    THRIFT_DIVISOR = 64
};

struct candidate {
    uint32_t number;
    uint64_t bytes, dead_bytes, dead_blocks;
    bool has_debris;
};

struct sweep {
    struct jup_collection *collection;
    struct jup_shard *shard;
    JUP_ARRAY(struct candidate) candidates;
    uint64_t live_bytes, dead_bytes;
    jup_records dead, kept;
    jup_extent_numbers emptied; /* extents that will keep only records that can be moved */
    bool unreadable;            /* the last extent tried could not be read */
};

/* A record of any type that marking does not know stays. */
static bool is_live(const struct jup_collection *collection, const struct jup_record *record)
{
    return jup_serials_has(&collection->live, record->serial) ||
           (jup_keyspace_of(record) == JUP_KEYSPACE_VERSIONS && record->type != JUP_RECORD_FORGET &&
            !(record->type == JUP_RECORD_WAIVER && record->flags & JUP_RECORD_EMPTIED));
}

static bool is_held(const struct jup_collection *collection, const struct jup_record *record)
{
    const struct jup_gc_filter *filter = collection->filter;

    return record->serial > collection->horizon ||
           (filter && !(record->type == JUP_RECORD_BLOCK &&
                        filter->concerns(filter->context, record->serial))) ||
           (record->type == JUP_RECORD_BLOCK &&
            (jup_serials_has(&collection->held, record->serial) ||
             jup_holds_is_kept(&collection->gc->blocks->holds, record->serial)));
}

static bool is_dead(const struct jup_collection *collection, const struct jup_record *record)
{
    return !is_live(collection, record) && !is_held(collection, record);
}

/* Anything between records but a sync record may be what a crash left of somebody's data. */
static bool is_debris(const struct jup_extent *extent, uint32_t start, uint32_t end)
{
    uint32_t size = jup_map_place(&extent->map, end) - jup_map_place(&extent->map, start);

    return size != 0 && size != JUP_HEADER_SIZE;
}

static bool is_worth_a_look(const struct jup_collection *collection,
                            const struct candidate *candidate)
{
    if (!collection->filter)
        return candidate->dead_bytes || candidate->has_debris;
    return candidate->dead_bytes > (collection->filter->skips_small_gains
                                        ? THRIFT_BYTES + candidate->bytes / THRIFT_DIVISOR
                                        : 0);
}

static int measure_extent(void *context, struct jup_extent *extent,
                          const struct jup_inspection *inspection)
{
    struct sweep *sweep = context;
    struct jup_collection *collection = sweep->collection;
    struct candidate candidate = {.number = extent->tag.extent};
    uint32_t end = JUP_EXTENT_START;
    size_t kept_count = 0;
    bool is_emptied = true;

    for (size_t i = 0; i < inspection->records.count; i++) {
        const struct jup_record *record = &inspection->records.items[i];
        uint64_t bytes = jup_record_bytes(record);

        candidate.bytes += bytes;
        candidate.has_debris |= is_debris(extent, end, jup_record_offset(record));
        end = jup_record_end(record);
        if (is_live(collection, record)) {
            collection->tally->live_bytes += bytes;
        } else if (is_held(collection, record)) {
            collection->tally->held_bytes += bytes;
        } else {
            candidate.dead_bytes += bytes;
            candidate.dead_blocks += record->type == JUP_RECORD_BLOCK;
            continue;
        }
        is_emptied &= ++kept_count <= JUP_MOVED_RECORDS_MAX &&
                      jup_gc_can_move(collection, sweep->shard, record);
    }
    candidate.has_debris |= is_debris(extent, end, inspection->end);
    collection->tally->dead_bytes += candidate.dead_bytes;
    sweep->dead_bytes += candidate.dead_bytes;
    sweep->live_bytes += candidate.bytes - candidate.dead_bytes;
    int rc =
        is_worth_a_look(collection, &candidate) ? jup_array_push(&sweep->candidates, candidate) : 0;

    if (!rc && is_emptied)
        rc = jup_array_push(&sweep->emptied, candidate.number);
    return rc ? rc : jup_gc_progress(collection);
}

static int compare_deadest_first(const void *first, const void *second)
{
    const struct candidate *a = first, *b = second;
    int order = JUP_COMPARE(b->dead_bytes * (a->bytes + 1), a->dead_bytes * (b->bytes + 1));

    return order ? order : JUP_COMPARE(a->number, b->number);
}

/*
 * The deadest extents go first: they cost least to copy, and make room on a full disk for the rest.
 */
static void choose(struct sweep *sweep)
{
    bool takes_all = sweep->collection->options->flags & JUP_GC_ALL;
    size_t chosen = 0;

    jup_array_sort(&sweep->candidates, compare_deadest_first);
    for (; chosen < sweep->candidates.count; chosen++) {
        const struct candidate *candidate = &sweep->candidates.items[chosen];

        if (!takes_all && 2 * candidate->dead_bytes <= candidate->bytes &&
            sweep->dead_bytes <= sweep->live_bytes / SLACK_DIVISOR)
            break;
        sweep->dead_bytes -= candidate->dead_bytes;
        sweep->collection->tally->planned_bytes += candidate->dead_bytes;
    }
    sweep->candidates.count = chosen;
}

/*
 * A record that the index lacks fails the sweep: marking would have missed it even if it is live.
 */
static int list_dead(struct sweep *sweep, const jup_records *records)
{
    int rc = 0;

    sweep->dead.count = 0;
    for (size_t i = 0; !rc && i < records->count; i++) {
        bool indexed;

        if (!is_dead(sweep->collection, &records->items[i]) ||
            (rc = jup_shard_is_indexed(sweep->shard, &records->items[i], &indexed)))
            continue;
        rc = indexed ? jup_array_push(&sweep->dead, records->items[i])
                     : jup_fail(JUP_ECORRUPT, "%s: the index lacks records; run 'jupiter check'",
                                sweep->shard->heap);
    }
    return rc;
}

static int doom(struct sweep *sweep, const jup_records *records)
{
    struct jup_collection *collection = sweep->collection;
    int rc = list_dead(sweep, records);

    while (!rc &&
           !(rc = jup_holds_doom(&collection->gc->blocks->holds, &sweep->dead,
                                 &collection->unwalked)) &&
           collection->unwalked.count && !(rc = jup_gc_walk_held(collection))) {
        size_t left = 0;

        for (size_t i = 0; i < sweep->dead.count; i++)
            if (!jup_serials_has(&collection->held, sweep->dead.items[i].serial))
                sweep->dead.items[left++] = sweep->dead.items[i];
        sweep->dead.count = left;
    }
    sweep->kept.count = 0;
    for (size_t i = 0, next = 0; !rc && i < records->count; i++) {
        if (next < sweep->dead.count &&
            sweep->dead.items[next].address == records->items[i].address)
            next++;
        else
            rc = jup_array_push(&sweep->kept, records->items[i]);
    }
    return rc;
}

static int compact(void *context, struct jup_extent *extent,
                   const struct jup_inspection *inspection)
{
    struct sweep *sweep = context;
    struct jup_collection *collection = sweep->collection;
    struct jup_compaction order = {.extent = extent,
                                   .kept = &sweep->kept,
                                   .end = jup_compaction_end(extent, &inspection->records),
                                   .go_on = jup_gc_progress,
                                   .context = collection};
    int rc = doom(sweep, &inspection->records);

    if (!rc && !(rc = jup_log_compact(sweep->shard->log, &order))) {
        jup_shard_drop(sweep->shard, &sweep->dead);
        collection->tally->extents++;
        collection->tally->freed_bytes += order.freed_bytes;
        for (size_t i = 0; i < sweep->dead.count; i++)
            collection->tally->freed_blocks += sweep->dead.items[i].type == JUP_RECORD_BLOCK;
    }
    sweep->unreadable = order.unreadable;
    jup_holds_lift_doom(&collection->gc->blocks->holds);
    return rc;
}

static int sweep_extent(struct sweep *sweep, const struct candidate *candidate)
{
    struct jup_collection *collection = sweep->collection;

    if (collection->options->flags & JUP_GC_DRY_RUN) {
        collection->tally->extents++;
        collection->tally->freed_bytes += candidate->dead_bytes;
        collection->tally->freed_blocks += candidate->dead_blocks;
        return 0;
    }
    int rc = jup_volume_seal(collection->gc->volume, sweep->shard, candidate->number);

    sweep->unreadable = false;
    if (!rc)
        rc = jup_shard_scan_table(sweep->shard, candidate->number, compact, sweep);
    if (rc != JUP_EFULL && !sweep->unreadable)
        return rc;

    /* Another extent, or another disk, may do better. */
    jup_failure_keep(&collection->skipped,
                     jup_fail(rc, "%s/%06" PRIu32 " was left as it is: %s", sweep->shard->data,
                              candidate->number, jup_error_message()));
    return 0;
}

int jup_gc_sweep(struct jup_collection *collection, struct jup_shard *shard)
{
    struct sweep sweep = {.collection = collection, .shard = shard};
    bool is_dry = collection->options->flags & JUP_GC_DRY_RUN;
    int rc = is_dry ? 0
                    : jup_log_dir_remove_temps(&collection->gc->home->disk, shard->data,
                                               jup_address_extent(jup_log_end(shard->log)));

    if (!rc && !(rc = jup_shard_scan_tables(shard, measure_extent, &sweep)))
        choose(&sweep);
    for (size_t i = 0; !rc && i < sweep.candidates.count; i++)
        rc = sweep_extent(&sweep, &sweep.candidates.items[i]);
    if (!rc && !is_dry)
        rc = jup_gc_remove_emptied(collection, shard, &sweep.emptied);
    if (!rc && !is_dry && (sweep.candidates.count || sweep.emptied.count) && jup_shard_save(shard))
        jup_notify(&shard->notifier, "cannot save the index: %s", jup_error_message());
    free(sweep.candidates.items);
    free(sweep.emptied.items);
    free(sweep.dead.items);
    free(sweep.kept.items);
    return rc;
}
