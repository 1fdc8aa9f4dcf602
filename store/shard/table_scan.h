/*
 * Going over the tables of a shard's extents, for work that must see every record or else not be
 * done at all. It does not depend on the index, except to find waivers.
 */
#ifndef JUP_SHARD_TABLE_SCAN_H
#define JUP_SHARD_TABLE_SCAN_H

#include "store/base/serials.h"
#include "store/shard/shard.h"

/* Is called for each extent, with its records. A nonzero result ends the scan. */
typedef int jup_table_fn(void *context, struct jup_extent *extent,
                         const struct jup_inspection *inspection);

/* Visits every extent. JUP_ECORRUPT if records are lost without a waiver. each may be NULL. */
int jup_shard_scan_tables(struct jup_shard *shard, jup_table_fn *each, void *context);

/* As jup_shard_scan_tables(), for one extent. It skips an extent that has just been removed. */
int jup_shard_scan_table(struct jup_shard *shard, uint32_t number, jup_table_fn *each,
                         void *context);

/* Why extents are not there. */
enum jup_absence {
    JUP_ABSENCE_EMPTIED, /* by a collection, so nothing is lost */
    JUP_ABSENCE_WAIVED,  /* they are lost, and the loss has been accepted */
    JUP_ABSENCE_LOST,
};

/*
 * Tells why the extents from first up to, but not including, end are absent. The range must be a
 * whole gap. If the extents were emptied, it tells the log so. Unless waiver_serial is NULL, it
 * gets the serial of the gap's waiver, or 0.
 */
int jup_shard_explain_gap(struct jup_shard *shard, uint32_t first, uint32_t end,
                          enum jup_absence *absence, uint64_t *waiver_serial);

struct jup_missing_extents {
    uint32_t missing_count;      /* absent extents that were not emptied */
    bool has_losses;             /* some missing extent has no waiver */
    struct jup_serials *waivers; /* unless NULL, it gets the waivers of all gaps */
};

/* Sums up all gaps in the extents' numbers, without reading any extent. Zero *gaps first. */
int jup_shard_explain_gaps(struct jup_shard *shard, struct jup_missing_extents *gaps);

/* One more than the number of the last extent that the log has had. */
uint32_t jup_shard_extent_limit(struct jup_shard *shard);

/* Gives the first extent that is there from this number on, or else the limit. */
uint32_t jup_shard_next_extent(struct jup_shard *shard, uint32_t number, uint32_t limit);

#endif
