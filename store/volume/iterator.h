/*
 * The records of all shards in order of serial, as a store of one shard would have them: blocks,
 * and the catalog's updates.
 */
#ifndef JUP_VOLUME_ITERATOR_H
#define JUP_VOLUME_ITERATOR_H

#include "store/local/parts.h"

struct jup_iterator {
    uint64_t after, until;
    uint64_t lost; /* extents that were missing or destroyed */
    const struct jup_shard_map *map;
    JUP_ARRAY(struct jup_iterator_source) sources;
};

/* It fails if a shard is unavailable. Close it even then. */
int jup_iterator_open(struct jup_iterator *iterator, struct jup_local *local, uint64_t after,
                      uint64_t until);

/* At the end, copy->shard is NULL. */
int jup_iterator_next(struct jup_iterator *iterator, struct jup_copy *copy);
void jup_iterator_close(struct jup_iterator *iterator);

#endif
