/*
 * The mark of a store with one shard needs no serial: if the log loses its end, the names that
 * refer to the lost blocks come later in the log, and are lost too.
 */
#include "store/volume/inspect.h"

#include "store/home/loss.h"
#include "store/shard/table_scan.h"

static int take_mark(struct jup_volume *volume, struct jup_shard *shard, struct jup_log_mark *mark,
                     bool *is_waived)
{
    struct jup_missing_extents gaps = {0};
    int rc = shard->log ? jup_shard_explain_gaps(shard, &gaps) : 0;

    *mark = (struct jup_log_mark){
        .shard_id = shard->id,
        .missing_extents = shard->log ? gaps.missing_count : UINT32_MAX,
        .serial = shard->log && volume->map->generation ? jup_log_durable_serial(shard->log) : 0,
    };
    *is_waived = shard->log && !gaps.has_losses;
    return rc;
}

static int inspect_shard(struct jup_volume *volume, struct jup_shard *shard, jup_log_marks *marks)
{
    struct jup_log_mark before = jup_trust_mark(&volume->home->trust, shard->id), now;
    bool is_waived;
    int rc = take_mark(volume, shard, &now, &is_waived);

    if (rc)
        return rc;
    if (shard->log && now.serial < before.serial) {
        jup_notify(&volume->home->notifier,
                   "%s is older than when the store last used it; run 'jupiter check'",
                   shard->directory);
        jup_home_note_loss(volume->home, JUP_LOSS_DAMAGE);
    } else if (atomic_exchange(&shard->has_lost_end, false)) {
        jup_home_note_loss(volume->home, JUP_LOSS_DAMAGE);
    } else if (now.missing_extents != before.missing_extents) {
        jup_home_note_loss(volume->home, is_waived ? JUP_LOSS_POSSIBLE : JUP_LOSS_DAMAGE);
    } else if (!is_waived) {
        jup_home_note_standing_loss(volume->home, JUP_LOSS_DAMAGE);
    }

    /* A shard that is away must come back with all that it had. */
    now.serial = shard->log ? now.serial : before.serial;
    return now.missing_extents || now.serial ? jup_array_push(marks, now) : 0;
}

int jup_volume_inspect(struct jup_volume *volume)
{
    jup_log_marks marks = {0};
    uint64_t evicted_bytes = 0;
    int rc = 0;

    jup_mutex_lock(&volume->inspect_lock);
    const struct jup_shard_map *map = volume->map;

    for (size_t i = 0; !rc && i < map->shards.count; i++) {
        struct jup_shard *shard = map->shards.items[i];
        struct jup_shard_stats stats = {0};

        if (!(rc = inspect_shard(volume, shard, &marks)) && shard->log && !volume->can_fetch_hollow)
            rc = jup_shard_stats(shard, &stats);
        evicted_bytes += stats.totals.evicted_bytes;
    }
    if (!rc)
        jup_trust_set_marks(&volume->home->trust, &marks);
    jup_mutex_unlock(&volume->inspect_lock);
    free(marks.items);

    /* The store has evicted blocks, but no longer has a cloud tier to fetch them from. */
    if (evicted_bytes)
        jup_home_note_standing_loss(volume->home, JUP_LOSS_DAMAGE);
    return rc;
}

/* A long-running owner keeps extents open, and would not notice that one has been removed. */
int jup_volume_refresh(struct jup_volume *volume)
{
    const struct jup_shard_map *map = volume->map;
    struct jup_failure failure = {0};

    for (size_t i = 0; i < jup_shard_map_size(map); i++) {
        struct jup_log *log = jup_shard_map_at(map, i)->log;

        if (log && jup_failure_keep(&failure, jup_log_refresh(log)) == JUP_ECORRUPT)
            jup_home_note_loss(volume->home, JUP_LOSS_DAMAGE);
    }
    return failure.code ? jup_failure_raise(&failure) : jup_volume_inspect(volume);
}
