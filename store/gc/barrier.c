#include "store/gc/barrier.h"

#include "store/base/system.h"
#include "store/volume/catalog.h"
#include "store/volume/sync.h"

enum {
    PATIENCE_MS = 60000,
    REPORT_EVERY_MS = 100,
    ROUNDS_MAX = 8
};

/*
 * Counts the peers that have not taken this store's journal up to `serial`, or that this store has
 * not caught up with since since_ms. *down is how many of them are down or away. Call it with
 * members->lock held.
 */
static size_t count_unheard(const struct jup_members *members, uint64_t serial, int64_t since_ms,
                            size_t *down)
{
    size_t unheard_count = 0;

    *down = 0;
    for (const struct jup_peer *peer = members->peers; peer < members->peers + members->peer_count;
         peer++) {
        if (peer->taken_serial >= serial && peer->caught_up_ms >= since_ms)
            continue;
        unheard_count++;
        *down += peer->state == JUP_PEER_DOWN || peer->state == JUP_PEER_AWAY;
    }
    return unheard_count;
}

/* Waits for the peers that are not down. */
static int await_peers(struct jup_collection *collection, uint64_t serial, int64_t since_ms,
                       size_t *unheard_count)
{
    struct jup_members *members = collection->gc->members;
    int64_t deadline_ms = jup_clock_steady_ms() + PATIENCE_MS;

    for (;;) {
        size_t down;
        int rc = jup_gc_progress(collection);

        jup_mutex_lock(&members->lock);
        if (!rc && count_unheard(members, serial, since_ms, &down) > down)
            jup_members_wait(members, jup_clock_steady_ms() + REPORT_EVERY_MS);
        *unheard_count = count_unheard(members, serial, since_ms, &down);
        jup_mutex_unlock(&members->lock);
        if (rc || *unheard_count == down || jup_clock_steady_ms() > deadline_ms)
            return rc;
    }
}

/*
 * A tombstone that arrives during the wait may have kept a root from reaching this store, while a
 * peer still builds on that root. So the wait is repeated: every peer must take the new tombstone
 * too, and be heard from again.
 */
static int hear_from_peers(struct jup_collection *collection, struct jup_shard *catalog,
                           size_t *unheard)
{
    struct jup_gc *gc = collection->gc;

    for (size_t round = 0; round < ROUNDS_MAX; round++) {
        size_t behind = 0, silent = 0;
        int rc = jup_volume_sync(gc->volume);
        uint64_t serial = jup_log_durable_serial(catalog->log);

        if (rc || (rc = await_peers(collection, serial, 0, &behind)) ||
            (rc = await_peers(collection, 0, jup_clock_steady_ms() + 1, &silent)))
            return rc;
        if (!behind && !silent && gc->volume->tombstone_serial > serial)
            continue;

        /*
         * A root that arrived meanwhile is kept only by its holds, which cover only the blocks
         * fetched so far. So a merge that left blocks missing is treated as an unheard peer.
         */
        *unheard =
            JUP_MAX(JUP_MAX(behind, silent), gc->members->incomplete_serial > collection->horizon);
        break;
    }
    return 0;
}

int jup_gc_barrier(struct jup_collection *collection)
{
    struct jup_gc *gc = collection->gc;
    size_t unheard = gc->members->peer_count;
    struct jup_shard_stats stats;
    struct jup_shard *catalog;
    int rc;

    collection->tombstone_horizon = collection->horizon;
    if (!unheard)
        return 0;
    if ((rc = jup_volume_catalog(gc->volume, &catalog)) ||
        (rc = jup_shard_stats(catalog, &stats)) ||
        (!stats.totals.has_limits && gc->home->config.redundancy.max > unheard) ||
        (gc->members->remote && (rc = hear_from_peers(collection, catalog, &unheard))))
        return rc;
    if (unheard)
        collection->tombstone_horizon =
            JUP_MIN(jup_home_health(gc->home).barrier_serial, collection->horizon);
    collection->drops_surplus = !unheard;
    collection->tally->unheard_peers = unheard;
    return 0;
}
