/* Going over a shard's tables, for work that must know of every record or not be done at all. */
#ifndef JUP_SHARD_TABLE_SCAN_H
#define JUP_SHARD_TABLE_SCAN_H

#include "store/base/serials.h"
#include "store/shard/shard.h"

typedef int jup_table_fn(void *context, struct jup_extent *extent,
                         const struct jup_inspection *inspection);

/* JUP_ECORRUPT if any part of the log is lost, unless that has been written off. each may be NULL.
 */
int jup_shard_scan_tables(struct jup_shard *shard, jup_table_fn *each, void *context);
int jup_shard_scan_table(struct jup_shard *shard, uint32_t number, jup_table_fn *each,
                         void *context);

enum jup_absence {
    JUP_ABSENCE_EMPTIED, /* by a collection, so nothing is lost */
    JUP_ABSENCE_WAIVED,
    JUP_ABSENCE_LOST,
};

/*
 * Tells why the extents from first up to end are not there, where those on both sides are. It lets
 * the log know if they were emptied. *waiver_serial, unless NULL, is that of the record that says
 * so.
 */
int jup_shard_explain_gap(struct jup_shard *shard, uint32_t first, uint32_t end,
                          enum jup_absence *absence, uint64_t *waiver_serial);

struct jup_missing_extents {
    uint32_t missing_count;      /* of extents that were not emptied */
    bool has_losses;             /* that have not been written off */
    struct jup_serials *waivers; /* unless NULL, it gets those that account for the gaps */
};

/* The same for all gaps in a log, without reading any extent. Zero *gaps first. */
int jup_shard_explain_gaps(struct jup_shard *shard, struct jup_missing_extents *gaps);

/* A waiver writes off the fault between two addresses. */
#define JUP_WAIVER_SIZE 16
struct jup_score jup_waiver_pack(uint64_t start, uint64_t end, uint8_t payload[JUP_WAIVER_SIZE]);
int jup_waiver_find(struct jup_shard *shard, uint64_t start, uint64_t end, bool *waived);

/* The end of a waiver for one record. It is the same once that is hollow. */
static inline uint64_t jup_waiver_end(const struct jup_record *record)
{
    return record->address + JUP_HEADER_SIZE + record->stored_size;
}

static inline int jup_waiver_covers(struct jup_shard *shard, const struct jup_record *record,
                                    bool *waived)
{
    return jup_waiver_find(shard, record->address, jup_waiver_end(record), waived);
}

/* One more than the number of the last extent that the log has had. */
uint32_t jup_shard_extent_limit(struct jup_shard *shard);

/* The number itself if that extent is there; or else the next that is, or the limit. */
uint32_t jup_shard_next_extent(struct jup_shard *shard, uint32_t number, uint32_t limit);

#endif
