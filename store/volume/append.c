/* Adding records to a store: their serials, their shards, and making them durable. */
#include <errno.h>

#include "store/base/system.h"
#include "store/roots/names.h"
#include "store/volume/catalog.h"
#include "store/volume/shard_dir.h"

int jup_local_check_writable(struct jup_local *local)
{
    if (local->home.read_only)
        return jup_fail(JUP_EDENIED, "%s: the store is read-only", local->config.directory);
    int rc = jup_disk_status(&local->disk);

    return rc ? rc : jup_tier_check_writable(local);
}

static int count_index_debt(struct jup_shard *shard)
{
    struct jup_shard_stats stats;
    int rc = jup_shard_stats(shard, &stats);

    if (!rc)
        jup_log_note_index_debt(shard->log, stats.index.unwritten_bytes);
    return rc;
}

static int take_room(struct jup_shard *shard, uint64_t bytes, enum jup_room room)
{
    int rc = count_index_debt(shard);

    return rc ? rc : jup_log_take_room(shard->log, bytes, room);
}

/* A mirror must take whatever its catalog has taken, so its disk is asked beforehand too. */
static int take_room_for_note(struct jup_local *local, struct jup_shard *shard, uint64_t bytes,
                              enum jup_room room)
{
    const struct jup_shard_map *map = local->map;
    int rc = take_room(shard, bytes, room);

    if (!rc && shard == map->catalog && map->mirror && map->mirror->log)
        rc = take_room(map->mirror, bytes, room);
    return rc == JUP_EFULL && room != JUP_ROOM_OWNER
               ? jup_fail(rc,
                          "%s; the store's owner can free some with 'jupiter forget' and "
                          "'jupiter gc'",
                          jup_error_message())
               : rc;
}

int jup_local_take_room_to_forget(struct jup_store *store, size_t count)
{
    enum {
        TOMBSTONE_BYTES = JUP_HEADER_SIZE + JUP_ROW_SIZE + JUP_PAYLOAD_BODY_SIZE(JUP_ORIGIN_SIZE)
    };
    struct jup_local *local = jup_local_of(store);
    struct jup_shard *catalog;
    int rc = jup_local_catalog(local, &catalog);

    return rc ? rc
              : take_room_for_note(local, catalog, count * TOMBSTONE_BYTES, JUP_ROOM_TOMBSTONES);
}

int jup_local_take_room_for_versions(struct jup_local *local, size_t count)
{
    enum {
        VERSION_BYTES = JUP_HEADER_SIZE + JUP_ROW_SIZE + JUP_PAYLOAD_BODY_SIZE(JUP_NAME_PAYLOAD_MAX)
    };

    return take_room_for_note(local, local->map->catalog, count * VERSION_BYTES, JUP_ROOM_ROOTS);
}

int jup_local_add(struct jup_local *local, struct jup_shard *shard, struct jup_append *appends,
                  size_t count, bool urgent, size_t *done)
{
    /* A shard that had lost its end is to have the last serials again. */
    local->layout_unsaved |= shard->noted_away;
    shard->noted_away = false;
    int rc = jup_tier_check_writable(local);

    *done = 0;
    if (rc || (rc = jup_local_save_layout(local)) || count == 0 ||
        (appends->record.type == JUP_RECORD_BLOCK && (rc = count_index_debt(shard))))
        return rc;
    for (size_t i = 0; i < count; i++)
        appends[i].serial = local->last_serial + 1 + i;
    rc = jup_shard_add(shard, appends, count, urgent, done);
    if (*done)
        local->last_serial = appends[*done - 1].record.serial;
    return rc;
}

/* Versions are told apart by their times, so nodes whose clocks are behind must not count in step.
 */
int jup_local_tick(struct jup_local *local, int64_t *time_ns)
{
    uint16_t leap;

    *time_ns = jup_clock_wall_ns();
    if (*time_ns > local->updated_ns)
        return 0;
    int rc = jup_random_fill(&leap, sizeof leap);

    *time_ns = local->updated_ns + 1 + (rc ? 0 : 16 * leap + (int64_t)(local->origin % 16));
    return rc;
}

int jup_local_add_note(struct jup_local *local, struct jup_shard *shard, struct jup_record *record,
                       uint8_t *payload)
{
    struct jup_append append = {.record = *record, .body = payload, .time_ns = record->time_ns};
    const struct jup_shard_map *map = local->map;
    size_t done = 0;

    /* If the mirror came back and this one went, what it alone had acknowledged would be lost. */
    if (shard == map->catalog && map->mirror && !map->mirror->log && jup_catalog_is_complete(shard))
        return jup_fail(JUP_ECORRUPT, "the pins and names have only one copy, as no second could "
                                      "be made; run 'jupiter check'");
    append.record.stored_size = (uint32_t)JUP_PAYLOAD_BODY_SIZE(record->raw_size);
    jup_payload_pack(&record->key, payload, record->raw_size);
    bool is_root = record->type == JUP_RECORD_PIN ||
                   (record->type == JUP_RECORD_NAME && !(record->flags & JUP_RECORD_REMOVED));
    int rc = take_room_for_note(local, shard, jup_record_bytes(&append.record),
                                is_root ? JUP_ROOM_ROOTS : JUP_ROOM_OWNER);

    if (!rc)
        rc = jup_local_add(local, shard, &append, 1, true, &done);
    *record = append.record;
    if (jup_record_is_update(record) && done)
        local->updated_ns = JUP_MAX(local->updated_ns, record->time_ns);
    if (jup_type_is_tombstone(record->type) && done)
        local->tombstone_serial = record->serial;
    return rc;
}

/* The blocks that have found no shard yet, and why the last one did not. */
struct placing {
    struct jup_local *local;
    const struct jup_shard_map *map;
    struct jup_holder *holder;
    struct jup_append *appends;
    size_t count;
    bool urgent;
    struct jup_failure refusal;
};

static size_t count_under_cap(const struct jup_set *set, const struct jup_shard *shard,
                              const struct jup_append *appends, size_t count)
{
    uint64_t bytes = shard->log_bytes;
    size_t fitting = 0;

    while (fitting < count &&
           (bytes += jup_record_bytes(&appends[fitting].record)) <= set->shard_bytes)
        fitting++;
    return fitting;
}

/* To be full or unavailable is no failure yet. */
static int offer(struct placing *placing, const struct jup_set *set, size_t number,
                 struct jup_append *appends, size_t count, size_t *done)
{
    struct jup_local *local = placing->local;
    struct jup_shard *shard = placing->map->shards.items[number];
    size_t fitting =
        set->shard_bytes && !placing->urgent ? count_under_cap(set, shard, appends, count) : count;

    *done = 0;
    int rc = shard->log ? jup_local_add(local, shard, appends, fitting, placing->urgent, done)
                        : jup_shard_map_fail(placing->map, number);

    if (!rc && fitting < count)
        rc = jup_fail(JUP_EFULL, "shard %zu (%s) is full", number, shard->directory);
    if (rc && (rc == JUP_EFULL || !shard->log)) {
        placing->refusal.code = 0;
        jup_failure_keep(&placing->refusal, rc);
        rc = 0;
    }
    return rc ? rc : jup_holds_take_new(&local->holds, placing->holder, appends, *done);
}

/* Moves the blocks that go to one shard to the front, in their order, and counts them. */
static size_t gather(const struct jup_set *set, size_t number, struct jup_append *appends,
                     size_t count)
{
    size_t gathered = 0;

    for (size_t i = 0; i < count; i++) {
        if (jup_set_route(set, &appends[i].record.key) != number)
            continue;
        const struct jup_append other = appends[gathered];

        appends[gathered++] = appends[i];
        appends[i] = other;
    }
    return gathered;
}

static int offer_to_set(struct placing *placing, const struct jup_set *set)
{
    struct jup_append *appends = placing->appends;
    size_t left = 0;
    int rc = 0;

    for (size_t start = 0, count, done; !rc && start < placing->count; start += count) {
        size_t number = jup_set_route(set, &appends[start].record.key);

        count = gather(set, number, appends + start, placing->count - start);
        rc = offer(placing, set, number, appends + start, count, &done);
        for (size_t i = start + done; i < start + count; i++) {
            const struct jup_append other = appends[left];

            appends[left++] = appends[i];
            appends[i] = other;
        }
    }
    placing->count = left;
    return rc;
}

int jup_local_place(struct jup_local *local, struct jup_holder *holder, struct jup_append *appends,
                    size_t count, bool urgent)
{
    const struct jup_shard_map *map = local->map;
    struct placing placing = {local, map, holder, appends, count, false, {0}};
    int rc = 0;

    for (size_t i = 0; !rc && placing.count && i < map->sets.count; i++)
        rc = offer_to_set(&placing, &map->sets.items[i]);

    /* A reserve is touched only when no set has room. */
    placing.urgent = true;
    for (size_t i = map->sets.count; !rc && urgent && placing.count && i-- > 0;)
        rc = offer_to_set(&placing, &map->sets.items[i]);
    if (rc || placing.count == 0)
        return rc;
    return jup_fail(placing.refusal.code, "%s%s", placing.refusal.message,
                    placing.refusal.code == JUP_EFULL
                        ? "; add room with 'jupiter shard add', or free some with 'jupiter forget' "
                          "and 'jupiter gc'"
                        : "");
}

int jup_local_seal(struct jup_local *local, struct jup_shard *shard, uint32_t number)
{
    struct jup_log *log = shard->log;

    if (!jup_log_is_writing(log, number))
        return 0;
    int rc = jup_log_sync(log); /* so that those under the locks are short */

    pthread_mutex_lock(&local->write_lock);
    pthread_mutex_lock(&local->mirror_lock);
    if (!rc && jup_log_is_writing(log, number))
        rc = jup_log_seal(log);
    pthread_mutex_unlock(&local->mirror_lock);
    pthread_mutex_unlock(&local->write_lock);
    return rc;
}

void jup_local_make_room(struct jup_local *local)
{
    const struct jup_shard_map *map = local->map;

    for (size_t i = 0; i < map->shards.count; i++)
        if (map->shards.items[i]->log)
            jup_log_drop_ballast_if_full(map->shards.items[i]->log);
}

static void raise_to(_Atomic uint64_t *serial, uint64_t value)
{
    for (uint64_t known = *serial;
         known < value && !atomic_compare_exchange_weak(serial, &known, value);)
        continue;
}

int jup_local_sync(struct jup_local *local)
{
    uint64_t serial = local->last_serial;
    const struct jup_shard_map *map = local->map;
    size_t count = jup_shard_map_size(map) - (map->mirror != NULL);
    int rc = 0;

    for (size_t i = 0; map->mirror && i < count; i++)
        if (jup_shard_map_at(map, i)->log)
            jup_log_prepare_sync(jup_shard_map_at(map, i)->log);
    for (size_t i = 0; !rc && i < count; i++)
        if (jup_shard_map_at(map, i)->log)
            rc = jup_log_sync(jup_shard_map_at(map, i)->log);
    if (!rc)
        raise_to(&local->durable_serial, serial);
    if (!rc && map->mirror)
        rc = jup_catalog_mirror(local);

    /* The extent has taken earlier records with it. Callers hold locks, so only the trust is told.
     */
    if (rc && local->disk.sync_errno == ESTALE)
        (void)jup_trust_note(&local->trust, JUP_LOSS_DAMAGE, 0);
    if (local->members.peer_count) {
        pthread_mutex_lock(&local->members.lock);
        jup_members_wake(&local->members);
        pthread_mutex_unlock(&local->members.lock);
    }
    return rc;
}
