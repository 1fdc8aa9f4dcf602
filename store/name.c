/*
 * Names. Each version is a record whose key is the name's hash and the version's number, so the
 * index can be rebuilt from the extents' tables. Readers see only versions that are durable.
 */
#include <string.h>

#include "store/state.h"

enum {
    VERSION_SIZE = JUP_SCORE_SIZE - JUP_NAME_HASH_SIZE,
    NAME_AT = JUP_ORIGIN_SIZE + 2 * JUP_SCORE_SIZE,
    PAYLOAD_MAX = NAME_AT + JUP_NAME_MAX,
};

static struct jup_score key_of(const struct jup_name *name)
{
    struct jup_score key;

    jup_score_compute(name->bytes, name->size, &key);
    return key;
}

static struct jup_score with_version(struct jup_score key, uint64_t version)
{
    jup_save(key.bytes + JUP_NAME_HASH_SIZE, VERSION_SIZE, version);
    return key;
}

static uint64_t version_of(const struct jup_record *record)
{
    return jup_load(record->key.bytes + JUP_NAME_HASH_SIZE, VERSION_SIZE);
}

/* name->bytes points into payload afterwards. */
static int unpack(struct jup_local *local, struct jup_coder *coder, const struct jup_record *record,
                  uint8_t payload[PAYLOAD_MAX], struct jup_name *name)
{
    if (record->raw_size <= NAME_AT || record->raw_size > PAYLOAD_MAX)
        return jup_fail(JUP_ECORRUPT, "a name's record is malformed; run 'jupiter check'");
    int rc = jup_log_read_body(local->shard.log, coder, record, payload);

    if (rc)
        return rc;
    struct jup_cursor cursor =
        jup_cursor_over(payload + JUP_ORIGIN_SIZE, record->raw_size - JUP_ORIGIN_SIZE);

    name->score = jup_cursor_score(&cursor);
    name->attachment = jup_cursor_score(&cursor);
    name->bytes = cursor.at;
    name->size = cursor.left;
    name->flags = record->flags & JUP_RECORD_REMOVED ? JUP_NAME_REMOVED : 0;
    name->version = version_of(record);
    name->serial = record->serial;
    name->time_ns = record->time_ns;
    return 0;
}

int jup_local_name_target(struct jup_local *local, struct jup_desk *desk,
                          const struct jup_record *record, struct jup_score *score)
{
    uint8_t payload[PAYLOAD_MAX];
    struct jup_name name;
    int rc = unpack(local, &desk->coder, record, payload, &name);

    if (!rc && name.flags & JUP_NAME_REMOVED)
        return jup_fail(JUP_EABSENT, "the serial is that of a name's removal");
    if (!rc)
        *score = name.score;
    return rc;
}

/* JUP_EABSENT comes without a message. */
static int find_in(struct jup_local *local, struct jup_matches *matches, enum jup_tree tree,
                   struct jup_score key, struct jup_record *record)
{
    int rc = jup_shard_find(&local->shard, tree, tree, &key, matches);

    if (rc)
        return rc;
    if (matches->records.count == 0) {
        rc = jup_failure_raise(&matches->damage);
        return rc ? rc : JUP_EABSENT;
    }
    *record = matches->records.items[0];
    return 0;
}

/* Steps back from a version that is not yet durable to one that is. */
static int settle(struct jup_local *local, struct jup_matches *matches, struct jup_record *record)
{
    int rc = 0;

    while (!rc && record->serial > jup_log_durable_serial(local->shard.log))
        rc = find_in(local, matches, JUP_TREE_VERSIONS,
                     with_version(record->key, version_of(record) - 1), record);
    return rc;
}

static int find_version(struct jup_local *local, struct jup_matches *matches,
                        const struct jup_name *name, struct jup_record *record)
{
    struct jup_score key = with_version(key_of(name), name->version);
    int rc = find_in(local, matches, JUP_TREE_NAMES, key, record);

    if (name->version == 0)
        return rc ? rc : settle(local, matches, record);
    if (rc || version_of(record) != name->version)
        rc = find_in(local, matches, JUP_TREE_VERSIONS, key, record);
    return !rc && record->serial > jup_log_durable_serial(local->shard.log) ? JUP_EABSENT : rc;
}

static int get_one(struct jup_local *local, struct jup_desk *desk, struct jup_name *name)
{
    uint8_t payload[PAYLOAD_MAX];
    struct jup_name found = *name;
    struct jup_record record;
    int rc = find_version(local, &desk->matches, name, &record);

    if (rc == JUP_EABSENT)
        return jup_fail(rc, "there is no %sname '%.*s'",
                        name->version ? "such version of the " : "", JUP_NAME_TEXT(name));
    if (!rc)
        rc = unpack(local, &desk->coder, &record, payload, &found);
    if (!rc) {
        found.bytes = name->bytes;
        found.size = name->size;
        *name = found;
    }
    return rc;
}

int jup_local_name_get(struct jup_store *store, struct jup_name *names, size_t count)
{
    struct jup_local *local = jup_local_of(store);
    struct jup_failure failure = {0};
    struct jup_desk *desk;
    int rc = jup_desk_borrow(local, &desk);

    for (size_t i = 0; i < count; i++)
        names[i].status = jup_failure_keep(&failure, rc ? rc : get_one(local, desk, &names[i]));
    jup_desk_return(local, desk);
    return jup_failure_raise(&failure);
}

/* When the latest version is destroyed, numbering goes on past it and all that can be found. */
static int number_past_damage(struct jup_local *local, struct jup_matches *matches,
                              struct jup_score key, uint64_t *version)
{
    struct jup_record record;
    int rc;

    *version = 0;
    do
        rc = find_in(local, matches, JUP_TREE_VERSIONS, with_version(key, ++*version), &record);
    while (rc == 0 || rc == JUP_ECORRUPT);
    return rc == JUP_EABSENT ? 0 : rc;
}

/* Checks that the update may be made, and gives the number of the version that it follows. */
static int admit(struct jup_local *local, struct jup_desk *desk, const struct jup_name *name,
                 uint64_t *version)
{
    uint8_t payload[PAYLOAD_MAX];
    struct jup_name current = {0};
    struct jup_record record;
    int rc = find_in(local, &desk->matches, JUP_TREE_NAMES, key_of(name), &record);
    bool exists = !rc && !(record.flags & JUP_RECORD_REMOVED);

    *version = rc ? 0 : version_of(&record);
    if (rc == JUP_ECORRUPT && !(name->flags & JUP_NAME_COMPARE))
        return number_past_damage(local, &desk->matches, key_of(name), version);
    if (rc && rc != JUP_EABSENT)
        return rc;
    if (exists && name->flags & JUP_NAME_COMPARE &&
        (rc = unpack(local, &desk->coder, &record, payload, &current)))
        return rc;
    if (name->flags & JUP_NAME_COMPARE && !jup_score_equal(&current.score, &name->expected))
        return jup_fail(JUP_ECONFLICT, "the name '%.*s' %s%s", JUP_NAME_TEXT(name),
                        exists ? "now points at " : "is not set",
                        exists ? JUP_HEX(&current.score) : "");
    if (!exists && name->flags & JUP_NAME_REMOVED)
        return jup_fail(JUP_EABSENT, "there is no name '%.*s'", JUP_NAME_TEXT(name));
    return 0;
}

static int set_one(struct jup_local *local, struct jup_desk *desk, struct jup_name *name)
{
    uint8_t body[JUP_PAYLOAD_BODY_SIZE(PAYLOAD_MAX)];
    bool removes = name->flags & JUP_NAME_REMOVED;
    size_t size = NAME_AT + name->size;
    uint64_t version;
    int rc = admit(local, desk, name, &version);

    if (rc)
        return rc;
    struct jup_append append = {
        .record =
            {
                .type = JUP_RECORD_NAME,
                .flags = removes ? JUP_RECORD_REMOVED : 0,
                .key = with_version(key_of(name), version + 1),
                .stored_size = (uint32_t)JUP_PAYLOAD_BODY_SIZE(size),
                .raw_size = (uint32_t)size,
            },
        .body = body,
    };

    if (jup_local_is_claimed(local, name->bytes, name->size))
        append.record.flags |= JUP_RECORD_CLAIMED;
    memset(body, 0, NAME_AT);
    if (!removes) {
        memcpy(body + JUP_ORIGIN_SIZE, &name->score, JUP_SCORE_SIZE);
        memcpy(body + JUP_ORIGIN_SIZE + JUP_SCORE_SIZE, &name->attachment, JUP_SCORE_SIZE);
    }
    memcpy(body + NAME_AT, name->bytes, name->size);
    jup_payload_pack(&append.record.key, body, size);
    rc = jup_shard_add(&local->shard, &append, 1, true);
    name->version = version + 1;
    name->serial = append.record.serial;
    name->time_ns = append.record.time_ns;
    return rc;
}

static int require_targets(struct jup_local *local, struct jup_desk *desk, struct jup_name *name)
{
    if (name->flags & JUP_NAME_REMOVED)
        return 0;
    int rc = jup_local_require(local, desk, &name->score);

    return rc || jup_score_is_zero(&name->attachment)
               ? rc
               : jup_local_require(local, desk, &name->attachment);
}

typedef int step_fn(struct jup_local *local, struct jup_desk *desk, struct jup_name *name);

/* Takes a step with each update that still stands, and then syncs. */
static void step_and_sync(struct jup_local *local, struct jup_name *names, size_t count,
                          step_fn *step, struct jup_verdict *verdict)
{
    struct jup_desk *desk;
    int rc = jup_desk_borrow(local, &desk);

    pthread_mutex_lock(&local->shard.write_lock);
    for (size_t i = 0; !rc && i < count; i++)
        if (names[i].status == 0)
            names[i].status = jup_verdict_keep(verdict, i, step(local, desk, &names[i]));
    pthread_mutex_unlock(&local->shard.write_lock);
    jup_desk_return(local, desk);
    if (!rc)
        rc = jup_log_sync(local->shard.log);
    for (size_t i = 0; i < count; i++)
        if (names[i].status == 0)
            names[i].status = jup_verdict_keep(verdict, i, rc);
}

int jup_local_name_set(struct jup_store *store, struct jup_name *names, size_t count)
{
    struct jup_verdict verdict = {0};

    /* The first sync is the one that pin.c explains. */
    step_and_sync(jup_local_of(store), names, count, require_targets, &verdict);
    step_and_sync(jup_local_of(store), names, count, set_one, &verdict);
    return jup_failure_raise(&verdict.failure);
}

struct listing {
    struct jup_local *local;
    jup_name_fn *each;
    void *context;
    struct jup_coder coder;
    struct jup_matches matches;
    struct jup_failure damage;
};

static int list_name(void *context, const struct jup_record *latest)
{
    struct listing *listing = context;
    struct jup_record record = *latest;
    uint8_t payload[PAYLOAD_MAX];
    struct jup_name name = {0};
    int rc = settle(listing->local, &listing->matches, &record);

    if (rc == JUP_EABSENT)
        return 0;
    if (!rc)
        rc = unpack(listing->local, &listing->coder, &record, payload, &name);
    return jup_failure_keep(&listing->damage, rc) ? 0 : listing->each(listing->context, &name);
}

int jup_local_name_list(struct jup_store *store, jup_name_fn *each, void *context)
{
    struct listing listing = {.local = jup_local_of(store), .each = each, .context = context};
    int rc = jup_shard_each(&listing.local->shard, JUP_TREE_NAMES, list_name, &listing);

    jup_coder_free(&listing.coder);
    jup_matches_free(&listing.matches);
    return rc ? rc : jup_failure_raise(&listing.damage);
}
