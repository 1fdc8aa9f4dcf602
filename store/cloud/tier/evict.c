#include "store/cloud/tier/evict.h"

#include "store/cloud/bucket/fetcher.h"
#include "store/home/loss.h"
#include "store/shard/table_scan.h"
#include "store/volume/stats.h"
#include "store/volume/sync.h"

enum {
    OPEN_DIVISOR = 8 /* open extents stay open if they hold at most 1/8 of the limit */
};

/*
 * Eviction starts one margin below the limit, so that writers need not wait. It ends two margins
 * below.
 */
static uint64_t below_limit(const struct jup_tier *tier, unsigned margins)
{
    uint64_t limit = tier->limit_bytes;
    uint64_t margin = JUP_MIN(JUP_MAX(limit / 4, JUP_LOCAL_BYTES_MIN / 2), JUP_GIB);

    return limit ? limit - JUP_MIN(margins * margin, limit) : UINT64_MAX;
}

bool jup_tier_is_full(struct jup_tier *tier, uint64_t bytes)
{
    return tier->limit_bytes &&
           jup_volume_resident_bytes(tier->volume) + bytes > below_limit(tier, 0);
}

bool jup_tier_is_near_limit(struct jup_tier *tier)
{
    return jup_volume_resident_bytes(tier->volume) > below_limit(tier, 1);
}

int jup_job_seal_extents(struct jup_job *job)
{
    struct jup_tier *tier = job->tier;
    const struct jup_shard_map *map = tier->volume->map;
    uint64_t most = job->state.limit_bytes / OPEN_DIVISOR / map->shards.count;
    int rc = 0;

    job->evicts = jup_tier_is_near_limit(tier);
    for (size_t i = 0; !rc && job->evicts && i < map->shards.count; i++) {
        struct jup_shard *shard = map->shards.items[i];
        uint64_t end = shard->log ? jup_log_end(shard->log) : 0;

        if (jup_address_offset(end) > most)
            rc = jup_volume_seal(tier->volume, shard, jup_address_extent(end));
    }
    return rc;
}

struct eviction {
    struct jup_job *job;
    struct jup_shard *shard;
    jup_records kept;
    struct jup_buffer body;
    uint64_t block_bytes;
    bool is_too_new;
    bool is_refused; /* the failure came from the bucket, and not from the extent */
};

static int report_progress(void *job)
{
    return jup_job_progress(job);
}

/*
 * Tells whether the bucket has a record. Once the store has met damage, the body is fetched as
 * well: a table's entry is not reason enough to give up what may be the last sound copy.
 */
static int find_uploaded(struct eviction *eviction, const struct jup_record *record, bool *found)
{
    struct jup_fetcher *fetcher = eviction->job->connection->fetcher;
    int rc = jup_fetcher_has(fetcher, record, found);

    if (rc || !*found || !jup_trust_knows(&eviction->job->tier->home->trust, JUP_LOSS_DAMAGE) ||
        (rc = jup_buffer_reset(&eviction->body, record->raw_size)))
        return rc;
    struct jup_read read = {
        .score = record->key, .buffer = eviction->body.data, .capacity = record->raw_size};

    *found =
        !(rc = jup_fetcher_read(fetcher, &(struct jup_fetch_request){record->serial, &read}, 1));
    return rc == JUP_ECORRUPT ? 0 : rc;
}

static int make_hollow(void *context, struct jup_extent *extent,
                       const struct jup_inspection *inspection)
{
    struct eviction *eviction = context;
    struct jup_job *job = eviction->job;
    const jup_records *records = &inspection->records;
    struct jup_compaction order = {.extent = extent,
                                   .kept = &eviction->kept,
                                   .end = jup_compaction_end(extent, records),
                                   .go_on = report_progress,
                                   .context = job};
    uint64_t bytes = 0;
    int rc = 0;

    eviction->is_too_new =
        records->count && records->items[records->count - 1].serial > job->state.uploaded_serial;
    for (size_t i = 0; !rc && !eviction->is_too_new && i < records->count; i++) {
        struct jup_record record = records->items[i];
        bool is_uploaded = false;

        if (jup_record_is_bulk(&record) && !jup_record_is_hollow(&record))
            rc = find_uploaded(eviction, &record, &is_uploaded);
        eviction->is_refused = rc != 0;
        eviction->block_bytes += record.type == JUP_RECORD_BLOCK ? record.stored_size : 0;
        record.flags |= is_uploaded ? JUP_RECORD_HOLLOW : 0;
        bytes += is_uploaded ? record.stored_size : 0;
        rc = rc ? rc : jup_array_push(&eviction->kept, record);
    }
    if (rc || bytes == 0 || (rc = jup_shard_save(eviction->shard)) ||
        (rc = jup_log_compact(eviction->shard->log, &order)))
        return rc;
    job->tally->evicted_bytes += bytes;
    return 0;
}

/* Evicts a shard's next extent. A damaged one is skipped, so that it holds up no other. */
static int evict_next(struct jup_job *job, struct jup_shard *shard, bool *is_done)
{
    struct eviction eviction = {.job = job, .shard = shard};
    struct jup_shard_stats stats;
    int rc = jup_shard_stats(shard, &stats);
    uint32_t number =
        rc ? 0 : jup_extent_cache_next(jup_log_extents(shard->log), stats.totals.evicted_extent);

    if ((*is_done = !number || jup_log_is_writing(shard->log, number)))
        return rc;
    rc = jup_shard_scan_table(shard, number, make_hollow, &eviction);
    free(eviction.kept.items);
    jup_buffer_free(&eviction.body);
    if (rc == JUP_ECORRUPT) {
        jup_home_note_loss(job->tier->home, JUP_LOSS_DAMAGE);
        if (eviction.is_refused)
            return jup_fail(rc, "%s; run 'jupiter check'", jup_error_message());
        jup_notify(&shard->notifier, "cannot evict an extent: %s", jup_error_message());
        rc = 0;
    }
    if (!rc && !(*is_done = eviction.is_too_new))
        jup_shard_note_evicted(shard, number, eviction.block_bytes);
    return rc;
}

/* Gives the fullest shard that is not done, or the number of shards if there is none. */
static size_t find_fullest(const struct jup_shard_map *map, const bool *is_done)
{
    size_t fullest = map->shards.count;
    uint64_t most = 0;

    for (size_t i = 0; i < map->shards.count; i++) {
        uint64_t bytes = map->shards.items[i]->resident_bytes;

        if (!is_done[i] && map->shards.items[i]->log && bytes > most) {
            most = bytes;
            fullest = i;
        }
    }
    return fullest;
}

int jup_job_evict(struct jup_job *job)
{
    struct jup_tier *tier = job->tier;
    const struct jup_shard_map *map = tier->volume->map;
    bool *is_done = calloc(map->shards.count, sizeof *is_done);
    int rc = is_done ? 0 : jup_fail_memory();

    for (size_t i; !rc && job->evicts &&
                   jup_volume_resident_bytes(tier->volume) > below_limit(tier, 2) &&
                   (i = find_fullest(map, is_done)) < map->shards.count;) {
        if ((rc = jup_job_lock(job, &tier->volume->maintenance_lock)))
            break;
        is_done[i] = tier->volume->map != map; /* a new map may have retired the shard */
        if (!is_done[i])
            rc = evict_next(job, map->shards.items[i], &is_done[i]);
        jup_mutex_unlock(&tier->volume->maintenance_lock);
    }
    free(is_done);
    return rc;
}
