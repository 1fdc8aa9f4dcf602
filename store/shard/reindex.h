/*
 * Rebuilding a shard's index while the shard stays in use. A second shard that shares the log
 * builds the new index beside the old one. Writers wait only while the last few records are added.
 */
#ifndef JUP_SHARD_REINDEX_H
#define JUP_SHARD_REINDEX_H

#include <jupiter/check.h>

#include "store/shard/shard.h"

/*
 * Rebuilds the index, and adds to the tally. On failure the old index stays. The caller holds the
 * volume's maintenance lock, so that no extent is compacted meanwhile.
 */
int jup_shard_reindex(struct jup_shard *shard, const struct jup_check_options *options,
                      struct jup_check_tally *tally);

#endif
