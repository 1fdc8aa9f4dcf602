/*
 * Pins. A crash may keep any unsynced record and lose the ones before it. So a root, be it a pin or
 * a name, is written only after a sync, and can never point at a tree that is half there.
 */
#include "store/roots/fill.h"
#include "store/shards/catalog.h"

int jup_pin_find(struct jup_shard *catalog, struct jup_matches *matches,
                 const struct jup_score *score, bool *pinned)
{
    int rc = jup_shard_find(catalog, JUP_TREE_PINS, JUP_TREE_PINS, score, matches);

    *pinned = matches->records.count && matches->records.items->type != JUP_RECORD_UNPIN;

    /* A record that the disk failed to read may be the newest. */
    return rc || matches->damage.code == JUP_ECORRUPT ? rc : jup_failure_raise(&matches->damage);
}

int jup_pin_redundancy(struct jup_shard *catalog, struct jup_matches *matches,
                       const struct jup_score *score, struct jup_redundancy *redundancy)
{
    bool pinned;
    int rc = jup_pin_find(catalog, matches, score, &pinned);

    *redundancy = pinned ? matches->records.items->redundancy : (struct jup_redundancy){0};
    return rc;
}

int jup_pin_add(struct jup_local *local, struct jup_shard *catalog, struct jup_matches *matches,
                struct jup_record *record, uint64_t origin)
{
    uint8_t body[JUP_PAYLOAD_BODY_SIZE(JUP_ORIGIN_SIZE)];
    struct jup_redundancy before = {0};
    int rc = record->type == JUP_RECORD_UNPIN && local->members.peer_count
                 ? jup_pin_redundancy(catalog, matches, &record->key, &before)
                 : 0;

    record->raw_size = JUP_ORIGIN_SIZE;
    jup_save(body, JUP_ORIGIN_SIZE, origin);

    /* Any name of the same score is now to have the store's own number of copies. */
    if (!rc && !(rc = jup_local_add_note(local, catalog, record, body)) &&
        jup_redundancy_is_set(before))
        jup_members_doubt(&local->members, false);
    return rc;
}

bool jup_local_lock_roots(struct jup_local *local, bool alone)
{
    bool locks = local->members.peer_count > 0;

    if (locks)
        (alone ? pthread_rwlock_wrlock : pthread_rwlock_rdlock)(&local->roots_lock);

    /* What was found whole may have rested on a root that is about to go. */
    if (locks && alone)
        jup_holds_doubt_whole(&local->holds);
    return locks;
}

void jup_local_unlock_roots(struct jup_local *local, bool locked)
{
    if (locked)
        pthread_rwlock_unlock(&local->roots_lock);
}

uint8_t jup_local_root_flags(struct jup_local *local, struct jup_desk *desk,
                             const struct jup_score *score)
{
    return !jup_local_find(local, desk, score, NULL) && desk->copies.count
               ? desk->copies.items->record.flags & JUP_RECORD_PLAIN
               : 0;
}

static int require_pins(struct jup_shard *catalog, struct jup_matches *matches,
                        const struct jup_score *scores, size_t count)
{
    int rc = 0;

    for (size_t i = 0; !rc && i < count; i++) {
        bool pinned;

        if (!(rc = jup_pin_find(catalog, matches, &scores[i], &pinned)) && !pinned)
            rc = jup_fail(JUP_EABSENT, "%s is not pinned", JUP_HEX(&scores[i]));
    }
    return rc;
}

/* A peer may have forgotten the score since it was pinned, and the newer word must win. */
static int set_pin(struct jup_local *local, struct jup_shard *catalog, struct jup_desk *desk,
                   struct jup_record record)
{
    bool pins = record.type == JUP_RECORD_PIN, pinned;
    bool sets_copies = jup_redundancy_is_set(record.redundancy);
    int rc = jup_pin_find(catalog, &desk->matches, &record.key, &pinned);

    if (rc || (pinned == pins && !(pins && (sets_copies || local->members.peer_count))))
        return rc;

    /* Its time must be past that of a pin in a block's header, too. */
    if (pinned)
        local->updated_ns = JUP_MAX(local->updated_ns, desk->matches.records.items->time_ns);
    if (pins && pinned && !sets_copies)
        record.redundancy = desk->matches.records.items->redundancy;
    record.flags = pins ? jup_local_root_flags(local, desk, &record.key) : 0;
    rc = jup_local_tick(local, &record.time_ns);
    return rc ? rc : jup_pin_add(local, catalog, &desk->matches, &record, local->origin);
}

/* Adds a record like this one for each score that it changes anything for, and syncs. */
static int set_pins(struct jup_local *local, struct jup_record record,
                    const struct jup_score *scores, size_t count)
{
    struct jup_shard *catalog;
    struct jup_desk *desk;
    int rc = jup_desk_borrow(local, &desk);

    pthread_mutex_lock(&local->write_lock);
    if (!rc && !(rc = jup_local_catalog(local, &catalog)) && record.type == JUP_RECORD_UNPIN)
        rc = require_pins(catalog, &desk->matches, scores, count);
    for (size_t i = 0; !rc && i < count; i++) {
        record.key = scores[i];
        rc = set_pin(local, catalog, desk, record);
    }
    pthread_mutex_unlock(&local->write_lock);
    jup_desk_return(local, desk);
    return rc ? rc : jup_local_sync(local);
}

int jup_local_pin(struct jup_local *local, bool whole, const struct jup_score *scores, size_t count,
                  struct jup_redundancy redundancy)
{
    struct jup_holder holder = {0};
    bool locked = jup_local_lock_roots(local, false);
    int rc = 0;

    for (size_t i = 0; !rc && i < count; i++)
        if (!(rc = jup_fill_root(local, &holder, &scores[i])) && whole)
            rc = jup_fill_require(local, &holder, &scores[i], NULL);
    if (!rc && !(rc = jup_local_sync(local)))
        rc = set_pins(local, (struct jup_record){.type = JUP_RECORD_PIN, .redundancy = redundancy},
                      scores, count);
    jup_local_unlock_roots(local, locked);
    for (size_t i = 0; !rc && whole && i < count; i++)
        jup_fill_share(local, &holder, &scores[i]);
    jup_holds_let_go(&local->holds, &holder, 0);
    return rc;
}

int jup_local_unpin(struct jup_store *store, const struct jup_score *scores, size_t count)
{
    struct jup_local *local = jup_local_of(store);
    bool locked = jup_local_lock_roots(local, true);
    int rc = set_pins(local, (struct jup_record){.type = JUP_RECORD_UNPIN}, scores, count);

    jup_local_unlock_roots(local, locked);
    return rc;
}

struct listing {
    struct jup_shard *catalog;
    struct jup_matches matches;
    jup_pin_fn *each;
    void *context;
};

static int list_pin(void *context, const struct jup_record *record)
{
    struct listing *listing = context;
    bool pinned;

    if (record->serial > jup_log_durable_serial(listing->catalog->log))
        return 0;
    int rc = jup_pin_find(listing->catalog, &listing->matches, &record->key, &pinned);

    return rc || !pinned || listing->matches.records.items->address != record->address
               ? rc
               : listing->each(listing->context, &record->key);
}

int jup_local_list_pins(struct jup_store *store, jup_pin_fn *each, void *context)
{
    struct listing listing = {.each = each, .context = context};
    int rc = jup_local_catalog(jup_local_of(store), &listing.catalog);

    if (!rc)
        rc = jup_shard_each(listing.catalog, JUP_TREE_PINS, list_pin, &listing);
    jup_matches_free(&listing.matches);
    return rc;
}
