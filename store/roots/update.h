/*
 * Telling the updates that are in force from those that later updates have made obsolete. Both
 * calls ignore the updates with serials past tombstone_horizon.
 */
#ifndef JUP_ROOTS_UPDATE_H
#define JUP_ROOTS_UPDATE_H

#include "store/shard/query.h"

/* Tells whether an update is in force. */
int jup_update_is_in_force(struct jup_shard *catalog, struct jup_matches *matches,
                           const struct jup_record *record, uint64_t tombstone_horizon,
                           bool *in_force);

/*
 * As jup_update_is_in_force(), and sets *stays if the record is still needed: it is in force, or it
 * is a name's latest version.
 */
int jup_update_is_needed(struct jup_shard *catalog, struct jup_matches *matches,
                         const struct jup_record *record, uint64_t tombstone_horizon,
                         bool *in_force, bool *is_needed);

#endif
