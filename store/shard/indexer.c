#include "store/shard/indexer.h"

#include <string.h>

#include "store/shard/query.h"
#include "store/shard/replay.h"
#include "store/shard/update.h"

static int insert(struct jup_shard *shard, enum jup_keyspace keyspace,
                  const struct jup_record *record)
{
    struct jup_score key = jup_keyspace_key(shard, keyspace, record);

    return jup_index_insert(shard->index, keyspace, &key, record->address);
}

/* Finds the newest record with the same index key in a keyspace. Its serial is 0 if none. */
static int find_newest_with_key(struct jup_shard *shard, enum jup_keyspace keyspace,
                                const struct jup_record *record, struct jup_record *newest)
{
    struct jup_score key = jup_keyspace_key(shard, keyspace, record);
    struct jup_range range = {.from = UINT64_MAX, .limit = 1, .descends = true};
    jup_addresses candidates = {0};
    int rc = 0;

    *newest = (struct jup_record){0};
    while (!rc && !newest->serial && range.from) {
        struct jup_record other;

        candidates.count = 0;
        rc = jup_index_find_range(shard->index, keyspace, &key, &range, &candidates);
        if (rc || !candidates.count)
            break;
        range.from = JUP_MAX(candidates.items[0], 1) - 1;
        rc = jup_log_read_header(shard->log, candidates.items[0], &other);
        if (rc == JUP_ECORRUPT || rc == JUP_EABSENT)
            rc = 0;
        else if (!rc && memcmp(jup_keyspace_key(shard, keyspace, &other).bytes, key.bytes,
                               sizeof key) == 0)
            *newest = other;
    }
    free(candidates.items);
    return rc;
}

/* Whether the name is set after this version. An outdated version has a flag that tells. */
static bool leaves_set(const struct jup_record *version)
{
    return !(version->flags &
             (version->flags & JUP_RECORD_OUTDATED ? JUP_RECORD_UNSET : JUP_RECORD_REMOVED));
}

/*
 * Moves a name's latest version from the NAMES keyspace to VERSIONS, if `record` is another version
 * of the name, or a tombstone that forgets the latest version.
 */
static int retire_latest(struct jup_shard *shard, const struct jup_record *record)
{
    struct jup_record latest;
    int rc = find_newest_with_key(shard, JUP_KEYSPACE_NAMES, record, &latest);

    /*
     * Version numbers only rise, unless the latest version was destroyed or forgotten. Then a
     * number may be used again, and the cached gaps may be wrong.
     */
    if (record->type == JUP_RECORD_NAME &&
        (!latest.serial || jup_record_version(record) <= jup_record_version(&latest)))
        jup_name_cache_invalidate(&shard->gaps);
    if (rc || !latest.serial ||
        (record->type == JUP_RECORD_FORGET &&
         jup_record_version(record) < jup_record_version(&latest)))
        return rc;
    struct jup_score key = jup_keyspace_key(shard, JUP_KEYSPACE_NAMES, &latest);

    shard->totals.names -= leaves_set(&latest);
    rc = jup_index_remove(shard->index, JUP_KEYSPACE_NAMES, &key, latest.address);
    return rc ? rc : insert(shard, JUP_KEYSPACE_VERSIONS, &latest);
}

static int count_pin(struct jup_shard *shard, const struct jup_record *record)
{
    struct jup_record before;
    int rc = find_newest_with_key(shard, JUP_KEYSPACE_PINS, record, &before);

    shard->totals.pins -= before.serial && before.type != JUP_RECORD_UNPIN;
    shard->totals.pins += record->type != JUP_RECORD_UNPIN;
    return rc;
}

static void count_record(struct jup_shard *shard, const struct jup_record *record, int sign)
{
    struct jup_totals *totals = &shard->totals;
    uint32_t extent = jup_address_extent(record->address);

    shard->saved = false;
    totals->records += (uint64_t)sign;
    if (record->type != JUP_RECORD_BLOCK)
        return;
    if (sign > 0 && jup_record_is_hollow(record) && extent > totals->evicted_extent) {
        totals->evicted_extent = extent;
        totals->evicted_bytes = totals->stored_bytes;
    }
    if (extent <= totals->evicted_extent)
        totals->evicted_bytes += (uint64_t)sign * record->stored_size;
    totals->blocks += (uint64_t)sign;
    totals->block_bytes += (uint64_t)sign * record->raw_size;
    totals->stored_bytes += (uint64_t)sign * record->stored_size;
    jup_replay_note_totals(shard);
}

int jup_indexer_add(struct jup_shard *shard, const struct jup_record *record)
{
    enum jup_keyspace keyspace = jup_keyspace_of(record);
    int rc = 0;

    if (record->address <= shard->covered.address)
        return 0;
    if (jup_address_extent(record->address) != jup_address_extent(shard->covered.address))
        shard->covered_rank = 0;
    shard->covered = *record;
    shard->covered_rank++;
    shard->unsaved_records++;
    shard->unsaved_bytes += jup_record_body_size(record);
    shard->totals.grown |= record->type == JUP_RECORD_GROWN;
    shard->totals.has_limits |= record->redundancy.max && record->redundancy.max != JUP_COPIES_ALL;
    if (jup_record_is_update(record))
        shard->totals.updated_ns = JUP_MAX(shard->totals.updated_ns, record->time_ns);
    count_record(shard, record, 1);
    if (keyspace == JUP_KEYSPACE_PINS)
        rc = count_pin(shard, record);
    else if (keyspace == JUP_KEYSPACE_NAMES || record->flags & JUP_RECORD_EARLIER)
        rc = retire_latest(shard, record);
    if (keyspace == JUP_KEYSPACE_NAMES) {
        shard->totals.names += leaves_set(record);
        if (!(record->flags & (JUP_RECORD_REMOVED | JUP_RECORD_CLAIMED | JUP_RECORD_OUTDATED)))
            shard->totals.named_ns = record->time_ns;
    }
    return rc ? rc : insert(shard, keyspace, record);
}

static int drop_from(struct jup_shard *shard, enum jup_keyspace keyspace,
                     const struct jup_record *record)
{
    struct jup_score key = jup_keyspace_key(shard, keyspace, record);
    struct jup_range range = {.from = record->address, .limit = 1};
    jup_addresses candidates = {0};
    int rc = jup_index_find_range(shard->index, keyspace, &key, &range, &candidates);

    if (!rc && candidates.count && candidates.items[0] == record->address) {
        count_record(shard, record, -1);
        rc = jup_index_remove(shard->index, keyspace, &key, record->address);
    }
    free(candidates.items);
    return rc;
}

/* Only dead records are dropped, so the counts of pins and names stay as they are. */
int jup_indexer_drop(struct jup_shard *shard, const struct jup_record *record)
{
    int rc = drop_from(shard, jup_keyspace_of(record), record);

    if (record->type == JUP_RECORD_FORGET)
        jup_name_cache_invalidate(&shard->tombstones);
    return rc || record->type != JUP_RECORD_NAME ? rc
                                                 : drop_from(shard, JUP_KEYSPACE_VERSIONS, record);
}
