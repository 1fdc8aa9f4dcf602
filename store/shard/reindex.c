/*
 * Rebuilding the index on request. The new one is built beside the old, which goes on serving, by a
 * second shard that shares the log. Only the last few records are added with writers held up.
 */
#include <stdio.h>

#include "store/local/parts.h"
#include "store/shard/replay.h"

static int build(struct jup_shard *understudy, const struct jup_check_options *options,
                 struct jup_check_tally *tally)
{
    struct jup_shelf *shelf = jup_log_shelf(understudy->log);
    jup_records records = {0};
    uint64_t earlier_bytes = tally->bytes;
    int rc = jup_shelf_refresh(shelf);

    /* No further: the extent being written may still grow after it has been listed. */
    uint32_t last = jup_address_extent(jup_log_end(understudy->log));

    for (uint32_t number = jup_shelf_next(shelf, 0); !rc && number && number <= last;
         number = jup_shelf_next(shelf, number)) {
        rc = jup_replay_extent(understudy, number, &records);
        tally->records += records.count;
        tally->bytes = earlier_bytes + understudy->totals.stored_bytes;
        if (!rc && options->progress)
            rc = options->progress(options->context, tally);
    }
    free(records.items);
    return rc;
}

/* Leaves the old index with the understudy. */
static void swap_indexes(struct jup_shard *shard, struct jup_shard *understudy)
{
    struct jup_index *old = shard->index;

    pthread_mutex_lock(&shard->index_lock);
    shard->index = understudy->index;
    shard->covered = understudy->covered;
    shard->covered_rank = understudy->covered_rank;
    shard->totals = understudy->totals;
    jup_replay_note_totals(shard);
    jup_replay_invalidate_caches(shard);
    pthread_mutex_unlock(&shard->index_lock);
    understudy->index = old;
}

/* The old index keeps its file open, and so answers lookups even after that has been replaced. */
static int take_over(struct jup_shard *shard, struct jup_shard *understudy)
{
    pthread_mutex_lock(&shard->change_lock);
    int rc = jup_replay_tail(understudy);

    if (!rc && (!shard->index || understudy->totals.records != shard->totals.records))
        jup_replay_doubt(shard);
    if (!rc)
        rc = jup_index_succeed(understudy->index, &shard->index_options);
    if (!rc) {
        swap_indexes(shard, understudy);
        jup_index_close(understudy->index);
        understudy->index = NULL;
        rc = jup_replay_checkpoint(shard, &shard->index_lock);
    }
    pthread_mutex_unlock(&shard->change_lock);
    return rc;
}

int jup_local_reindex_shard(struct jup_shard *shard, const struct jup_check_options *options,
                            struct jup_check_tally *tally)
{
    struct jup_shard understudy = {.id = shard->id,
                                   .index_options = shard->index_options,
                                   .notifier = shard->notifier,
                                   .log = shard->log};
    struct jup_failure failure = {0};
    char *path;

    if (asprintf(&path, "%s.next", shard->buckets) < 0)
        return jup_fail_memory();
    understudy.index_options.buckets_path = path;
    understudy.index_options.heap_path = NULL;
    int rc = jup_index_create(&understudy.index_options, &understudy.index);

    if (!rc && !(rc = build(&understudy, options, tally)))
        rc = take_over(shard, &understudy);
    if (jup_failure_keep(&failure, rc) && understudy.index)
        jup_index_abandon(understudy.index);
    free(path);
    return jup_failure_raise(&failure);
}

int jup_local_reindex(struct jup_store *store, const struct jup_check_options *options,
                      struct jup_check_tally *tally)
{
    struct jup_local *local = jup_local_of(store);
    struct jup_stats stats = {0};
    int rc = jup_local_begin_upkeep(local, "a reindex");

    if (rc)
        return rc;
    const struct jup_roster *roster = local->roster;

    rc = jup_local_stats(store, &stats);
    tally->total_bytes = stats.stored_bytes;
    for (size_t i = 0; !rc && i < jup_roster_size(roster); i++)
        if (jup_roster_at(roster, i)->log)
            rc = jup_local_reindex_shard(jup_roster_at(roster, i), options, tally);
    jup_local_end_upkeep(local);
    return rc;
}
