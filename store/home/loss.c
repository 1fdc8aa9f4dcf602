/* Finding the losses that need no reading, and passing every loss on to those it concerns. */
#include "store/base/system.h"
#include "store/local/parts.h"
#include "store/shard/table_scan.h"

void jup_local_note_loss(struct jup_local *local, enum jup_loss loss)
{
    struct jup_failure earlier = {0};

    if (loss == JUP_LOSS_POSSIBLE) {
        jup_trust_note(&local->trust, loss, 0);
        return;
    }
    jup_failure_keep(&earlier, JUP_EIO);
    jup_members_request_repair(&local->members, false);
    pthread_mutex_lock(&local->health_lock);

    /* A client of release 1 skips files unless this time is past that of the name. */
    int64_t now_ns = JUP_MAX(jup_clock_wall_ns(), local->updated_ns);

    if (jup_trust_note(&local->trust, loss, now_ns)) {
        local->health.damage_ns = now_ns;
        jup_local_save_health(local);
    }
    pthread_mutex_unlock(&local->health_lock);
    (void)jup_failure_raise(&earlier);
}

void jup_local_note_standing_loss(struct jup_local *local, enum jup_loss loss)
{
    if (!jup_trust_knows(&local->trust, loss))
        jup_local_note_loss(local, loss);
}

void jup_local_note_healed_loss(struct jup_local *local, enum jup_loss loss)
{
    if (local->trust.is_relied_on || (loss && !jup_trust_knows(&local->trust, loss)))
        jup_local_note_loss(local, loss);
}

void jup_local_note_damaged_read(struct jup_local *local)
{
    local->damaged_reads++;
    jup_local_note_loss(local, JUP_LOSS_DAMAGE);
}

/* A store of one log needs no serial: whatever cuts off its end takes the later names with it. */
static int take_mark(struct jup_local *local, struct jup_shard *shard, struct jup_log_mark *mark,
                     bool *is_waived)
{
    struct jup_missing_extents gaps = {0};
    int rc = shard->log ? jup_shard_explain_gaps(shard, &gaps) : 0;

    *mark = (struct jup_log_mark){
        .shard_id = shard->id,
        .missing_extents = shard->log ? gaps.missing_count : UINT32_MAX,
        .serial = shard->log && local->map->generation ? jup_log_durable_serial(shard->log) : 0,
    };
    *is_waived = shard->log && !gaps.has_losses;
    return rc;
}

static int inspect_shard(struct jup_local *local, struct jup_shard *shard, jup_log_marks *marks)
{
    struct jup_log_mark before = jup_trust_mark(&local->trust, shard->id), now;
    bool is_waived;
    int rc = take_mark(local, shard, &now, &is_waived);

    if (rc)
        return rc;
    if (shard->log && now.serial < before.serial) {
        jup_notify(&local->env.notifier,
                   "%s is older than when the store last used it; run 'jupiter check'",
                   shard->directory);
        jup_local_note_loss(local, JUP_LOSS_DAMAGE);
    } else if (atomic_exchange(&shard->has_lost_end, false)) {
        jup_local_note_loss(local, JUP_LOSS_DAMAGE);
    } else if (now.missing_extents != before.missing_extents) {
        jup_local_note_loss(local, is_waived ? JUP_LOSS_POSSIBLE : JUP_LOSS_DAMAGE);
    } else if (!is_waived) {
        jup_local_note_standing_loss(local, JUP_LOSS_DAMAGE);
    }

    /* A shard that is away must come back with all that it had. */
    now.serial = shard->log ? now.serial : before.serial;
    return now.missing_extents || now.serial ? jup_array_push(marks, now) : 0;
}

int jup_local_inspect(struct jup_local *local)
{
    jup_log_marks marks = {0};
    uint64_t evicted_bytes = 0;
    int rc = 0;

    pthread_mutex_lock(&local->inspect_lock);
    const struct jup_shard_map *map = local->map;

    for (size_t i = 0; !rc && i < map->shards.count; i++) {
        struct jup_shard *shard = map->shards.items[i];
        struct jup_shard_stats stats = {0};

        if (!(rc = inspect_shard(local, shard, &marks)) && shard->log && !local->tier.role)
            rc = jup_shard_stats(shard, &stats);
        evicted_bytes += stats.totals.evicted_bytes;
    }
    if (!rc)
        jup_trust_set_marks(&local->trust, &marks);
    pthread_mutex_unlock(&local->inspect_lock);
    free(marks.items);

    /* The store has lost its cloud tier, and so the way to what it evicted. */
    if (evicted_bytes)
        jup_local_note_standing_loss(local, JUP_LOSS_DAMAGE);
    return rc;
}

/* An owner that runs for long keeps files open, and would not miss one that has been removed. */
int jup_local_refresh(struct jup_local *local)
{
    const struct jup_shard_map *map = local->map;
    struct jup_failure failure = {0};

    for (size_t i = 0; i < jup_shard_map_size(map); i++) {
        struct jup_log *log = jup_shard_map_at(map, i)->log;

        if (log && jup_failure_keep(&failure, jup_log_refresh(log)) == JUP_ECORRUPT)
            jup_local_note_loss(local, JUP_LOSS_DAMAGE);
    }
    return failure.code ? jup_failure_raise(&failure) : jup_local_inspect(local);
}

static int prepare_for_put(struct jup_local *local)
{
    int rc = jup_local_check_writable(local);

    return rc ? rc : jup_local_refresh(local);
}

/* A block that only a peer keeps is absent while that peer is down, and a follower's is cleaned. */
static enum jup_loss weigh_missing_block(struct jup_local *local, bool is_believed)
{
    return is_believed && !local->members.peer_count && !jup_role_is_copy(local->tier.role)
               ? JUP_LOSS_HURT
               : JUP_LOSS_POSSIBLE;
}

int jup_local_trust_for(struct jup_store *store, struct jup_holder *holder, bool is_believed,
                        unsigned flags, struct jup_trust_info *info)
{
    struct jup_local *local = jup_local_of(store);
    int rc = flags & JUP_TRUST_PREPARE ? prepare_for_put(local) : 0;

    if (rc)
        return rc;
    if (flags & JUP_TRUST_REREAD) {
        holder->rereads++;
        jup_tier_drop_cache(local);
    }
    if (flags & JUP_TRUST_REREAD_END && holder->rereads)
        holder->rereads--;
    if (flags & JUP_TRUST_MISSING)
        jup_local_note_loss(local, weigh_missing_block(local, is_believed));
    if (flags & JUP_TRUST_HURT)
        jup_local_note_loss(local, JUP_LOSS_HURT);
    if (flags & JUP_TRUST_WHOLE)
        jup_trust_clear(&local->trust, JUP_LOSS_HURT);
    info->cloud_ousted = local->tier.role == JUP_CLOUD_OUSTED;
    info->cloud_failing = jup_tier_is_failing(local);
    return flags & JUP_TRUST_ID ? jup_trust_id(&local->trust, &info->id) : 0;
}
