/*
 * Taking in a peer's changes. The newer update wins, and one that alters nothing is not written,
 * so a journal stops growing once all nodes agree. As with any root, its tree comes first.
 */
#include "store/catalog.h"
#include "store/cluster/journal.h"
#include "store/fill.h"
#include "store/names.h"

struct merger {
    struct jup_local *local;
    struct jup_shard *catalog;
    struct jup_matches matches;
    struct jup_coder coder;
    struct jup_versions history; /* of the name last looked at */
};

/* A record whose body is destroyed loses a tie. */
static bool is_newer(struct merger *merger, const struct jup_change *change,
                     const struct jup_record *record)
{
    uint8_t payload[JUP_NAME_PAYLOAD_MAX];

    if (change->time_ns != record->time_ns)
        return change->time_ns > record->time_ns;
    bool has_origin = record->type != JUP_RECORD_BLOCK && record->raw_size >= JUP_ORIGIN_SIZE &&
                      record->raw_size <= sizeof payload &&
                      !jup_log_read_body(merger->catalog->log, &merger->coder, record, payload);

    return change->origin > (has_origin ? jup_load(payload, JUP_ORIGIN_SIZE) : 0);
}

/* A version with this time is the one that was current at it, or else came later and was outdated.
 */
static int has_version(const struct jup_versions *history, int64_t time_ns, bool *has)
{
    struct jup_record record;
    uint64_t version;
    int rc = jup_versions_up_to(history, time_ns, &version);

    *has = false;
    if (!rc && !(rc = jup_versions_current_at(history, version, &record)))
        *has = record.time_ns == time_ns;
    while (!*has && (!rc || rc == JUP_EABSENT || rc == JUP_ECORRUPT) &&
           version < jup_record_version(&history->latest))
        if (!(rc = jup_versions_at(history, ++version, &record)))
            *has = record.time_ns == time_ns;
    return rc == JUP_EABSENT || rc == JUP_ECORRUPT ? 0 : rc;
}

static int is_news(struct merger *merger, const struct jup_change *change, bool *news)
{
    const struct jup_graves *graves = &merger->history.graves;
    bool is_version = change->type == JUP_RECORD_NAME, known = false;
    int rc = jup_local_catalog(merger->local, &merger->catalog);

    if (!rc && !is_version && change->type != JUP_RECORD_FORGET) {
        rc = jup_pin_find(merger->catalog, &merger->matches, &change->key, &known);
        *news = !merger->matches.records.count ||
                is_newer(merger, change, merger->matches.records.items);
        return rc;
    }
    if (!rc)
        rc = jup_versions_open(&merger->history, merger->catalog, &merger->matches,
                               is_version ? jup_name_key(&change->name, 0) : change->key,
                               change->time_ns);
    if (rc && (rc != JUP_ECORRUPT || !merger->catalog->log))
        return rc;
    *news = change->flags & JUP_RECORD_EARLIER ? change->time_ns > graves->floor_ns
                                               : !graves->has_version;
    rc = *news && is_version ? has_version(&merger->history, change->time_ns, &known) : 0;
    *news &= !known;
    return rc;
}

static int find_current(const struct merger *merger, struct jup_record *current)
{
    const struct jup_versions *history = &merger->history;
    int rc = jup_versions_current_at(history, jup_record_version(&history->latest), current);

    current->serial = rc ? 0 : current->serial;
    return rc == JUP_EABSENT || rc == JUP_ECORRUPT ? 0 : rc;
}

/* With the store's write lock. */
static int make_change(struct merger *merger, const struct jup_change *change)
{
    struct jup_record record = {.flags = change->flags, .time_ns = change->time_ns}, current = {0};
    uint8_t body[JUP_PAYLOAD_BODY_SIZE(JUP_ORIGIN_SIZE)];
    bool news = false;
    int rc = is_news(merger, change, &news);

    if (rc || !news)
        return rc;
    if (change->type == JUP_RECORD_FORGET)
        return jup_versions_bury(merger->local, &merger->history, &record, change->origin);
    if (change->type == JUP_RECORD_NAME) {
        if (!(rc = find_current(merger, &current)) && current.serial &&
            !is_newer(merger, change, &current))
            record.flags |=
                JUP_RECORD_OUTDATED | (current.flags & JUP_RECORD_REMOVED ? JUP_RECORD_UNSET : 0);
        return rc ? rc
                  : jup_versions_add(merger->local, &merger->history, &record, change->origin,
                                     &change->name);
    }
    record.type = change->type;
    record.key = change->key;
    record.redundancy = change->redundancy;
    record.raw_size = JUP_ORIGIN_SIZE;
    jup_save(body, JUP_ORIGIN_SIZE, change->origin);
    return jup_local_add_note(merger->local, merger->catalog, &record, body);
}

/* What a new version shares with the current one is here, if that was to have as many copies. */
static struct jup_score known_tree(struct merger *merger, const struct jup_change *change)
{
    uint8_t payload[JUP_NAME_PAYLOAD_MAX];
    struct jup_redundancy redundancy;
    struct jup_record current = {0};
    struct jup_name name = {0};

    if (change->type != JUP_RECORD_NAME || find_current(merger, &current) || !current.serial ||
        jup_name_read(merger->catalog, &merger->coder, &current, payload, &name) ||
        jup_pin_redundancy(merger->catalog, &merger->matches, &name.score, &redundancy) ||
        redundancy.min != change->redundancy.min || redundancy.max != change->redundancy.max)
        return (struct jup_score){0};
    return name.score;
}

static int fill_all(struct merger *merger, struct jup_fill *fill, struct jup_cursor cursor,
                    bool *has_news)
{
    int rc = 0;

    while (!rc && cursor.left) {
        struct jup_change change;
        bool news = false;

        jup_change_unpack(&cursor, &change);
        if (cursor.failed)
            return jup_fail(JUP_EPROTOCOL, "its journal is malformed");
        rc = is_news(merger, &change, &news);
        *has_news |= news;
        if (rc || !news || !jup_change_is_root(&change))
            continue;
        struct jup_score known = known_tree(merger, &change);

        rc = jup_fill_change(fill, &change, &known);
    }
    return rc ? rc : jup_fill_finish(fill);
}

static int make_all(struct merger *merger, struct jup_cursor cursor)
{
    struct jup_local *local = merger->local;
    int rc = jup_local_sync(local);

    while (!rc && cursor.left) {
        struct jup_change change;

        jup_change_unpack(&cursor, &change);
        bool locked = (change.type == JUP_RECORD_UNPIN || change.type == JUP_RECORD_FORGET) &&
                      jup_local_lock_roots(local, true);

        pthread_mutex_lock(&local->write_lock);
        rc = make_change(merger, &change);
        pthread_mutex_unlock(&local->write_lock);
        jup_local_unlock_roots(local, locked);
    }
    return rc;
}

int jup_journal_merge(struct jup_store *store, const void *changes, size_t size,
                      int (*go_on)(void *context), void *context)
{
    struct jup_local *local = jup_local_of(store);
    struct jup_fill fill = {.go_on = go_on, .context = context};
    struct merger merger = {.local = local};
    struct jup_holder holder = {0};
    bool has_news = false;

    jup_fill_begin(&fill, local, &holder);
    int rc = fill_all(&merger, &fill, jup_cursor_over(changes, size), &has_news);

    jup_fill_end(&fill);
    if (!rc && !(rc = go_on(context)) && has_news)
        rc = make_all(&merger, jup_cursor_over(changes, size));

    /* Even with no news: the record that made it old may be one of ours, and not yet durable. */
    if (!rc && size)
        rc = jup_local_sync(local);
    if (!rc && fill.missing_count)
        jup_members_doubt(&local->members, false);
    jup_holds_let_go(&local->holds, &holder, 0);
    jup_matches_free(&merger.matches);
    jup_coder_free(&merger.coder);
    return rc;
}
