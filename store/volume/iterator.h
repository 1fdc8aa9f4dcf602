/*
 * A merge iterator over all shards. It gives the blocks and the catalog's updates in order of
 * serial, as a store of one shard would have them.
 */
#ifndef JUP_VOLUME_ITERATOR_H
#define JUP_VOLUME_ITERATOR_H

#include "store/volume/volume.h"

struct jup_iterator {
    uint64_t after, until;
    uint64_t lost; /* counts the extents on the way that were missing or destroyed */
    const struct jup_shard_map *map;
    JUP_ARRAY(struct jup_iterator_source) sources;
};

/*
 * Starts on the serials past `after`, up to `until`. It fails if a shard is unavailable. Close the
 * iterator even then.
 */
int jup_iterator_open(struct jup_iterator *iterator, struct jup_volume *volume, uint64_t after,
                      uint64_t until);

/* Gives the next record. At the end, copy->shard is NULL. */
int jup_iterator_next(struct jup_iterator *iterator, struct jup_copy *copy);

/* Frees the iterator's memory. Harmless for an iterator that is all zeros. */
void jup_iterator_close(struct jup_iterator *iterator);

#endif
