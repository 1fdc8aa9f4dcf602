/* The blocks that no shard has taken yet, and the latest reason why a shard refused. */
#include "store/volume/place.h"

#include "store/volume/append.h"

struct placing {
    struct jup_volume *volume;
    const struct jup_shard_map *map;
    jup_placed_fn *placed;
    void *context;
    struct jup_append *appends;
    size_t count;
    bool urgent;
    struct jup_failure refusal;
};

static size_t count_under_cap(const struct jup_set *set, const struct jup_shard *shard,
                              const struct jup_append *appends, size_t count)
{
    uint64_t bytes = shard->log_bytes;
    size_t fitting = 0;

    while (fitting < count &&
           (bytes += jup_record_bytes(&appends[fitting].record)) <= set->shard_bytes)
        fitting++;
    return fitting;
}

/* Offers blocks to one shard. A full or unavailable shard is no failure: another set may do. */
static int offer(struct placing *placing, const struct jup_set *set, size_t number,
                 struct jup_append *appends, size_t count, size_t *done)
{
    struct jup_volume *volume = placing->volume;
    struct jup_shard *shard = placing->map->shards.items[number];
    size_t fitting =
        set->shard_bytes && !placing->urgent ? count_under_cap(set, shard, appends, count) : count;

    *done = 0;
    int rc = shard->log ? jup_volume_append(volume, shard, appends, fitting, placing->urgent, done)
                        : jup_shard_map_fail(placing->map, number);

    if (!rc && fitting < count)
        rc = jup_fail(JUP_EFULL, "shard %zu (%s) is full", number, shard->directory);
    if (rc && (rc == JUP_EFULL || !shard->log)) {
        placing->refusal.code = 0;
        jup_failure_keep(&placing->refusal, rc);
        rc = 0;
    }
    return rc ? rc : placing->placed(placing->context, appends, *done);
}

/* Moves the blocks that go to one shard to the front, in their order, and counts them. */
static size_t gather(const struct jup_set *set, size_t number, struct jup_append *appends,
                     size_t count)
{
    size_t gathered = 0;

    for (size_t i = 0; i < count; i++) {
        if (jup_set_route(set, &appends[i].record.key) != number)
            continue;
        const struct jup_append other = appends[gathered];

        appends[gathered++] = appends[i];
        appends[i] = other;
    }
    return gathered;
}

static int offer_to_set(struct placing *placing, const struct jup_set *set)
{
    struct jup_append *appends = placing->appends;
    size_t left = 0;
    int rc = 0;

    for (size_t start = 0, count, done; !rc && start < placing->count; start += count) {
        size_t number = jup_set_route(set, &appends[start].record.key);

        count = gather(set, number, appends + start, placing->count - start);
        rc = offer(placing, set, number, appends + start, count, &done);
        for (size_t i = start + done; i < start + count; i++) {
            const struct jup_append other = appends[left];

            appends[left++] = appends[i];
            appends[i] = other;
        }
    }
    placing->count = left;
    return rc;
}

int jup_volume_place(struct jup_volume *volume, struct jup_append *appends, size_t count,
                     bool urgent, jup_placed_fn *placed, void *context)
{
    const struct jup_shard_map *map = volume->map;
    struct placing placing = {volume, map, placed, context, appends, count, false, {0}};
    int rc = 0;

    for (size_t i = 0; !rc && placing.count && i < map->sets.count; i++)
        rc = offer_to_set(&placing, &map->sets.items[i]);

    /* A reserve is touched only when no set has room. */
    placing.urgent = true;
    for (size_t i = map->sets.count; !rc && urgent && placing.count && i-- > 0;)
        rc = offer_to_set(&placing, &map->sets.items[i]);
    if (rc || placing.count == 0)
        return rc;
    return jup_fail(placing.refusal.code, "%s%s", placing.refusal.message,
                    placing.refusal.code == JUP_EFULL
                        ? "; add room with 'jupiter shard add', or free some with 'jupiter forget' "
                          "and 'jupiter gc'"
                        : "");
}
