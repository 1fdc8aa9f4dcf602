/*
 * What each type of record does to a shard's index and totals. The caller holds change_lock and
 * index_lock, or has the shard to itself.
 */
#ifndef JUP_SHARD_INDEXER_H
#define JUP_SHARD_INDEXER_H

#include "store/shard/shard.h"

/* Indexes the log's next record, unless the index covers that record already. */
int jup_indexer_add(struct jup_shard *shard, const struct jup_record *record);

/* Takes out a record that is no longer in the log, if the index has it. */
int jup_indexer_drop(struct jup_shard *shard, const struct jup_record *record);

#endif
