/* Where new blocks go. */
#ifndef JUP_TREE_SINK_H
#define JUP_TREE_SINK_H

#include "store/api/backend.h"
#include "store/base/array.h"
#include "store/base/bytes.h"

/* Collects nodes, whose scores are needed at once, so that they can be written in batches. */
struct jup_sink {
    struct jup_store *store;
    unsigned flags;
    struct jup_buffer bytes;
    JUP_ARRAY(struct jup_write) writes;
};

/* Queues a copy of a block, and gives its score. It fails only for lack of memory. */
int jup_sink_add(struct jup_sink *sink, const void *data, size_t size, struct jup_score *score);

/* As jup_sink_flush(), but only if a batch's worth is queued. */
int jup_sink_flush_if_full(struct jup_sink *sink);

/* Writes all queued blocks to the store. After a failure they are still queued. */
int jup_sink_flush(struct jup_sink *sink);

/* Frees the queue without writing it. */
void jup_sink_free(struct jup_sink *sink);

/* Opens a store that hashes what is written and keeps nothing. It can only write and close. */
int jup_null_store_open(struct jup_store **store);

#endif
