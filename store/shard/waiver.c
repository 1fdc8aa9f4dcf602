#include "store/shard/waiver.h"

#include "store/shard/query.h"

struct jup_score jup_waiver_pack(uint64_t start, uint64_t end, uint8_t payload[JUP_WAIVER_SIZE])
{
    struct jup_score key;

    jup_save(payload, 8, start);
    jup_save(payload + 8, 8, end);
    jup_score_compute(payload, JUP_WAIVER_SIZE, &key);
    return key;
}

int jup_waiver_get(struct jup_shard *shard, uint64_t start, uint64_t end, struct jup_record *waiver)
{
    struct jup_score key = jup_waiver_pack(start, end, (uint8_t[JUP_WAIVER_SIZE]){0});
    struct jup_matches matches = {0};
    int rc = jup_shard_find(shard, JUP_KEYSPACE_VERSIONS, JUP_KEYSPACE_VERSIONS, &key, &matches);

    /* Only corruption counts as no waiver: a collection would drop a waiver that is not found. */
    if (!rc && matches.damage.code != JUP_ECORRUPT)
        rc = jup_failure_raise(&matches.damage);
    *waiver = matches.records.count ? matches.records.items[0] : (struct jup_record){0};
    jup_matches_free(&matches);
    return rc;
}

int jup_waiver_exists(struct jup_shard *shard, uint64_t start, uint64_t end, bool *waived)
{
    struct jup_record waiver;
    int rc = jup_waiver_get(shard, start, end, &waiver);

    *waived = waiver.serial != 0;
    return rc;
}
