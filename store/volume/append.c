#include "store/volume/append.h"

#include "store/base/system.h"
#include "store/shard/update.h"
#include "store/volume/catalog.h"
#include "store/volume/shard_dir.h"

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

/* The mirror must be able to take whatever the catalog takes, so its disk is checked too. */
static int take_room_for_meta(struct jup_volume *volume, struct jup_shard *shard, uint64_t bytes,
                              enum jup_room room)
{
    const struct jup_shard_map *map = volume->map;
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

int jup_volume_take_room_to_forget(struct jup_volume *volume, size_t count)
{
    enum {
        TOMBSTONE_BYTES = JUP_HEADER_SIZE + JUP_ROW_SIZE + JUP_PAYLOAD_BODY_SIZE(JUP_ORIGIN_SIZE)
    };
    struct jup_shard *catalog;
    int rc = jup_volume_catalog(volume, &catalog);

    return rc ? rc
              : take_room_for_meta(volume, catalog, count * TOMBSTONE_BYTES, JUP_ROOM_TOMBSTONES);
}

int jup_volume_take_room_for_versions(struct jup_volume *volume, size_t count)
{
    enum {
        VERSION_BYTES = JUP_HEADER_SIZE + JUP_ROW_SIZE + JUP_PAYLOAD_BODY_SIZE(JUP_NAME_PAYLOAD_MAX)
    };

    return take_room_for_meta(volume, volume->map->catalog, count * VERSION_BYTES, JUP_ROOM_ROOTS);
}

int jup_volume_append(struct jup_volume *volume, struct jup_shard *shard,
                      struct jup_append *appends, size_t count, bool urgent, size_t *done)
{
    /* This shard is about to hold the latest serials, so the layout must stop calling it away. */
    volume->layout_unsaved |= shard->noted_away;
    shard->noted_away = false;
    int rc = jup_volume_check_not_copy(volume);

    *done = 0;
    if (rc || (rc = jup_volume_save_layout(volume)) || count == 0 ||
        (appends->record.type == JUP_RECORD_BLOCK && (rc = count_index_debt(shard))))
        return rc;
    for (size_t i = 0; i < count; i++)
        appends[i].serial = volume->last_serial + 1 + i;
    rc = jup_shard_add(shard, appends, count, urgent, done);
    if (*done)
        volume->last_serial = appends[*done - 1].record.serial;
    return rc;
}

/*
 * Versions are told apart by their times. Stores whose clocks are behind would all choose
 * updated_ns + 1, so each adds a random step.
 */
int jup_volume_update_time(struct jup_volume *volume, int64_t *time_ns)
{
    uint16_t leap;

    *time_ns = jup_clock_wall_ns();
    if (*time_ns > volume->updated_ns)
        return 0;
    int rc = jup_random_fill(&leap, sizeof leap);

    *time_ns =
        volume->updated_ns + 1 + (rc ? 0 : 16 * leap + (int64_t)(volume->members->origin % 16));
    return rc;
}

int jup_volume_append_meta(struct jup_volume *volume, struct jup_shard *shard,
                           struct jup_record *record, uint8_t *payload)
{
    struct jup_append append = {.record = *record, .body = payload, .time_ns = record->time_ns};
    const struct jup_shard_map *map = volume->map;
    size_t done = 0;

    /*
     * Refuse to go on without the mirror. If the mirror came back and the catalog then went away,
     * the updates that only the catalog had would be lost, although they were acknowledged.
     */
    if (shard == map->catalog && map->mirror && !map->mirror->log && jup_catalog_is_complete(shard))
        return jup_fail(JUP_ECORRUPT, "the pins and names have only one copy, as no second could "
                                      "be made; run 'jupiter check'");
    append.record.stored_size = (uint32_t)JUP_PAYLOAD_BODY_SIZE(record->raw_size);
    jup_payload_pack(&record->key, payload, record->raw_size);
    bool is_root = record->type == JUP_RECORD_PIN ||
                   (record->type == JUP_RECORD_NAME && !(record->flags & JUP_RECORD_REMOVED));
    int rc = take_room_for_meta(volume, shard, jup_record_bytes(&append.record),
                                is_root ? JUP_ROOM_ROOTS : JUP_ROOM_OWNER);

    if (!rc)
        rc = jup_volume_append(volume, shard, &append, 1, true, &done);
    *record = append.record;
    if (jup_record_is_update(record) && done)
        volume->updated_ns = JUP_MAX(volume->updated_ns, record->time_ns);
    if (jup_type_is_tombstone(record->type) && done)
        volume->tombstone_serial = record->serial;
    return rc;
}
