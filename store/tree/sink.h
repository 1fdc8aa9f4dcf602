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

/* Fails only for lack of memory. */
int jup_sink_add(struct jup_sink *sink, const void *data, size_t size, struct jup_score *score);

/* The first writes only if there is a batch's worth. After a failure the nodes are still here. */
int jup_sink_drain(struct jup_sink *sink);
int jup_sink_flush(struct jup_sink *sink);
void jup_sink_free(struct jup_sink *sink);

/* A store that hashes what is written and keeps nothing. It can do no more than that and close. */
int jup_null_store_open(struct jup_store **store);

#endif
