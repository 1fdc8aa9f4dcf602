#include "store/roots/name.h"

#include "store/api/backend.h"
#include "store/roots/versions.h"
#include "store/volume/catalog.h"

struct jup_score jup_name_key(const struct jup_name *name, uint64_t version)
{
    struct jup_score key;

    jup_score_compute(name->bytes, name->size, &key);
    return jup_key_with_version(key, version);
}

static int check_size(const struct jup_record *record)
{
    return record->raw_size <= JUP_NAME_AT || record->raw_size > JUP_NAME_PAYLOAD_MAX
               ? jup_fail(JUP_ECORRUPT, "a name's record is malformed; run 'jupiter check'")
               : 0;
}

int jup_name_read(struct jup_shard *catalog, struct jup_coder *coder,
                  const struct jup_record *record, uint8_t payload[JUP_NAME_PAYLOAD_MAX],
                  struct jup_name *name)
{
    int rc = check_size(record);

    if (!rc)
        rc = jup_log_read_body(catalog->log, coder, record, payload);
    return rc ? rc : jup_name_parse(record, payload, name);
}

int jup_name_parse(const struct jup_record *record, const uint8_t *payload, struct jup_name *name)
{
    int rc = check_size(record);

    if (rc)
        return rc;
    struct jup_cursor cursor =
        jup_cursor_over(payload + JUP_ORIGIN_SIZE, record->raw_size - JUP_ORIGIN_SIZE);

    name->score = jup_cursor_score(&cursor);
    name->attachment = jup_cursor_score(&cursor);
    name->bytes = cursor.at;
    name->size = cursor.left;
    name->flags = record->flags & JUP_RECORD_REMOVED ? JUP_NAME_REMOVED : 0;
    name->flags |= record->flags & JUP_RECORD_OUTDATED ? JUP_NAME_OUTDATED : 0;
    name->version = jup_record_version(record);
    name->serial = record->serial;
    name->time_ns = record->time_ns;
    return 0;
}

int jup_name_target(struct jup_shard *catalog, struct jup_scratch *scratch,
                    const struct jup_record *record, struct jup_score *score)
{
    uint8_t payload[JUP_NAME_PAYLOAD_MAX];
    struct jup_tombstones tombstones;
    struct jup_name name;
    int rc = jup_tombstones_find(catalog, &scratch->matches, record, UINT64_MAX, &tombstones);

    if (!rc && (tombstones.has_version || record->flags & JUP_RECORD_REMOVED))
        return jup_fail(JUP_EABSENT, "the serial is that of a name's %s",
                        tombstones.has_version ? "forgotten version" : "removal");
    if (!rc && !(rc = jup_name_read(catalog, &scratch->coder, record, payload, &name)))
        *score = name.score;
    return rc;
}

/* Steps back from the latest version to one that is durable, and is not outdated. */
static int find_current(const struct jup_versions *history, struct jup_record *record)
{
    uint64_t version = jup_record_version(&history->latest);
    int rc;

    while (!(rc = jup_versions_current_at(history, version, record)) &&
           record->serial > jup_log_durable_serial(history->catalog->log))
        version = jup_record_version(record) - 1;
    return rc;
}

/* Version 0 is the current one. JUP_EABSENT comes without a message. */
static int read_version(struct jup_shard *catalog, struct jup_matches *matches,
                        struct jup_coder *coder, struct jup_score key,
                        uint8_t payload[JUP_NAME_PAYLOAD_MAX], struct jup_name *name)
{
    struct jup_versions history;
    struct jup_record record;
    int rc = jup_versions_open(&history, catalog, matches, key, 0);

    if (name->version && (!rc || rc == JUP_ECORRUPT))
        rc = jup_versions_at(&history, name->version, &record);
    else if (!rc)
        rc = find_current(&history, &record);
    if (!rc && history.tombstones.has_any)
        rc = jup_tombstones_find(catalog, matches, &record, UINT64_MAX, &history.tombstones);
    if (rc || history.tombstones.has_version ||
        record.serial > jup_log_durable_serial(catalog->log))
        return rc ? rc : JUP_EABSENT;
    name->forgotten = history.tombstones.floor;
    name->highest = jup_record_version(&history.latest);
    return jup_name_read(catalog, coder, &record, payload, name);
}

static int get_one(struct jup_shard *catalog, struct jup_scratch *scratch, struct jup_name *name)
{
    uint8_t payload[JUP_NAME_PAYLOAD_MAX];
    struct jup_name found = *name;
    int rc = read_version(catalog, &scratch->matches, &scratch->coder, jup_name_key(name, 0),
                          payload, &found);

    if (rc == JUP_EABSENT)
        return jup_fail(rc, "there is no %sname '%.*s'",
                        name->version ? "such version of the " : "", JUP_NAME_TEXT(name));
    if (!rc) {
        found.bytes = name->bytes;
        found.size = name->size;
        *name = found;
    }
    return rc;
}

int jup_roots_get_names(struct jup_roots *roots, struct jup_name *names, size_t count)
{
    struct jup_failure failure = {0};
    struct jup_scratch *scratch = NULL;
    struct jup_shard *catalog;
    int rc = jup_volume_catalog(roots->volume, &catalog);

    if (!rc)
        rc = jup_scratch_borrow(&roots->blocks->scratch_pool, &scratch);
    for (size_t i = 0; i < count; i++)
        names[i].status =
            jup_failure_keep(&failure, rc ? rc : get_one(catalog, scratch, &names[i]));
    jup_scratch_return(&roots->blocks->scratch_pool, scratch);
    return jup_failure_raise(&failure);
}

struct listing {
    struct jup_shard *catalog;
    jup_name_fn *each;
    void *context;
    struct jup_coder coder;
    struct jup_matches matches;
    struct jup_failure damage;
};

static int list_name(void *context, const struct jup_record *latest)
{
    struct listing *listing = context;
    uint8_t payload[JUP_NAME_PAYLOAD_MAX];
    struct jup_name name = {0};
    int rc = read_version(listing->catalog, &listing->matches, &listing->coder, latest->key,
                          payload, &name);

    return rc == JUP_EABSENT || jup_failure_keep(&listing->damage, rc)
               ? 0
               : listing->each(listing->context, &name);
}

int jup_roots_list_names(struct jup_roots *roots, jup_name_fn *each, void *context)
{
    struct listing listing = {.each = each, .context = context};
    int rc = jup_volume_catalog(roots->volume, &listing.catalog);

    if (!rc)
        rc = jup_shard_each(listing.catalog, JUP_KEYSPACE_NAMES, list_name, &listing);
    jup_coder_free(&listing.coder);
    jup_matches_free(&listing.matches);
    return rc ? rc : jup_failure_raise(&listing.damage);
}
