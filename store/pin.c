/*
 * Pins. A crash may keep any unsynced record and lose the ones before it. So a root, be it a pin or
 * a name, is written only after a sync, and can never point at a tree that is half there.
 */
#include "store/catalog.h"
#include "store/reach.h"

int jup_pin_find(struct jup_shard *catalog, struct jup_matches *matches,
                 const struct jup_score *score, bool *pinned)
{
    int rc = jup_shard_find(catalog, JUP_TREE_PINS, JUP_TREE_PINS, score, matches);

    *pinned = matches->records.count && matches->records.items->type != JUP_RECORD_UNPIN;

    /* A record that the disk failed to read may be the newest. */
    return rc || matches->damage.code == JUP_ECORRUPT ? rc : jup_failure_raise(&matches->damage);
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

/* Adds a record of the type for each score that it changes anything for, and syncs. */
static int set_pins(struct jup_local *local, enum jup_record_type type,
                    const struct jup_score *scores, size_t count)
{
    struct jup_matches matches = {0};
    struct jup_shard *catalog;

    pthread_mutex_lock(&local->write_lock);
    int rc = jup_local_catalog(local, &catalog);

    if (!rc && type == JUP_RECORD_UNPIN)
        rc = require_pins(catalog, &matches, scores, count);
    for (size_t i = 0; !rc && i < count; i++) {
        struct jup_record record = {.type = type, .key = scores[i], .raw_size = JUP_ORIGIN_SIZE};
        uint8_t body[JUP_PAYLOAD_BODY_SIZE(JUP_ORIGIN_SIZE)] = {0};
        bool pinned;

        rc = jup_pin_find(catalog, &matches, &scores[i], &pinned);
        if (!rc && pinned != (type == JUP_RECORD_PIN))
            rc = jup_local_add_note(local, catalog, &record, body);
    }
    pthread_mutex_unlock(&local->write_lock);
    jup_matches_free(&matches);
    return rc ? rc : jup_local_sync(local);
}

int jup_local_pin(struct jup_local *local, bool whole, const struct jup_score *scores, size_t count)
{
    struct jup_holder holder = {0};
    int rc = 0;

    for (size_t i = 0; !rc && i < count; i++)
        if (!(rc = jup_reach_hold(local, &holder, &scores[i])) && whole)
            rc = jup_reach_require(local, &scores[i], NULL);
    if (!rc && !(rc = jup_local_sync(local)))
        rc = set_pins(local, JUP_RECORD_PIN, scores, count);
    jup_holds_let_go(&local->holds, &holder, 0);
    return rc;
}

int jup_local_unpin(struct jup_store *store, const struct jup_score *scores, size_t count)
{
    return set_pins(jup_local_of(store), JUP_RECORD_UNPIN, scores, count);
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
