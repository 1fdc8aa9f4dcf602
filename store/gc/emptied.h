/* Removing the extents that collections have emptied. */
#ifndef JUP_GC_EMPTIED_H
#define JUP_GC_EMPTIED_H

#include "store/gc/collection.h"

/* An extent is emptied if it has at most this many records, and all of them can be moved. */
#define JUP_MOVED_RECORDS_MAX 1024

/* Whether a record can be replaced by a copy at the log's end, as nothing refers to its serial. */
bool jup_gc_can_move(const struct jup_collection *collection, const struct jup_shard *shard,
                     const struct jup_record *record);

/*
 * Removes those of the extents that are emptied, if there are more than a few. It leaves in numbers
 * only the ones that it has removed.
 */
int jup_gc_remove_emptied(struct jup_collection *collection, struct jup_shard *shard,
                          jup_extent_numbers *numbers);

#endif
