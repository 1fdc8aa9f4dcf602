/* Finding the losses that show without reading any record: shards and extents that have gone. */
#ifndef JUP_VOLUME_INSPECT_H
#define JUP_VOLUME_INSPECT_H

#include "store/volume/volume.h"

/*
 * Reports shards and extents that are missing, or older than they were, as losses. It saves what
 * the shards have now, for the next comparison.
 */
int jup_volume_inspect(struct jup_volume *volume);

/*
 * Lists the shards' directories again, and then inspects. JUP_ECORRUPT, once, if an extent that was
 * being written has gone.
 */
int jup_volume_refresh(struct jup_volume *volume);

#endif
