/*
 * Waivers. A sealed extent never changes, so a loss in it is accepted by a later record, the
 * waiver, which names the addresses at both ends of the loss. A waiver with JUP_RECORD_EMPTIED
 * accounts for extents that a collection emptied and removed, and stands for no loss.
 */
#ifndef JUP_SHARD_WAIVER_H
#define JUP_SHARD_WAIVER_H

#include "store/shard/shard.h"

#define JUP_WAIVER_SIZE 16

/* Writes a waiver's payload, and returns its key. */
struct jup_score jup_waiver_pack(uint64_t start, uint64_t end, uint8_t payload[JUP_WAIVER_SIZE]);

/* Finds the waiver with exactly these ends. Its serial is 0 if there is none. */
int jup_waiver_get(struct jup_shard *shard, uint64_t start, uint64_t end,
                   struct jup_record *waiver);

/* Tells whether there is a waiver with exactly these ends. */
int jup_waiver_exists(struct jup_shard *shard, uint64_t start, uint64_t end, bool *waived);

/* The end of a waiver for one record. It stays the same if the record becomes hollow. */
static inline uint64_t jup_waiver_end(const struct jup_record *record)
{
    return record->address + JUP_HEADER_SIZE + record->stored_size;
}

/* Tells whether the loss of one record's body has been accepted. */
static inline int jup_waiver_covers(struct jup_shard *shard, const struct jup_record *record,
                                    bool *waived)
{
    return jup_waiver_exists(shard, record->address, jup_waiver_end(record), waived);
}

#endif
