/*
 * Telling the updates that are in force from those that later updates have made obsolete. Both
 * calls ignore the updates with serials past tombstone_horizon.
 */
#ifndef JUP_ROOTS_UPDATE_H
#define JUP_ROOTS_UPDATE_H

#include "store/shard/query.h"

/* Tells whether an update is in force. */
int jup_update_counts(struct jup_shard *catalog, struct jup_matches *matches,
                      const struct jup_record *record, uint64_t tombstone_horizon, bool *counts);

/*
 * As jup_update_counts(), and sets *stays if the record is still needed: it is in force, or it is a
 * name's latest version.
 */
int jup_update_stays(struct jup_shard *catalog, struct jup_matches *matches,
                     const struct jup_record *record, uint64_t tombstone_horizon, bool *counts,
                     bool *stays);

#endif
