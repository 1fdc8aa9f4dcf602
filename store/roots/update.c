#include "store/roots/update.h"

#include "store/roots/versions.h"

/* Only the newest record about a score is in force, be it a pin or a tombstone. */
static int pin_is_in_force(struct jup_shard *catalog, struct jup_matches *matches,
                           const struct jup_record *record, uint64_t tombstone_horizon,
                           bool *in_force)
{
    int rc = jup_shard_find_next(catalog, JUP_KEYSPACE_PINS, record, matches);

    *in_force = !matches->records.count || matches->records.items->serial > tombstone_horizon;

    /* A record that the disk failed to read may be the next. */
    return rc || matches->damage.code == JUP_ECORRUPT ? rc : jup_failure_raise(&matches->damage);
}

int jup_update_is_in_force(struct jup_shard *catalog, struct jup_matches *matches,
                           const struct jup_record *record, uint64_t tombstone_horizon,
                           bool *in_force)
{
    struct jup_tombstones tombstones;

    if (jup_keyspace_of(record) == JUP_KEYSPACE_PINS)
        return pin_is_in_force(catalog, matches, record, tombstone_horizon, in_force);
    int rc = jup_tombstones_find(catalog, matches, record, tombstone_horizon, &tombstones);

    *in_force = record->type == JUP_RECORD_NAME ? !tombstones.has_version
                                                : record->time_ns > tombstones.floor_ns ||
                                                      (record->time_ns == tombstones.floor_ns &&
                                                       record->flags & JUP_RECORD_EARLIER);
    return rc;
}

/* A name's other versions are found through its latest, so that record stays even if forgotten. */
int jup_update_is_needed(struct jup_shard *catalog, struct jup_matches *matches,
                         const struct jup_record *record, uint64_t tombstone_horizon,
                         bool *in_force, bool *is_needed)
{
    struct jup_record latest;
    int rc = jup_update_is_in_force(catalog, matches, record, tombstone_horizon, in_force);

    *is_needed = !rc && *in_force;
    if (rc || *in_force || record->type != JUP_RECORD_NAME)
        return rc;
    rc = jup_name_find(catalog, matches, JUP_KEYSPACE_NAMES, record->key, &latest);
    *is_needed = !rc && latest.address == record->address;
    return rc == JUP_EABSENT || rc == JUP_ECORRUPT ? 0 : rc;
}
