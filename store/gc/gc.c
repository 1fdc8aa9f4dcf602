#include "store/gc/gc.h"

#include "store/base/system.h"
#include "store/gc/barrier.h"
#include "store/gc/mark.h"
#include "store/gc/sweep.h"
#include "store/home/loss.h"
#include "store/volume/catalog.h"
#include "store/volume/maintenance.h"
#include "store/volume/sync.h"

void jup_gc_init(struct jup_gc *gc, struct jup_roots *roots)
{
    *gc = (struct jup_gc){.home = roots->home,
                          .members = roots->members,
                          .volume = roots->volume,
                          .blocks = roots->blocks,
                          .roots = roots};
}

static int collect(struct jup_collection *collection)
{
    struct jup_gc *gc = collection->gc;
    const struct jup_shard_map *map = gc->volume->map;
    int rc = jup_gc_barrier(collection);

    if (!rc)
        rc = jup_gc_mark(collection);

    /* With peers, an absent block may be in a peer's share, or on its way here. */
    if (collection->lacks_block && !gc->members->peer_count)
        jup_home_note_standing_loss(gc->home, JUP_LOSS_HURT);
    if (rc == JUP_ECORRUPT && !collection->lacks_block && !gc->home->disk.sync_errno)
        jup_home_note_loss(gc->home, JUP_LOSS_DAMAGE);
    if (rc)
        return rc == JUP_ECORRUPT ? jup_fail(rc, "nothing was freed: %s", jup_error_message()) : rc;

    /*
     * Advance the barrier only after marking has succeeded: a root that lacks a node may depend on
     * what these tombstones free.
     */
    jup_mutex_lock(&gc->home->health_lock);
    if (collection->drops_surplus)
        gc->home->health.barrier_serial = collection->tombstone_horizon;
    jup_mutex_unlock(&gc->home->health_lock);

    /* Invariant 2 of gc.h: the tombstones must outlast a crash, as what they free stays freed. */
    if ((rc = jup_volume_sync(gc->volume)))
        return rc;
    if (!(collection->options->flags & JUP_GC_DRY_RUN))
        jup_volume_drop_ballast(gc->volume);
    for (size_t i = 0; !rc && i < jup_shard_map_size(map); i++)
        if (jup_shard_map_at(map, i)->log)
            rc = jup_gc_sweep(collection, jup_shard_map_at(map, i));
    if (rc || collection->options->flags & JUP_GC_DRY_RUN)
        return rc;
    for (size_t i = 0; i < map->shards.count; i++)
        jup_log_fit_ballast(map->shards.items[i]->log, map->shards.items[i]->log_bytes);
    rc = jup_catalog_erase_strays(gc->volume);
    return rc ? rc : jup_failure_raise(&collection->skipped);
}

static void record_outcome(struct jup_gc *gc, const struct jup_gc_tally *tally, bool finished)
{
    jup_mutex_lock(&gc->home->health_lock);
    gc->home->health.gc_freed_bytes += tally->freed_bytes;
    if (finished)
        gc->home->health.gc_ns = jup_clock_wall_ns();
    if (finished || tally->freed_bytes)
        jup_home_save_health(gc->home);
    jup_mutex_unlock(&gc->home->health_lock);
}

int jup_gc_collect(struct jup_gc *gc, const struct jup_gc_options *options,
                   const struct jup_gc_filter *filter, struct jup_gc_tally *tally)
{
    struct jup_collection collection = {
        .gc = gc,
        .filter = filter,
        .options = options,
        .tally = tally,
        .reach = {.roots = gc->roots},
    };
    struct jup_failure failure = {0};

    jup_mutex_lock(&gc->volume->write_lock);
    gc->collected_serial = collection.horizon = gc->volume->last_serial;
    int rc = jup_holds_begin(&gc->blocks->holds);
    jup_mutex_unlock(&gc->volume->write_lock);
    if (!rc)
        rc = collect(&collection);

    /* The records that a failed sync has dropped would pass for a loss. */
    if (rc == JUP_ECORRUPT)
        jup_failure_keep(&failure, jup_disk_status(&gc->home->disk));
    jup_failure_keep(&failure, rc);
    jup_holds_end(&gc->blocks->holds);
    if (!(options->flags & JUP_GC_DRY_RUN))
        record_outcome(gc, tally, failure.code == 0 && !filter);
    jup_serials_free(&collection.live);
    jup_serials_free(&collection.held);
    jup_reach_free(&collection.reach);
    free(collection.surplus.items);
    free(collection.unwalked.items);
    return jup_failure_raise(&failure);
}

/* A follower cannot know what the store that it follows still holds. */
int jup_gc_run(struct jup_gc *gc, const struct jup_gc_options *options, struct jup_gc_tally *tally)
{
    int rc = jup_volume_check_not_copy(gc->volume);

    if (rc || (rc = jup_volume_begin_maintenance(gc->volume, "a collection")))
        return rc;
    rc = jup_gc_collect(gc, options, NULL, tally);
    jup_volume_end_maintenance(gc->volume);
    return rc;
}
