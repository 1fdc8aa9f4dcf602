#include "store/peers/merge.h"

#include "store/roots/claim.h"
#include "store/roots/completion.h"
#include "store/roots/name.h"
#include "store/roots/pin.h"
#include "store/roots/update.h"
#include "store/roots/version_gaps.h"
#include "store/volume/append.h"
#include "store/volume/catalog.h"
#include "store/volume/sync.h"

struct merger {
    struct jup_peers *peers;
    struct jup_shard *catalog;
    struct jup_matches matches;
    struct jup_coder coder;
    struct jup_versions history; /* of the name last looked at */
    struct jup_record pin;       /* of the score last looked at; its serial is 0 if there is none */
};

/* Above 0 if the change is newer than the record. A record with a destroyed body has origin 0. */
static int compare_age(struct merger *merger, const struct jup_change *change,
                       const struct jup_record *record)
{
    uint8_t payload[JUP_NAME_PAYLOAD_MAX];

    if (change->time_ns != record->time_ns)
        return JUP_COMPARE(change->time_ns, record->time_ns);
    bool has_origin = record->type != JUP_RECORD_BLOCK && record->raw_size >= JUP_ORIGIN_SIZE &&
                      record->raw_size <= sizeof payload &&
                      !jup_log_read_body(merger->catalog->log, &merger->coder, record, payload);
    uint64_t origin = has_origin ? jup_load(payload, JUP_ORIGIN_SIZE) : 0;

    return JUP_COMPARE(change->origin, origin);
}

/*
 * Tells whether the history has this version. If so, it is the first version that is not older than
 * the change, unless it arrived late and was flagged as outdated.
 */
static int has_version(struct merger *merger, const struct jup_change *change, bool *has)
{
    const struct jup_versions *history = &merger->history;
    struct jup_record record;
    uint64_t version;
    int rc = jup_versions_up_to(history, change->time_ns - 1, &version);

    *has = false;
    while (!*has && (!rc || rc == JUP_ECORRUPT))
        if (!(rc = jup_versions_next(history, &version, &record)))
            *has = compare_age(merger, change, &record) == 0;
    return rc == JUP_EABSENT || rc == JUP_ECORRUPT ? 0 : rc;
}

/* A pin that is direct in any store becomes direct in all, whichever store's pin is the newest. */
static bool makes_direct(const struct merger *merger, const struct jup_change *change)
{
    return change->type == JUP_RECORD_PIN && merger->pin.serial &&
           change->flags & ~merger->pin.flags & JUP_RECORD_DIRECT;
}

static int is_news(struct merger *merger, const struct jup_change *change, bool *news)
{
    const struct jup_tombstones *tombstones = &merger->history.tombstones;
    bool is_version = change->type == JUP_RECORD_NAME, known = false;
    int rc = jup_volume_catalog(merger->peers->volume, &merger->catalog);

    if (!rc && !is_version && change->type != JUP_RECORD_FORGET) {
        rc = jup_pin_find(merger->catalog, &merger->matches, &change->key, &known);
        merger->pin = known ? merger->matches.records.items[0] : (struct jup_record){0};
        *news = !merger->matches.records.count || makes_direct(merger, change) ||
                compare_age(merger, change, merger->matches.records.items) > 0;
        return rc;
    }
    if (!rc)
        rc = jup_versions_open(&merger->history, merger->catalog, &merger->matches,
                               is_version ? jup_name_key(&change->name, 0) : change->key,
                               change->time_ns);
    if (rc && (rc != JUP_ECORRUPT || !merger->catalog->log))
        return rc;
    *news = change->flags & JUP_RECORD_EARLIER ? change->time_ns > tombstones->floor_ns
                                               : !tombstones->has_version;
    rc = *news && is_version ? has_version(merger, change, &known) : 0;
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

/*
 * A direct pin survives when a peer that did not know of it unpins a version with the same score.
 * Where this store's pin must win, it is written again with the very next time, so that any later
 * tombstone still wins over it.
 */
static int change_pin(struct merger *merger, const struct jup_change *change)
{
    struct jup_record record = {.type = change->type,
                                .flags = change->flags,
                                .key = change->key,
                                .time_ns = change->time_ns,
                                .redundancy = change->redundancy};
    const struct jup_record *pin = &merger->pin;
    bool is_spared = change->type == JUP_RECORD_UNPIN && change->flags & JUP_RECORD_SPARING &&
                     pin->flags & JUP_RECORD_DIRECT;
    uint64_t origin = change->origin;

    if (is_spared || (makes_direct(merger, change) && compare_age(merger, change, pin) <= 0)) {
        record.type = JUP_RECORD_PIN;
        record.flags = jup_change_of(pin).flags | JUP_RECORD_DIRECT;
        record.redundancy = pin->redundancy;
        record.time_ns = JUP_MAX(change->time_ns, pin->time_ns) + 1;
        origin = merger->peers->members->origin;
    } else if (change->type == JUP_RECORD_PIN && pin->serial) {
        record.flags = jup_pin_join(pin, change->flags);
    }
    return jup_pin_add(merger->peers->roots, merger->catalog, &merger->matches, &record, origin);
}

/* Sets a claimed name back to the version that a peer's change has displaced or forgotten. */
static int reinstate(struct merger *merger, const struct jup_record *version)
{
    uint8_t payload[JUP_NAME_PAYLOAD_MAX];
    struct jup_record record = {.flags = (version->flags & JUP_CHANGE_FLAGS) | JUP_RECORD_CLAIMED};
    struct jup_peers *peers = merger->peers;
    struct jup_name name;
    int rc = jup_name_read(merger->catalog, &merger->coder, version, payload, &name);

    if (rc ||
        (rc = jup_versions_open(&merger->history, merger->catalog, &merger->matches, version->key,
                                0)) ||
        (rc = jup_volume_update_time(peers->volume, &record.time_ns)))
        return rc == JUP_ECORRUPT ? 0 : rc;
    return jup_versions_add(peers->roots, &merger->history, &record, peers->members->origin, &name);
}

/*
 * Whether the change displaces the current version of a name that is claimed here. If a peer's
 * mount has claimed the name too, the newer version wins, or the two stores would reinstate their
 * versions for ever.
 */
static bool displaces_claimed(struct merger *merger, const struct jup_change *change,
                              const struct jup_record *current)
{
    if (!current->serial || current->flags & JUP_RECORD_REMOVED ||
        !jup_roots_is_claimed(merger->peers->roots, current->key, NULL))
        return false;
    if (change->type == JUP_RECORD_NAME)
        return !(change->flags & JUP_RECORD_CLAIMED) && compare_age(merger, change, current) > 0;
    return change->flags & JUP_RECORD_EARLIER ? change->time_ns >= current->time_ns
                                              : change->time_ns == current->time_ns;
}

static int change_name(struct merger *merger, const struct jup_change *change)
{
    struct jup_record record = {.flags = change->flags, .time_ns = change->time_ns}, current = {0};
    int rc = find_current(merger, &current);

    if (rc)
        return rc;
    bool displaces = displaces_claimed(merger, change, &current);

    /*
     * Reserve room for both records first. Once the change is written it is no longer new, so
     * nothing would try again to reinstate the version.
     */
    if (displaces && (rc = jup_volume_take_room_for_versions(merger->peers->volume, 2)))
        return rc;
    if (change->type == JUP_RECORD_FORGET) {
        rc = jup_versions_add_tombstone(merger->peers->roots, &merger->history, &record,
                                        change->origin);
    } else {
        if (current.serial && compare_age(merger, change, &current) < 0)
            record.flags |=
                JUP_RECORD_OUTDATED | (current.flags & JUP_RECORD_REMOVED ? JUP_RECORD_UNSET : 0);
        rc = jup_versions_add(merger->peers->roots, &merger->history, &record, change->origin,
                              &change->name);
    }
    return rc || !displaces ? rc : reinstate(merger, &current);
}

/* Call it with write_lock held. */
static int make_change(struct merger *merger, const struct jup_change *change)
{
    bool news = false;
    int rc = is_news(merger, change, &news);

    if (rc || !news ||
        (!jup_change_is_root(change) &&
         (rc = jup_volume_take_room_to_forget(merger->peers->volume, 1))))
        return rc;
    return change->type == JUP_RECORD_NAME || change->type == JUP_RECORD_FORGET
               ? change_name(merger, change)
               : change_pin(merger, change);
}

/*
 * Gives the tree of the name's current version, or zeros if that cannot be relied on. The blocks
 * that a new version shares with that tree are here already, if both have the same redundancy.
 */
static struct jup_score known_tree(struct merger *merger, const struct jup_change *change)
{
    uint8_t payload[JUP_NAME_PAYLOAD_MAX];
    struct jup_redundancy redundancy;
    struct jup_record current = {0};
    struct jup_name name = {0};
    bool in_force = false;

    if (change->type != JUP_RECORD_NAME || find_current(merger, &current) ||
        jup_trust_doubts(&merger->peers->home->trust, current.serial) ||
        jup_update_is_in_force(merger->catalog, &merger->matches, &current, UINT64_MAX,
                               &in_force) ||
        !in_force || jup_name_read(merger->catalog, &merger->coder, &current, payload, &name) ||
        jup_pin_redundancy(merger->catalog, &merger->matches, &name.score, &redundancy) ||
        !jup_redundancy_equal(redundancy, change->redundancy))
        return (struct jup_score){0};
    return name.score;
}

static int complete_all(struct merger *merger, struct jup_completion *completion,
                        struct jup_cursor cursor, bool *has_news)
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

        rc = jup_completion_add(completion, &change, &known);
    }
    return rc ? rc : jup_completion_finish(completion);
}

static int make_all(struct merger *merger, struct jup_cursor cursor)
{
    struct jup_peers *peers = merger->peers;
    int rc = jup_volume_sync(peers->volume);

    while (!rc && cursor.left) {
        struct jup_change change;

        jup_change_unpack(&cursor, &change);
        bool is_tombstone = jup_type_is_tombstone(change.type);
        bool locked = is_tombstone && jup_roots_lock(peers->roots, true);

        jup_mutex_lock(&peers->volume->write_lock);
        rc = make_change(merger, &change);
        jup_mutex_unlock(&peers->volume->write_lock);
        if (is_tombstone)
            jup_roots_unlock(peers->roots, locked);
    }
    return rc ? rc : jup_volume_sync(peers->volume);
}

/*
 * Whether any version has another redundancy here than at the sender. Its tree was completed as the
 * sender's pin says, but that pin may be forgotten here.
 */
static bool has_other_shares(struct merger *merger, struct jup_cursor cursor)
{
    struct jup_redundancy own;
    struct jup_change change;

    while (cursor.left) {
        jup_change_unpack(&cursor, &change);
        if (change.type == JUP_RECORD_NAME && jup_redundancy_is_set(change.redundancy) &&
            (jup_pin_redundancy(merger->catalog, &merger->matches, &change.key, &own) ||
             !jup_redundancy_equal(own, change.redundancy)))
            return true;
    }
    return false;
}

/*
 * If blocks are missing, the request for a repair is saved first. After a crash the changes would
 * no longer be new, so their trees would not be completed again.
 */
static int make_news(struct merger *merger, struct jup_cursor cursor, bool lacks_blocks)
{
    struct jup_peers *peers = merger->peers;

    if (lacks_blocks)
        jup_members_request_repair(peers->members, false);
    int rc = lacks_blocks ? jup_peers_save(peers) : 0;

    if (!rc)
        rc = make_all(merger, cursor);
    if (lacks_blocks)
        peers->members->incomplete_serial = peers->volume->last_serial;

    /* A search for missing blocks may have ended meanwhile, without these roots. */
    if (lacks_blocks || has_other_shares(merger, cursor))
        jup_members_request_repair(peers->members, false);
    return rc;
}

int jup_journal_merge(struct jup_peers *peers, const void *changes, size_t size,
                      int (*go_on)(void *context), void *context)
{
    struct jup_completion completion = {.go_on = go_on, .context = context};
    struct merger merger = {.peers = peers};
    struct jup_holder holder = {0};
    bool has_news = false;

    jup_completion_begin(&completion, peers->roots, &holder);
    int rc = complete_all(&merger, &completion, jup_cursor_over(changes, size), &has_news);

    jup_completion_end(&completion);

    /*
     * Sync even if no change is new: the record here that made a change obsolete may not be durable
     * yet.
     */
    if (!rc && !(rc = go_on(context)) && size)
        rc = has_news ? make_news(&merger, jup_cursor_over(changes, size), completion.missing_count)
                      : jup_volume_sync(peers->volume);
    jup_holds_let_go(&peers->blocks->holds, &holder, 0);
    jup_matches_free(&merger.matches);
    jup_coder_free(&merger.coder);
    return rc;
}
