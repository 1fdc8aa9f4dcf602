/*
 * Pins. A crash may keep any unsynced record and lose the ones before it. So a root, be it a pin or
 * a name, is written only after a sync, and can never point at a tree that is half there.
 */
#include "store/state.h"

static int is_pinned(struct jup_local *local, struct jup_desk *desk, const struct jup_score *score,
                     bool *pinned)
{
    int rc = jup_shard_find(&local->shard, JUP_TREE_PINS, JUP_TREE_PINS, score, &desk->matches);

    *pinned = desk->matches.records.count > 0;
    return rc;
}

static int add_pin(struct jup_local *local, const struct jup_score *score)
{
    uint8_t body[JUP_PAYLOAD_BODY_SIZE(JUP_ORIGIN_SIZE)] = {0};
    struct jup_append append = {
        .record = {.type = JUP_RECORD_PIN,
                   .key = *score,
                   .stored_size = sizeof body,
                   .raw_size = JUP_ORIGIN_SIZE},
        .body = body,
    };

    jup_payload_pack(score, body, JUP_ORIGIN_SIZE);
    return jup_shard_add(&local->shard, &append, 1, true);
}

static int require_all(struct jup_local *local, const struct jup_score *scores, size_t count)
{
    struct jup_desk *desk;
    int rc = jup_desk_borrow(local, &desk);

    for (size_t i = 0; !rc && i < count; i++)
        rc = jup_local_require(local, desk, &scores[i]);
    jup_desk_return(local, desk);
    return rc;
}

static int add_missing_pins(struct jup_local *local, const struct jup_score *scores, size_t count)
{
    struct jup_desk *desk;
    int rc = jup_desk_borrow(local, &desk);

    pthread_mutex_lock(&local->shard.write_lock);
    for (size_t i = 0; !rc && i < count; i++) {
        bool pinned;

        rc = is_pinned(local, desk, &scores[i], &pinned);
        if (!rc && !pinned)
            rc = add_pin(local, &scores[i]);
    }
    pthread_mutex_unlock(&local->shard.write_lock);
    jup_desk_return(local, desk);
    return rc;
}

int jup_local_pin(struct jup_store *store, const struct jup_score *scores, size_t count)
{
    struct jup_local *local = jup_local_of(store);
    int rc = require_all(local, scores, count);

    if (!rc)
        rc = jup_log_sync(local->shard.log);
    if (!rc)
        rc = add_missing_pins(local, scores, count);
    return rc ? rc : jup_log_sync(local->shard.log);
}

struct listing {
    struct jup_log *log;
    jup_pin_fn *each;
    void *context;
};

static int list_pin(void *context, const struct jup_record *record)
{
    struct listing *listing = context;

    return record->serial > jup_log_durable_serial(listing->log)
               ? 0
               : listing->each(listing->context, &record->key);
}

int jup_local_list_pins(struct jup_store *store, jup_pin_fn *each, void *context)
{
    struct jup_shard *shard = &jup_local_of(store)->shard;
    struct listing listing = {.log = shard->log, .each = each, .context = context};

    return jup_shard_each(shard, JUP_TREE_PINS, list_pin, &listing);
}
