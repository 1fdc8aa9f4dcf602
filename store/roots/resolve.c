#include "store/roots/resolve.h"

#include <inttypes.h>

#include "store/blocks/lookup.h"
#include "store/roots/name.h"
#include "store/roots/pin.h"
#include "store/volume/catalog.h"
#include "store/volume/sync.h"

/* A store's first shard keeps its old pins and names, but only the catalog's are in force. */
static int find_serial(const struct jup_shard_map *map, uint64_t serial, struct jup_record *record)
{
    struct jup_failure trouble = {0};

    for (size_t i = jup_shard_map_size(map) - (map->mirror != NULL); i-- > 0;) {
        struct jup_shard *shard = jup_shard_map_at(map, i);
        int rc = shard->log ? jup_log_find_serial(shard->log, serial, record)
                            : jup_shard_map_fail(map, i);

        if (!rc && (shard == map->catalog || record->type == JUP_RECORD_BLOCK))
            return 0;
        if (rc != JUP_EABSENT)
            jup_failure_keep(&trouble, rc);
    }
    return trouble.code ? jup_failure_raise(&trouble)
                        : jup_fail(JUP_EABSENT, "no record has serial %" PRIu64, serial);
}

static int score_of_serial(struct jup_roots *roots, struct jup_scratch *scratch,
                           struct jup_block_info *info)
{
    const struct jup_shard_map *map = roots->volume->map;
    struct jup_record record = {0};
    int rc = find_serial(map, info->serial, &record);

    if (rc)
        return rc;
    info->score = record.key;
    if (record.type == JUP_RECORD_NAME)
        return jup_name_target(map->catalog, scratch, &record, &info->score);
    return record.type == JUP_RECORD_BLOCK || record.type == JUP_RECORD_PIN
               ? 0
               : jup_fail(JUP_EABSENT, "serial %" PRIu64 " stands for no block", info->serial);
}

/* A record that the disk failed to read may be the oldest copy. */
static int check_seen_all(const struct jup_failure *damage)
{
    return damage->code == JUP_ECORRUPT ? 0 : jup_failure_raise(damage);
}

static int describe(struct jup_roots *roots, struct jup_scratch *scratch,
                    struct jup_block_info *info)
{
    struct jup_shard *catalog;
    int rc = info->serial ? score_of_serial(roots, scratch, info) : 0;

    info->pinned = false;
    if (rc || (rc = jup_blocks_require(roots->blocks, scratch, &info->score, NULL)) ||
        (rc = check_seen_all(&scratch->damage)))
        return rc;

    /* The oldest copy's serial stays the block's, even once it has been healed. */
    const struct jup_record *oldest = &scratch->copies.items[scratch->copies.count - 1].record;

    info->serial = oldest->serial;
    info->time_ns = oldest->time_ns;
    info->size = oldest->raw_size;
    rc = jup_volume_catalog(roots->volume, &catalog);
    return rc ? rc : jup_pin_find(catalog, &scratch->matches, &info->score, &info->pinned);
}

int jup_roots_resolve(struct jup_roots *roots, struct jup_block_info *infos, size_t count)
{
    struct jup_first_error first_error = {0};
    struct jup_scratch *scratch;
    int rc = jup_scratch_borrow(&roots->blocks->scratch_pool, &scratch);

    for (size_t i = 0; i < count; i++)
        infos[i].status =
            jup_first_error_keep(&first_error, i, rc ? rc : describe(roots, scratch, &infos[i]));
    jup_scratch_return(&roots->blocks->scratch_pool, scratch);

    /* A serial that a crash could give to another block must not get out. */
    for (size_t i = 0; i < count; i++)
        if (infos[i].status == 0 && infos[i].serial > roots->volume->durable_serial)
            infos[i].status = jup_first_error_keep(&first_error, i, jup_volume_sync(roots->volume));
    return jup_failure_raise(&first_error.failure);
}
