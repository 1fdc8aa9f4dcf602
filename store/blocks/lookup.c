#include "store/blocks/lookup.h"

static int find_in_set(const struct jup_shard_map *map, const struct jup_set *set,
                       struct jup_scratch *scratch, const struct jup_score *score)
{
    size_t number = jup_set_route(set, score);
    struct jup_shard *shard = map->shards.items[number];

    if (!shard->log) {
        jup_failure_keep(&scratch->damage, jup_shard_map_fail(map, number));
        return 0;
    }
    int rc = jup_shard_find(shard, JUP_KEYSPACE_BLOCKS,
                            shard->id ? JUP_KEYSPACE_BLOCKS : JUP_KEYSPACE_PINS, score,
                            &scratch->matches);

    scratch->met_damaged_header |= scratch->matches.damage.code == JUP_ECORRUPT;
    if (!rc && scratch->matches.damage.code)
        jup_failure_keep(&scratch->damage, jup_failure_raise(&scratch->matches.damage));
    for (size_t i = 0; !rc && i < scratch->matches.records.count; i++) {
        struct jup_copy copy = {scratch->matches.records.items[i], shard};

        if (copy.record.type == JUP_RECORD_BLOCK)
            rc = jup_array_push(&scratch->copies, copy);
        else
            scratch->met_pins = true;
    }
    return rc;
}

static int compare_newest_first(const void *a, const void *b)
{
    return JUP_COMPARE(((const struct jup_copy *)b)->record.serial,
                       ((const struct jup_copy *)a)->record.serial);
}

int jup_blocks_find(struct jup_blocks *blocks, struct jup_scratch *scratch,
                    const struct jup_score *score, struct jup_holder *holder)
{
    int rc;

    do {
        uint64_t sweeps = blocks->holds.sweeps;
        const struct jup_shard_map *map = blocks->volume->map;

        scratch->copies.count = 0;
        scratch->damage.code = rc = 0;
        scratch->met_pins = scratch->met_damaged_header = false;
        for (size_t i = 0; !rc && i < map->sets.count; i++)
            rc = find_in_set(map, &map->sets.items[i], scratch, score);
        jup_array_sort(&scratch->copies, compare_newest_first);
        if (!rc)
            rc = jup_holds_take(&blocks->holds, holder, sweeps, &scratch->copies);
    } while (rc == JUP_HOLDS_AGAIN);
    return rc;
}

int jup_fail_unreadable(const struct jup_score *score, int code)
{
    if (code == JUP_ENOMEM)
        return code;
    return jup_fail(code, "block %s cannot be read: %s; run 'jupiter check'", JUP_HEX(score),
                    jup_error_message());
}

int jup_blocks_require(struct jup_blocks *blocks, struct jup_scratch *scratch,
                       const struct jup_score *score, struct jup_holder *holder)
{
    int rc = jup_blocks_find(blocks, scratch, score, holder);

    if (rc || scratch->copies.count)
        return rc;
    if (scratch->damage.code)
        return jup_fail_unreadable(score, jup_failure_raise(&scratch->damage));
    return jup_fail(JUP_EABSENT, "block %s is not in the store", JUP_HEX(score));
}

int jup_blocks_has(struct jup_blocks *blocks, struct jup_holder *holder,
                   const struct jup_score *scores, size_t count, bool *present)
{
    struct jup_scratch *scratch;
    int rc = jup_scratch_borrow(&blocks->scratch_pool, &scratch);

    for (size_t i = 0; !rc && i < count; i++) {
        rc = jup_blocks_find(blocks, scratch, &scores[i], holder);
        present[i] = !rc && scratch->copies.count;
        if (!rc && !present[i] && scratch->damage.code != JUP_ECORRUPT)
            rc = jup_failure_raise(&scratch->damage);
    }
    jup_scratch_return(&blocks->scratch_pool, scratch);
    return rc;
}
