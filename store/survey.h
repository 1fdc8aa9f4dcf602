/* Going over a shard's tables, for work that must know of every record or not be done at all. */
#ifndef JUP_STORE_SURVEY_H
#define JUP_STORE_SURVEY_H

#include "store/shard.h"

typedef int jup_survey_fn(void *context, struct jup_extent *extent,
                          const struct jup_inspection *inspection);

/* JUP_ECORRUPT if any part of the log is lost, unless that has been written off. each may be NULL.
 */
int jup_survey(struct jup_shard *shard, jup_survey_fn *each, void *context);
int jup_survey_extent(struct jup_shard *shard, uint32_t number, jup_survey_fn *each, void *context);

/* Counts the extents that are missing, and tells whether all have been written off. It reads none.
 */
int jup_survey_gaps(struct jup_shard *shard, uint32_t *missing_count, bool *is_waived);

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
uint32_t jup_survey_limit(struct jup_shard *shard);

/* The number itself if that extent is there; or else the next that is, or the limit. */
uint32_t jup_survey_next(struct jup_shard *shard, uint32_t number, uint32_t limit);

#endif
