/* Work that rewrites extents, indexes or the shard map, of which one job runs at a time. */
#ifndef JUP_VOLUME_MAINTENANCE_H
#define JUP_VOLUME_MAINTENANCE_H

#include <jupiter/check.h>

#include "store/volume/volume.h"

/*
 * Takes maintenance_lock, for work that a user has asked for. It waits for the cloud tier's work,
 * but gives JUP_EBUSY if a user's work is under way. `what` names this work in the message that
 * other callers get, and must be a static string.
 */
int jup_volume_begin_maintenance(struct jup_volume *volume, const char *what);

/* Ends what jup_volume_begin_maintenance() has begun. */
void jup_volume_end_maintenance(struct jup_volume *volume);

/* Rebuilds the index of every shard that is available, as jup_store_reindex() describes. */
int jup_volume_reindex(struct jup_volume *volume, const struct jup_check_options *options,
                       struct jup_check_tally *tally);

/* Frees the ballast on each disk that is full, so that work that frees space can write. */
void jup_volume_drop_ballast(struct jup_volume *volume);

#endif
