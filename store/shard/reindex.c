#include "store/shard/reindex.h"

#include <stdio.h>

#include "store/shard/replay.h"

static int build(struct jup_shard *new_shard, const struct jup_check_options *options,
                 struct jup_check_tally *tally)
{
    struct jup_extent_cache *extents = jup_log_extents(new_shard->log);
    jup_records records = {0};
    uint64_t earlier_bytes = tally->bytes;
    int rc = jup_extent_cache_refresh(extents);

    /*
     * Stop at the extent being written: it may grow after it is listed, and going on to a later
     * extent would skip the new records.
     */
    uint32_t last = jup_address_extent(jup_log_end(new_shard->log));

    for (uint32_t number = jup_extent_cache_next(extents, 0); !rc && number && number <= last;
         number = jup_extent_cache_next(extents, number)) {
        rc = jup_replay_extent(new_shard, number, &records);
        tally->records += records.count;
        tally->bytes = earlier_bytes + new_shard->totals.stored_bytes;
        if (!rc && options->progress)
            rc = options->progress(options->context, tally);
    }
    free(records.items);
    return rc;
}

/* Gives the new index to `shard`, and the old index to `new_shard`, for the caller to close. */
static void swap_indexes(struct jup_shard *shard, struct jup_shard *new_shard)
{
    struct jup_index *old = shard->index;

    jup_mutex_lock(&shard->index_lock);
    shard->index = new_shard->index;
    shard->covered = new_shard->covered;
    shard->covered_rank = new_shard->covered_rank;
    shard->totals = new_shard->totals;
    jup_replay_note_totals(shard);
    jup_replay_invalidate_caches(shard);
    jup_mutex_unlock(&shard->index_lock);
    new_shard->index = old;
}

/* The old index keeps its buckets file open, so it answers lookups even after the rename. */
static int take_over(struct jup_shard *shard, struct jup_shard *new_shard)
{
    jup_mutex_lock(&shard->change_lock);
    int rc = jup_replay_tail(new_shard);

    if (!rc && (!shard->index || new_shard->totals.records != shard->totals.records))
        jup_replay_report_possible_loss(shard);
    if (!rc)
        rc = jup_index_replace(new_shard->index, &shard->index_options);
    if (!rc) {
        swap_indexes(shard, new_shard);
        jup_index_close(new_shard->index);
        new_shard->index = NULL;
        rc = jup_replay_checkpoint(shard, &shard->index_lock);
    }
    jup_mutex_unlock(&shard->change_lock);
    return rc;
}

int jup_shard_reindex(struct jup_shard *shard, const struct jup_check_options *options,
                      struct jup_check_tally *tally)
{
    struct jup_shard new_shard = {.id = shard->id,
                                  .index_options = shard->index_options,
                                  .notifier = shard->notifier,
                                  .log = shard->log};
    struct jup_failure failure = {0};
    char *path;

    if (asprintf(&path, "%s.next", shard->buckets) < 0)
        return jup_fail_memory();
    new_shard.index_options.buckets_path = path;
    new_shard.index_options.heap_path = NULL;
    int rc = jup_index_create(&new_shard.index_options, &new_shard.index);

    if (!rc && !(rc = build(&new_shard, options, tally)))
        rc = take_over(shard, &new_shard);
    if (jup_failure_keep(&failure, rc) && new_shard.index)
        jup_index_abandon(new_shard.index);
    free(path);
    return jup_failure_raise(&failure);
}
