#include "store/roots/versions.h"

#include <string.h>

#include "store/roots/version_gaps.h"
#include "store/shard/update.h"
#include "store/volume/append.h"

int jup_name_find(struct jup_shard *catalog, struct jup_matches *matches,
                  enum jup_keyspace keyspace, struct jup_score key, struct jup_record *record)
{
    int rc = jup_shard_find(catalog, keyspace, keyspace, &key, matches);

    if (rc)
        return rc;
    if (matches->records.count == 0 || matches->records.items->type != JUP_RECORD_NAME) {
        rc = jup_failure_raise(&matches->damage);
        return rc ? rc : JUP_EABSENT;
    }
    *record = matches->records.items[0];
    return 0;
}

int jup_versions_open(struct jup_versions *history, struct jup_shard *catalog,
                      struct jup_matches *matches, struct jup_score key, int64_t time_ns)
{
    *history = (struct jup_versions){.catalog = catalog,
                                     .matches = matches,
                                     .key = jup_key_with_version(key, 0),
                                     .gaps_epoch = catalog->gaps.epoch};
    int rc =
        jup_tombstones_find(catalog, matches, &(struct jup_record){.key = key, .time_ns = time_ns},
                            UINT64_MAX, &history->tombstones);

    if (!rc)
        rc = jup_name_find(catalog, matches, JUP_KEYSPACE_NAMES, history->key, &history->latest);
    return rc == JUP_EABSENT ? 0 : rc;
}

int jup_versions_find(const struct jup_versions *history, uint64_t version,
                      struct jup_record *record)
{
    if (!history->latest.serial || version != jup_record_version(&history->latest))
        return jup_name_find(history->catalog, history->matches, JUP_KEYSPACE_VERSIONS,
                             jup_key_with_version(history->key, version), record);
    *record = history->latest;
    return 0;
}

int jup_versions_at(const struct jup_versions *history, uint64_t version, struct jup_record *record)
{
    uint64_t highest = jup_record_version(&history->latest);
    int rc = jup_versions_find(history, version, record);

    if (rc != JUP_EABSENT || version <= history->tombstones.floor || version > highest ||
        !jup_versions_are_implausible(history))
        return rc;
    return jup_fail(JUP_ETOOBIG,
                    "the name has version number %ju, far more than the store has records for; "
                    "'jupiter forget name:NAME' clears its history, and then it can be set again",
                    (uintmax_t)highest);
}

/*
 * Steps down to the first version that is not outdated. It also gives the newest time among the
 * versions that it visits, as the current version may have been collected.
 */
static int pass_outdated(const struct jup_versions *history, uint64_t version,
                         struct jup_record *record, int64_t *newest_ns)
{
    int rc;

    for (*newest_ns = 0; !(rc = jup_versions_step_down(history, &version, record)); version--) {
        *newest_ns = JUP_MAX(*newest_ns, record->time_ns);
        if (!(record->flags & JUP_RECORD_OUTDATED))
            break;
    }
    return rc;
}

int jup_versions_current_at(const struct jup_versions *history, uint64_t version,
                            struct jup_record *record)
{
    return pass_outdated(history, version, record, &(int64_t){0});
}

static int newest_time_at(const struct jup_versions *history, uint64_t version, int64_t *time_ns)
{
    struct jup_record record;
    int rc = pass_outdated(history, version, &record, time_ns);

    return rc == JUP_EABSENT ? 0 : rc;
}

/* A destroyed version has no known time. It is taken to be newer, so that less is forgotten. */
int jup_versions_up_to(const struct jup_versions *history, int64_t time_ns, uint64_t *version)
{
    *version = history->tombstones.floor;
    for (uint64_t high = jup_record_version(&history->latest); *version < high;) {
        uint64_t middle = high - (high - *version) / 2;
        int64_t newest_ns;
        int rc = newest_time_at(history, middle, &newest_ns);

        if (rc && rc != JUP_ECORRUPT)
            return rc;
        if (!rc && newest_ns <= time_ns)
            *version = middle;
        else
            high = middle - 1;
    }
    return 0;
}

/*
 * If the latest version is destroyed, the next number skips every version that can be found, and
 * one more for the destroyed one.
 */
static int next_number(const struct jup_versions *history, uint64_t *version)
{
    struct jup_record record;
    int rc = jup_name_find(history->catalog, history->matches, JUP_KEYSPACE_NAMES, history->key,
                           &record);

    *version = JUP_MAX(jup_record_version(&history->latest), history->tombstones.floor);

    /* A forged UINT64_MAX cannot rise, so the new version reuses it and hides the forged one. */
    if (*version < UINT64_MAX)
        ++*version;
    if (rc != JUP_ECORRUPT || *version > INT64_MAX)
        return rc == JUP_EABSENT || rc == JUP_ECORRUPT ? 0 : rc;
    while (!(rc = jup_versions_find(history, *version, &record)) || rc == JUP_ECORRUPT)
        ++*version;
    ++*version;
    return rc == JUP_EABSENT ? 0 : rc;
}

int jup_versions_add(struct jup_roots *roots, const struct jup_versions *history,
                     struct jup_record *record, uint64_t origin, const struct jup_name *name)
{
    uint8_t body[JUP_PAYLOAD_BODY_SIZE(JUP_NAME_PAYLOAD_MAX)];
    uint64_t version;
    int rc = next_number(history, &version);

    record->type = JUP_RECORD_NAME;
    record->key = jup_key_with_version(history->key, version);
    record->raw_size = (uint32_t)(JUP_NAME_AT + name->size);
    memset(body, 0, JUP_NAME_AT);
    jup_save(body, JUP_ORIGIN_SIZE, origin);
    if (!(record->flags & JUP_RECORD_REMOVED)) {
        memcpy(body + JUP_ORIGIN_SIZE, &name->score, JUP_SCORE_SIZE);
        memcpy(body + JUP_ORIGIN_SIZE + JUP_SCORE_SIZE, &name->attachment, JUP_SCORE_SIZE);
    }
    memcpy(body + JUP_NAME_AT, name->bytes, name->size);
    return rc ? rc : jup_volume_append_meta(roots->volume, history->catalog, record, body);
}

int jup_versions_add_tombstone(struct jup_roots *roots, const struct jup_versions *history,
                               struct jup_record *record, uint64_t origin)
{
    uint8_t body[JUP_PAYLOAD_BODY_SIZE(JUP_ORIGIN_SIZE)];
    uint64_t version = 0;
    int rc = record->flags & JUP_RECORD_EARLIER
                 ? jup_versions_up_to(history, record->time_ns, &version)
                 : 0;

    record->type = JUP_RECORD_FORGET;
    record->key = jup_key_with_version(history->key, version);
    record->raw_size = JUP_ORIGIN_SIZE;
    jup_save(body, JUP_ORIGIN_SIZE, origin);
    return rc ? rc : jup_volume_append_meta(roots->volume, history->catalog, record, body);
}
