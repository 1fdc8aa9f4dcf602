#include "store/survey.h"

#include <inttypes.h>

struct jup_score jup_waiver_pack(uint64_t start, uint64_t end, uint8_t payload[JUP_WAIVER_SIZE])
{
    struct jup_score key;

    jup_save(payload, 8, start);
    jup_save(payload + 8, 8, end);
    jup_score_compute(payload, JUP_WAIVER_SIZE, &key);
    return key;
}

int jup_waiver_find(struct jup_shard *shard, uint64_t start, uint64_t end, bool *waived)
{
    struct jup_score key = jup_waiver_pack(start, end, (uint8_t[JUP_WAIVER_SIZE]){0});
    struct jup_matches matches = {0};
    int rc = jup_shard_find(shard, JUP_TREE_VERSIONS, JUP_TREE_VERSIONS, &key, &matches);

    *waived = matches.records.count > 0;
    jup_matches_free(&matches);
    return rc;
}

static int require_waiver(struct jup_shard *shard, uint64_t start, uint64_t end)
{
    bool waived;
    int rc = jup_waiver_find(shard, start, end, &waived);

    return rc || waived ? rc
                        : jup_fail(JUP_ECORRUPT,
                                   "%s/%06" PRIu32 " is missing or has lost records; "
                                   "run 'jupiter check'",
                                   shard->data, jup_address_extent(start));
}

int jup_survey_extent(struct jup_shard *shard, uint32_t number, jup_survey_fn *each, void *context)
{
    struct jup_shelf *shelf = jup_log_shelf(shard->log);
    struct jup_inspection inspection = {0};
    struct jup_extent *extent;
    int rc = jup_shelf_borrow(shelf, number, &extent);

    if (!rc)
        rc = jup_log_inspect(shard->log, extent, true, &inspection);
    if (rc == JUP_ECORRUPT) {
        rc = require_waiver(shard, jup_address(number, 0), jup_address(number + 1, 0));
        each = NULL;
    }
    for (size_t i = 0; !rc && i < inspection.losses.count; i++) {
        uint64_t start = jup_address(number, inspection.losses.items[i].start);

        rc = require_waiver(shard, start, start);
    }
    if (!rc && each)
        rc = each(context, extent, &inspection);
    jup_inspection_free(&inspection);
    jup_shelf_return(shelf, extent);
    return rc;
}

uint32_t jup_survey_limit(struct jup_shard *shard)
{
    uint64_t end = jup_log_end(shard->log);

    return jup_address_extent(end) + (jup_address_offset(end) > 0);
}

uint32_t jup_survey_next(struct jup_shard *shard, uint32_t number, uint32_t limit)
{
    uint32_t present = jup_shelf_next(jup_log_shelf(shard->log), number - 1);

    return present && present < limit ? present : limit;
}

int jup_survey(struct jup_shard *shard, jup_survey_fn *each, void *context)
{
    uint32_t limit = jup_survey_limit(shard);
    int rc = jup_shelf_refresh(jup_log_shelf(shard->log));

    for (uint32_t number = 1, next; !rc && number < limit; number = JUP_MAX(next, number + 1)) {
        next = jup_survey_next(shard, number, limit);
        rc = next == number ? jup_survey_extent(shard, number, each, context)
                            : require_waiver(shard, jup_address(number, 0), jup_address(next, 0));
    }
    return rc;
}

int jup_survey_gaps(struct jup_shard *shard, uint32_t *missing_count, bool *is_waived)
{
    uint32_t limit = jup_survey_limit(shard);
    int rc = 0;

    *missing_count = 0;
    *is_waived = true;
    for (uint32_t number = 1, next; !rc && number < limit; number = next + 1) {
        next = jup_survey_next(shard, number, limit);
        *missing_count += next - number;
        if (next > number && *is_waived)
            rc = jup_waiver_find(shard, jup_address(number, 0), jup_address(next, 0), is_waived);
    }
    return rc;
}
