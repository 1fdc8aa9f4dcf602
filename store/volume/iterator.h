/*
 * The records of all shards in order of serial, as a store of one shard would have them: blocks,
 * and the catalog's updates.
 */
#ifndef JUP_VOLUME_ITERATOR_H
#define JUP_VOLUME_ITERATOR_H

#include "store/local/parts.h"

struct jup_stream {
    uint64_t after, until;
    uint64_t lost; /* extents that were missing or destroyed */
    const struct jup_roster *roster;
    JUP_ARRAY(struct jup_tributary) sources;
};

/* It fails if a shard is unavailable. Close it even then. */
int jup_stream_open(struct jup_stream *stream, struct jup_local *local, uint64_t after,
                    uint64_t until);

/* At the end, copy->shard is NULL. */
int jup_stream_next(struct jup_stream *stream, struct jup_copy *copy);
void jup_stream_close(struct jup_stream *stream);

#endif
