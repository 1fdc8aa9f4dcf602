#include "store/shard.h"

#include <string.h>

#include "store/replay.h"

enum jup_tree jup_tree_of(const struct jup_record *record)
{
    if (record->type == JUP_RECORD_BLOCK)
        return record->flags & JUP_RECORD_PINNED ? JUP_TREE_PINS : JUP_TREE_BLOCKS;
    if (record->type == JUP_RECORD_PIN)
        return JUP_TREE_PINS;
    return record->type == JUP_RECORD_NAME ? JUP_TREE_NAMES : JUP_TREE_VERSIONS;
}

struct jup_score jup_tree_key(enum jup_tree tree, const struct jup_score *record_key)
{
    struct jup_score key = *record_key;

    if (tree == JUP_TREE_NAMES)
        memset(key.bytes + JUP_NAME_HASH_SIZE, 0, JUP_SCORE_SIZE - JUP_NAME_HASH_SIZE);
    else if (tree == JUP_TREE_VERSIONS)
        jup_score_compute(record_key->bytes, JUP_SCORE_SIZE, &key);
    return key;
}

static int key_of(void *context, unsigned tree, uint64_t address, struct jup_score *key)
{
    struct jup_shard *shard = context;
    struct jup_record record;
    int rc = jup_log_read_header(shard->log, address, &record);

    if (!rc)
        *key = jup_tree_key(tree, &record.key);
    return rc;
}

int jup_shard_open(struct jup_shard *shard, const struct jup_config *config,
                   const struct jup_home *home, const struct jup_notifier *notifier)
{
    struct jup_failure no_index = {0};
    uint64_t extent_count = 0;

    *shard = (struct jup_shard){
        .index_options =
            {
                .disk = home->directory.disk,
                .heap_path = config->heap,
                .buckets_path = config->buckets,
                .identity = home->identity,
                .bucket_bytes = config->bucket_bytes,
                .fp_bytes = config->fp_bytes,
                .cache_bytes = config->cache_bytes,
                .read_only = home->read_only,
                .key_of = key_of,
                .context = shard,
            },
        .notifier = *notifier,
        .write_lock = PTHREAD_MUTEX_INITIALIZER,
        .index_lock = PTHREAD_MUTEX_INITIALIZER,
    };
    if (jup_failure_keep(&no_index, jup_replay_load(shard, &extent_count)) == JUP_EVERSION)
        return JUP_EVERSION;

    struct jup_log_options options = {
        .disk = home->directory.disk,
        .directory = config->data,
        .identity = home->identity,
        .extent_bytes = config->extent_bytes,
        .read_only = home->read_only,
        .notifier = *notifier,
        .known = shard->covered,
    };
    int rc = jup_log_open(&options, &shard->log);

    if (rc) {
        shard->saved = true; /* so that closing leaves the index as it was found */
        return rc;
    }
    if (jup_failure_raise(&no_index) && !home->created)
        jup_replay_discard(shard);
    jup_replay_validate(shard, extent_count);
    return jup_replay_catch_up(shard);
}

int jup_shard_close(struct jup_shard *shard)
{
    struct jup_failure failure = {0};

    if (shard->index && !shard->saved && !shard->index_options.read_only) {
        /* The log must reach the disk. The index need not: it can be had again from the log. */
        if (!jup_failure_keep(&failure, jup_log_sync(shard->log)) && jup_replay_checkpoint(shard))
            jup_notify(&shard->notifier, "cannot save the index: %s", jup_error_message());
    }
    jup_index_close(shard->index);
    jup_failure_keep(&failure, jup_log_close(shard->log));
    return jup_failure_raise(&failure);
}

/* A question to the index: a key to find in some trees, or else a cursor to scan one from. */
struct query {
    enum jup_tree first, last;
    const struct jup_score *key;
    uint64_t *cursor;
};

static int ask_once(struct jup_shard *shard, const struct query *query, jup_addresses *found)
{
    int rc = 0;

    found->count = 0;
    if (!query->key)
        return jup_index_scan(shard->index, query->first, query->cursor, found);
    for (unsigned tree = query->first; !rc && tree <= query->last; tree++)
        rc = jup_index_find(shard->index, tree, query->key, found);
    return rc;
}

static int ask(struct jup_shard *shard, const struct query *query, jup_addresses *found)
{
    int rc = 0;

    pthread_mutex_lock(&shard->index_lock);
    if (shard->index && (rc = ask_once(shard, query, found)) && rc != JUP_ENOMEM)
        jup_replay_discard(shard);
    if (!shard->index && !(rc = jup_replay_catch_up(shard)))
        rc = ask_once(shard, query, found);
    pthread_mutex_unlock(&shard->index_lock);
    return rc;
}

static int compare_descending(const void *a, const void *b)
{
    return JUP_COMPARE(*(const uint64_t *)b, *(const uint64_t *)a);
}

int jup_shard_find(struct jup_shard *shard, enum jup_tree first, enum jup_tree last,
                   const struct jup_score *key, struct jup_matches *matches)
{
    struct jup_score wanted = jup_tree_key(first, key);
    int rc = ask(shard, &(struct query){.first = first, .last = last, .key = &wanted},
                 &matches->candidates);

    matches->records.count = 0;
    matches->damage.code = 0;
    jup_array_sort(&matches->candidates, compare_descending);
    for (size_t i = 0; !rc && i < matches->candidates.count; i++) {
        struct jup_record record;

        if (jup_failure_keep(
                &matches->damage,
                jup_log_read_header(shard->log, matches->candidates.items[i], &record)))
            continue;
        if (memcmp(record.key.bytes, key->bytes,
                   first == JUP_TREE_NAMES ? JUP_NAME_HASH_SIZE : JUP_SCORE_SIZE) == 0)
            rc = jup_array_push(&matches->records, record);
    }
    return rc;
}

void jup_matches_free(struct jup_matches *matches)
{
    jup_array_free(&matches->records);
    jup_array_free(&matches->candidates);
}

int jup_shard_each(struct jup_shard *shard, enum jup_tree tree, jup_record_fn *each, void *context)
{
    struct jup_failure damage = {0};
    jup_addresses found = {0};
    uint64_t cursor = 0;
    int rc;

    do {
        uint64_t start = cursor;

        rc = ask(shard, &(struct query){.first = tree, .cursor = &cursor}, &found);
        for (size_t i = 0; !rc && i < found.count; i++) {
            struct jup_record record;

            if (jup_failure_keep(&damage, jup_log_read_header(shard->log, found.items[i], &record)))
                continue;

            /* After a rebuild, a bucket may reach back over keys that have been visited. */
            if (jup_load(jup_tree_key(tree, &record.key).bytes, 8) >= start)
                rc = each(context, &record);
        }
    } while (!rc && cursor);
    free(found.items);
    return rc ? rc : jup_failure_raise(&damage);
}

int jup_shard_add(struct jup_shard *shard, struct jup_append *appends, size_t count, bool urgent)
{
    struct jup_failure failure = {0};
    size_t done = 0;

    if (count == 0)
        return 0;
    jup_failure_keep(&failure, jup_log_append(shard->log, appends, count, urgent, &done));
    pthread_mutex_lock(&shard->index_lock);
    for (size_t i = 0; shard->index && i < done; i++)
        if (jup_replay_record(shard, &appends[i].record))
            jup_replay_discard(shard);
    if (shard->index)
        jup_replay_checkpoint_if_due(shard);
    shard->additions++;
    pthread_mutex_unlock(&shard->index_lock);
    return jup_failure_raise(&failure);
}

int jup_shard_stats(struct jup_shard *shard, struct jup_stats *stats)
{
    struct jup_io_space space = {0};

    pthread_mutex_lock(&shard->index_lock);
    int rc = shard->index ? 0 : jup_replay_catch_up(shard);

    if (!rc) {
        struct jup_index_stats index = jup_index_stats(shard->index);

        stats->blocks = shard->totals.blocks;
        stats->block_bytes = shard->totals.block_bytes;
        stats->stored_bytes = shard->totals.stored_bytes;
        stats->pins = shard->totals.pins;
        stats->names = shard->totals.names;
        stats->named_ns = (uint64_t)shard->totals.named_ns;
        stats->buckets = index.buckets;
        stats->heap_depth = index.depth;
        stats->index_bytes = index.bytes;
    }
    pthread_mutex_unlock(&shard->index_lock);
    if (!rc)
        rc = jup_log_space(shard->log, &space);
    stats->last_serial = jup_log_durable_serial(shard->log);
    stats->extents = jup_shelf_count(jup_log_shelf(shard->log), UINT32_MAX);
    stats->disk_bytes = space.total_bytes;
    stats->disk_free_bytes = space.free_bytes;
    return rc;
}

void jup_shard_add_shape(struct jup_shard *shard, struct jup_index_shape *sum)
{
    pthread_mutex_lock(&shard->index_lock);
    if (shard->index)
        jup_index_add_shape(shard->index, sum);
    pthread_mutex_unlock(&shard->index_lock);
}

int jup_shard_verify_index(struct jup_shard *shard, size_t *cursor)
{
    pthread_mutex_lock(&shard->index_lock);
    int rc = shard->index ? jup_index_verify(shard->index, cursor) : 0;

    *cursor = shard->index ? *cursor : 0;
    pthread_mutex_unlock(&shard->index_lock);
    return rc;
}

static int holds(struct jup_shard *shard, enum jup_tree tree, const struct jup_record *record,
                 bool *held)
{
    struct jup_score key = jup_tree_key(tree, &record->key);
    jup_addresses found = {0};
    int rc = ask(shard, &(struct query){.first = tree, .last = tree, .key = &key}, &found);

    for (size_t i = 0; i < found.count; i++)
        *held |= found.items[i] == record->address;
    free(found.items);
    return rc;
}

int jup_shard_is_indexed(struct jup_shard *shard, const struct jup_record *record, bool *indexed)
{
    pthread_mutex_lock(&shard->index_lock);
    *indexed = record->address > shard->covered.address;
    pthread_mutex_unlock(&shard->index_lock);
    int rc = *indexed ? 0 : holds(shard, jup_tree_of(record), record, indexed);

    return rc || *indexed || record->type != JUP_RECORD_NAME
               ? rc
               : holds(shard, JUP_TREE_VERSIONS, record, indexed);
}

int jup_shard_renew_index(struct jup_shard *shard)
{
    pthread_mutex_lock(&shard->index_lock);
    jup_index_close(shard->index);
    shard->index = NULL;
    int rc = jup_replay_catch_up(shard);
    pthread_mutex_unlock(&shard->index_lock);
    return rc;
}
