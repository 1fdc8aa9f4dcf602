#include "store/gc/gc.h"

#include "store/base/system.h"
#include "store/volume/catalog.h"

int jup_gc_progress(void *context)
{
    const struct jup_collection *collection = context;
    const struct jup_gc_options *options = collection->options;

    return options->progress ? options->progress(options->context, collection->tally) : 0;
}

static int collect(struct jup_collection *collection)
{
    struct jup_local *local = collection->local;
    const struct jup_shard_map *map = local->map;
    int rc = jup_gc_barrier(collection);

    if (!rc)
        rc = jup_gc_mark(collection);

    /* With peers, a block that is absent may be another node's share, or on its way. */
    if (collection->lacks_block && !local->members.peer_count)
        jup_local_note_standing_loss(local, JUP_LOSS_HURT);
    if (rc == JUP_ECORRUPT && !collection->lacks_block && !local->disk.sync_errno)
        jup_local_note_loss(local, JUP_LOSS_DAMAGE);
    if (rc)
        return rc == JUP_ECORRUPT ? jup_fail(rc, "nothing was freed: %s", jup_error_message()) : rc;

    /* Not sooner: a root that lacks a node may rest on what these tombstones free. */
    pthread_mutex_lock(&local->health_lock);
    if (collection->drops_surplus)
        local->health.barrier_serial = collection->tombstone_horizon;
    pthread_mutex_unlock(&local->health_lock);

    /* A tombstone that has been heeded must outlast a crash, as what it frees stays freed. */
    if ((rc = jup_local_sync(local)))
        return rc;
    if (!(collection->options->flags & JUP_GC_DRY_RUN))
        jup_local_make_room(local);
    for (size_t i = 0; !rc && i < jup_shard_map_size(map); i++)
        if (jup_shard_map_at(map, i)->log)
            rc = jup_gc_sweep(collection, jup_shard_map_at(map, i));
    if (rc || collection->options->flags & JUP_GC_DRY_RUN)
        return rc;
    for (size_t i = 0; i < map->shards.count; i++)
        jup_log_fit_ballast(map->shards.items[i]->log, map->shards.items[i]->log_bytes);
    rc = jup_catalog_erase_strays(local);
    return rc ? rc : jup_failure_raise(&collection->skipped);
}

static void record_outcome(struct jup_local *local, const struct jup_gc_tally *tally, bool finished)
{
    pthread_mutex_lock(&local->health_lock);
    local->health.gc_freed_bytes += tally->freed_bytes;
    if (finished)
        local->health.gc_ns = jup_clock_wall_ns();
    if (finished || tally->freed_bytes)
        jup_local_save_health(local);
    pthread_mutex_unlock(&local->health_lock);
}

int jup_local_collect(struct jup_local *local, const struct jup_gc_options *options,
                      const struct jup_gc_filter *filter, struct jup_gc_tally *tally)
{
    struct jup_collection collection = {
        .local = local,
        .filter = filter,
        .options = options,
        .tally = tally,
        .reach = {.local = local},
    };
    struct jup_failure failure = {0};

    pthread_mutex_lock(&local->write_lock);
    local->collected_serial = collection.horizon = local->last_serial;
    int rc = jup_holds_begin(&local->holds);
    pthread_mutex_unlock(&local->write_lock);
    if (!rc)
        rc = collect(&collection);

    /* The records that a failed sync has dropped would pass for a loss. */
    if (rc == JUP_ECORRUPT)
        jup_failure_keep(&failure, jup_disk_status(&local->disk));
    jup_failure_keep(&failure, rc);
    jup_holds_end(&local->holds);
    if (!(options->flags & JUP_GC_DRY_RUN))
        record_outcome(local, tally, failure.code == 0 && !filter);
    jup_serials_free(&collection.live);
    jup_serials_free(&collection.held);
    jup_reach_free(&collection.reach);
    free(collection.surplus.items);
    free(collection.unwalked.items);
    return jup_failure_raise(&failure);
}

/* A follower cannot know what the store that it follows still holds. */
int jup_local_gc(struct jup_store *store, const struct jup_gc_options *options,
                 struct jup_gc_tally *tally)
{
    struct jup_local *local = jup_local_of(store);
    int rc = jup_tier_check_writable(local);

    if (rc || (rc = jup_local_begin_maintenance(local, "a collection")))
        return rc;
    rc = jup_local_collect(local, options, NULL, tally);
    jup_local_end_maintenance(local);
    return rc;
}
