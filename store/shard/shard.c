#include "store/shard/shard.h"

#include <string.h>

#include "store/shard/indexer.h"
#include "store/shard/query.h"
#include "store/shard/replay.h"

static int key_of(void *context, unsigned keyspace, uint64_t address, struct jup_score *key)
{
    struct jup_shard *shard = context;
    struct jup_record record;
    int rc = jup_log_read_header(shard->log, address, &record);

    if (!rc)
        *key = jup_keyspace_key(shard, keyspace, &record);
    return rc == JUP_EABSENT ? JUP_ECORRUPT : rc;
}

int jup_shard_new(const struct jup_config *config, uint32_t id, const char *place,
                  struct jup_shard **out)
{
    struct jup_shard *shard = *out = malloc(sizeof *shard);

    if (!shard)
        return jup_fail_memory();
    *shard = (struct jup_shard){
        .id = id,
        .place = place ? strdup(place) : NULL,
        .directory = place ? jup_path_join(config->directory, place) : strdup(config->data),
        .change_lock = JUP_MUTEX(JUP_LOCK_SHARD_CHANGE),
        .index_lock = JUP_MUTEX(JUP_LOCK_SHARD_INDEX),
        .tombstones.lock = JUP_MUTEX(JUP_LOCK_NAME_CACHE),
        .gaps.lock = JUP_MUTEX(JUP_LOCK_NAME_CACHE),
    };
    if (shard->directory) {
        shard->data = place ? jup_path_join(shard->directory, "data") : strdup(config->data);
        shard->heap = place ? jup_path_join(shard->directory, "heap") : strdup(config->heap);
        shard->buckets =
            place ? jup_path_join(shard->directory, "buckets") : strdup(config->buckets);
    }
    if (shard->data && shard->heap && shard->buckets && (shard->place || !place))
        return 0;
    jup_shard_free(shard);
    *out = NULL;
    return jup_fail_memory();
}

void jup_shard_free(struct jup_shard *shard)
{
    jup_name_cache_clear(&shard->tombstones);
    jup_name_cache_clear(&shard->gaps);
    free(shard->place);
    free(shard->directory);
    free(shard->data);
    free(shard->heap);
    free(shard->buckets);
    free(shard->trouble);
    free(shard);
}

static size_t cache_share(const struct jup_shard_env *env)
{
    return env->home->config.cache_bytes / env->fd_pool.shard_count;
}

static int open_log(struct jup_shard *shard, struct jup_shard_env *env, bool is_copy)
{
    struct jup_log_options options = {
        .disk = env->home->directory.disk,
        .fd_pool = &env->fd_pool,
        .directory = shard->data,
        .id = {env->home->identity, shard->id},
        .extent_bytes = env->home->config.extent_bytes,
        .read_only = env->home->read_only,
        .is_apart =
            !env->lacks_descriptors && jup_path_leads_out(shard->data, env->home->config.directory),
        .is_copy = is_copy,
        .notifier = env->home->notifier,
        .known = shard->covered,
        .known_rank = shard->covered_rank,
    };

    return jup_log_open(&options, &shard->log);
}

int jup_shard_open(struct jup_shard *shard, struct jup_shard_env *env, bool is_copy)
{
    struct jup_failure no_index = {0}, failure = {0};
    uint64_t extent_count = 0;

    jup_replay_invalidate_caches(shard);
    shard->notifier = env->home->notifier;
    shard->trust = &env->home->trust;
    shard->index_options = (struct jup_index_options){
        .disk = env->home->directory.disk,
        .heap_path = shard->heap,
        .buckets_path = shard->buckets,
        .identity = env->home->identity,
        .bucket_bytes = env->home->config.bucket_bytes,
        .fp_bytes = env->home->config.fp_bytes,
        .cache_bytes = cache_share(env),
        .read_only = env->home->read_only,
        .key_of = key_of,
        .context = shard,
    };
    int rc = jup_failure_keep(&no_index, jup_replay_load(shard, &extent_count)) == JUP_EVERSION
                 ? JUP_EVERSION
                 : open_log(shard, env, is_copy);

    if (!rc) {
        if (no_index.code && !jup_log_is_unused(shard->log) && jup_failure_raise(&no_index))
            jup_replay_discard(shard);
        jup_replay_validate(shard, extent_count);
        rc = jup_replay_catch_up(shard);
    }
    if (jup_failure_keep(&failure, rc)) {
        shard->saved = true; /* so that the index stays as it was found */
        (void)jup_shard_close(shard);
    }
    return jup_failure_raise(&failure);
}

int jup_shard_close(struct jup_shard *shard)
{
    struct jup_failure failure = {0};

    if (shard->index && !shard->saved && !shard->index_options.read_only) {
        /* Only the log must reach the disk, as the index can be rebuilt from it. */
        if (!jup_failure_keep(&failure, jup_log_sync(shard->log)) &&
            jup_replay_checkpoint(shard, NULL))
            jup_notify(&shard->notifier, "cannot save the index: %s", jup_error_message());
    }
    jup_index_close(shard->index);
    jup_failure_keep(&failure, jup_log_close(shard->log));
    shard->index = NULL;
    shard->log = NULL;
    return jup_failure_raise(&failure);
}

void jup_shard_retire(struct jup_shard *shard)
{
    jup_replay_lock(shard);
    shard->index_options.read_only = true;
    jup_replay_unlock(shard);
}

void jup_shard_share_cache(struct jup_shard *shard, const struct jup_shard_env *env)
{
    jup_replay_lock(shard);
    shard->index_options.cache_bytes = cache_share(env);
    if (shard->index)
        jup_index_set_cache(shard->index, cache_share(env));
    jup_replay_unlock(shard);
}

int jup_shard_add(struct jup_shard *shard, struct jup_append *appends, size_t count, bool urgent,
                  size_t *done)
{
    struct jup_failure failure = {0};

    jup_failure_keep(&failure, jup_log_append(shard->log, appends, count, urgent, done));
    jup_replay_lock(shard);
    uint32_t extent = jup_address_extent(shard->covered.address);

    for (size_t i = 0; shard->index && i < *done; i++)
        if (jup_indexer_add(shard, &appends[i].record))
            jup_replay_discard(shard);
    jup_mutex_unlock(&shard->index_lock);
    if (shard->index)
        jup_replay_checkpoint_if_due(shard, &shard->index_lock);
    jup_mutex_unlock(&shard->change_lock);
    if (!failure.code && *done &&
        jup_address_extent(appends[*done - 1].record.address) > JUP_MAX(extent, 1))
        jup_log_fit_ballast(shard->log, shard->log_bytes);
    return jup_failure_raise(&failure);
}

/*
 * The locks are taken for each record, so that no lookup waits for long. The newest records go
 * first: a removal moves the later entries of its bucket, and one key may have thousands.
 */
void jup_shard_drop(struct jup_shard *shard, const jup_records *records)
{
    for (size_t i = records->count; i-- > 0;) {
        jup_replay_lock(shard);
        if (shard->index && jup_indexer_drop(shard, &records->items[i]))
            jup_replay_discard(shard);
        jup_replay_unlock(shard);
    }
}

void jup_shard_note_evicted(struct jup_shard *shard, uint32_t number, uint64_t bytes)
{
    struct jup_totals *totals = &shard->totals;

    jup_replay_lock(shard);
    if (number > totals->evicted_extent) {
        totals->evicted_extent = number;
        totals->evicted_bytes = jup_address_extent(shard->covered.address) <= number
                                    ? totals->stored_bytes
                                    : totals->evicted_bytes + bytes;
        shard->saved = false;
        jup_replay_note_totals(shard);
    }
    jup_replay_unlock(shard);
}

int jup_shard_save(struct jup_shard *shard)
{
    int rc = jup_log_sync(shard->log); /* so that the one under the lock is short */

    jup_mutex_lock(&shard->change_lock);
    if (!rc && shard->index && !shard->saved)
        rc = jup_replay_checkpoint(shard, &shard->index_lock);
    jup_mutex_unlock(&shard->change_lock);
    return rc;
}

int jup_shard_stats(struct jup_shard *shard, struct jup_shard_stats *stats)
{
    *stats = (struct jup_shard_stats){
        .extents = jup_extent_cache_count(jup_log_extents(shard->log), UINT32_MAX)};
    int rc = jup_replay_lock_to_read(shard);

    if (!rc) {
        stats->totals = shard->totals;
        stats->covered = shard->covered;
        stats->index = jup_index_stats(shard->index);
    }
    jup_mutex_unlock(&shard->index_lock);
    return rc;
}

struct jup_totals jup_shard_totals(struct jup_shard *shard)
{
    jup_mutex_lock(&shard->index_lock);
    struct jup_totals totals = shard->totals;

    jup_mutex_unlock(&shard->index_lock);
    return totals;
}

void jup_shard_add_shape(struct jup_shard *shard, struct jup_index_shape *sum)
{
    jup_mutex_lock(&shard->index_lock);
    if (shard->index)
        jup_index_add_shape(shard->index, sum);
    jup_mutex_unlock(&shard->index_lock);
}

/* This waits for a checkpoint, during which the files may be incomplete. */
int jup_shard_verify_index(struct jup_shard *shard, size_t *cursor)
{
    jup_replay_lock(shard);
    int rc = shard->index ? jup_index_verify(shard->index, cursor) : 0;

    *cursor = shard->index ? *cursor : 0;
    jup_replay_unlock(shard);
    return rc;
}

int jup_shard_renew_index(struct jup_shard *shard)
{
    jup_replay_lock(shard);
    jup_index_close(shard->index);
    shard->index = NULL;
    int rc = jup_replay_catch_up(shard);
    jup_replay_unlock(shard);
    return rc;
}
