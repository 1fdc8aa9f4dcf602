#include "store/shard/table_scan.h"

#include <inttypes.h>

#include "store/shard/waiver.h"

static int fail_lost(const struct jup_shard *shard, uint32_t number)
{
    return jup_fail(JUP_ECORRUPT,
                    "%s/%06" PRIu32 " is missing or has lost records; run 'jupiter check'",
                    shard->data, number);
}

static int require_waiver(struct jup_shard *shard, uint64_t start, uint64_t end)
{
    bool waived;
    int rc = jup_waiver_exists(shard, start, end, &waived);

    return rc || waived ? rc : fail_lost(shard, jup_address_extent(start));
}

/*
 * A concurrent collection may have widened the gap since the caller found its ends. So the extent
 * cache, and not the waiver alone, decides whether the extents were emptied.
 */
int jup_shard_explain_gap(struct jup_shard *shard, uint32_t first, uint32_t end,
                          enum jup_absence *absence, uint64_t *waiver_serial)
{
    struct jup_extent_cache *extents = jup_log_extents(shard->log);
    struct jup_record waiver;
    int rc = jup_waiver_get(shard, jup_address(first, 0), jup_address(end, 0), &waiver);

    if (!rc && waiver.flags & JUP_RECORD_EMPTIED)
        rc = jup_extent_cache_note_emptied(extents, first, end);
    *absence = jup_extent_cache_is_emptied(extents, first, end) ? JUP_ABSENCE_EMPTIED
               : waiver.serial                                  ? JUP_ABSENCE_WAIVED
                                                                : JUP_ABSENCE_LOST;
    if (waiver_serial)
        *waiver_serial = waiver.serial;
    return rc;
}

int jup_shard_scan_table(struct jup_shard *shard, uint32_t number, jup_table_fn *each,
                         void *context)
{
    struct jup_extent_cache *extents = jup_log_extents(shard->log);
    struct jup_inspection inspection = {0};
    struct jup_extent *extent;
    int rc = jup_extent_cache_borrow(extents, number, &extent);

    if (rc == JUP_EABSENT) /* it has just been emptied and removed */
        return 0;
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
    jup_extent_cache_return(extents, extent);
    return rc;
}

uint32_t jup_shard_extent_limit(struct jup_shard *shard)
{
    uint64_t end = jup_log_end(shard->log);

    return jup_address_extent(end) + (jup_address_offset(end) > 0);
}

uint32_t jup_shard_next_extent(struct jup_shard *shard, uint32_t number, uint32_t limit)
{
    uint32_t present = jup_extent_cache_next(jup_log_extents(shard->log), number - 1);

    return present && present < limit ? present : limit;
}

int jup_shard_scan_tables(struct jup_shard *shard, jup_table_fn *each, void *context)
{
    uint32_t limit = jup_shard_extent_limit(shard);
    int rc = jup_extent_cache_refresh(jup_log_extents(shard->log));

    for (uint32_t number = 1, next; !rc && number < limit; number = JUP_MAX(next, number + 1)) {
        enum jup_absence absence;

        next = jup_shard_next_extent(shard, number, limit);
        if (next == number)
            rc = jup_shard_scan_table(shard, number, each, context);
        else if (!(rc = jup_shard_explain_gap(shard, number, next, &absence, NULL)) &&
                 absence == JUP_ABSENCE_LOST)
            rc = fail_lost(shard, number);
    }
    return rc;
}

int jup_shard_explain_gaps(struct jup_shard *shard, struct jup_missing_extents *gaps)
{
    uint32_t limit = jup_shard_extent_limit(shard);
    int rc = 0;

    for (uint32_t number = 1, next; !rc && number < limit; number = next + 1) {
        enum jup_absence absence;
        uint64_t serial;

        next = jup_shard_next_extent(shard, number, limit);
        if (next == number || (rc = jup_shard_explain_gap(shard, number, next, &absence, &serial)))
            continue;
        gaps->missing_count += absence == JUP_ABSENCE_EMPTIED ? 0 : next - number;
        gaps->has_losses |= absence == JUP_ABSENCE_LOST;
        if (gaps->waivers && serial)
            rc = jup_serials_add(gaps->waivers, serial);
    }
    return rc;
}
