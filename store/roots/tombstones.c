/*
 * A name's tombstones all have one key in the index, so each must be read to learn what it forgets.
 * For a name with more than a few, a summary is cached. Each lookup first adds the tombstones that
 * the index has gained since the previous lookup, so appending a tombstone needs no hook.
 */
#include "store/roots/tombstones.h"

#include <search.h>
#include <string.h>

#include "store/shard/update.h"

enum {
    FEW = 4,             /* up to this many tombstones are read at each lookup, uncached */
    CACHED_MAX = 1 << 20 /* tombstones, of 64 bytes each, past which a new name evicts the rest */
};

/* The first tombstone to forget the version with this time. */
struct forgotten {
    int64_t time_ns;
    uint64_t serial;
};

/* The floor as it was once the tombstone with this serial had come. */
struct floor {
    uint64_t serial, version;
    int64_t time_ns;
};

struct summary {
    struct jup_score key;           /* first, as the cache is searched by it */
    uint64_t next_address;          /* the candidates below it have been taken in */
    uint64_t first_serial;          /* 0 while there is no tombstone */
    void *tombstones;               /* a tsearch() tree, by time */
    JUP_ARRAY(struct floor) floors; /* by serial */
    jup_addresses unreadable;       /* damaged or absent, and so to be tried again */
    size_t size;                    /* the candidates taken in */
};

static int compare_times(const void *a, const void *b)
{
    return JUP_COMPARE(((const struct forgotten *)a)->time_ns,
                       ((const struct forgotten *)b)->time_ns);
}

static int compare_keys(const void *a, const void *b)
{
    return memcmp(a, b, JUP_SCORE_SIZE);
}

static void clear_summary(struct summary *summary)
{
    tdestroy(summary->tombstones, free);
    free(summary->floors.items);
    free(summary->unreadable.items);
    *summary = (struct summary){.key = summary->key};
}

static void free_summary(void *summary)
{
    clear_summary(summary);
    free(summary);
}

static int add_forgotten(struct summary *summary, const struct jup_record *tombstone)
{
    struct forgotten *forgotten = malloc(sizeof *forgotten);

    if (!forgotten)
        return jup_fail_memory();
    *forgotten = (struct forgotten){.time_ns = tombstone->time_ns, .serial = tombstone->serial};
    struct forgotten **node = tsearch(forgotten, &summary->tombstones, compare_times);

    if (!node || *node != forgotten)
        free(forgotten);
    return node ? 0 : jup_fail_memory();
}

/*
 * Only a forged version number is over INT64_MAX. Such a number does not raise the floor, so that
 * numbering starts lower again once the version is forgotten.
 */
static int add_floor(struct summary *summary, const struct jup_record *tombstone)
{
    uint64_t version = jup_record_version(tombstone);
    struct floor floor = {0};

    if (summary->floors.count)
        floor = summary->floors.items[summary->floors.count - 1];
    floor.serial = tombstone->serial;
    floor.time_ns = JUP_MAX(floor.time_ns, tombstone->time_ns);
    if (version <= INT64_MAX)
        floor.version = JUP_MAX(floor.version, version);
    return jup_array_push(&summary->floors, floor);
}

static int add_candidate(struct jup_shard *catalog, struct summary *summary, uint64_t address)
{
    struct jup_record record;
    int rc = jup_log_read_header(catalog->log, address, &record);

    if (rc == JUP_ECORRUPT || rc == JUP_EABSENT)
        return jup_array_push(&summary->unreadable, address);
    if (rc || record.type != JUP_RECORD_FORGET ||
        memcmp(record.key.bytes, summary->key.bytes, JUP_NAME_HASH_SIZE) != 0)
        return rc;
    rc = (record.flags & JUP_RECORD_EARLIER ? add_floor : add_forgotten)(summary, &record);
    if (!rc && !summary->first_serial)
        summary->first_serial = record.serial;
    return rc;
}

/* After a failure, the summary is sound as far as it goes. */
static int add_candidates(struct jup_shard *catalog, struct summary *summary,
                          const jup_addresses *candidates)
{
    for (size_t i = 0; i < candidates->count; i++) {
        int rc = add_candidate(catalog, summary, candidates->items[i]);

        if (rc)
            return rc;
        summary->next_address = candidates->items[i] + 1;
        summary->size++;
    }
    return 0;
}

static int list_candidates(struct jup_shard *catalog, const struct summary *summary, size_t limit,
                           jup_addresses *candidates)
{
    struct jup_range range = {.from = summary->next_address, .limit = limit};

    return jup_shard_candidates(catalog, JUP_KEYSPACE_VERSIONS, &summary->key, &range, candidates);
}

/*
 * Whether an unreadable record can now be read: it may have been repaired, or its extent put back.
 */
static bool may_have_more(struct jup_shard *catalog, const struct summary *summary)
{
    for (size_t i = 0; i < summary->unreadable.count; i++) {
        struct jup_record record;
        int rc = jup_log_read_header(catalog->log, summary->unreadable.items[i], &record);

        if (rc != JUP_ECORRUPT && rc != JUP_EABSENT)
            return true;
    }
    return false;
}

static int update_summary(struct jup_shard *catalog, struct summary *summary,
                          jup_addresses *candidates)
{
    if (may_have_more(catalog, summary))
        clear_summary(summary);
    int rc = list_candidates(catalog, summary, SIZE_MAX, candidates);

    return rc ? rc : add_candidates(catalog, summary, candidates);
}

static struct floor floor_at(const struct summary *summary, uint64_t tombstone_horizon)
{
    size_t low = 0, high = summary->floors.count;

    while (low < high) {
        size_t middle = (low + high) / 2;

        if (summary->floors.items[middle].serial <= tombstone_horizon)
            low = middle + 1;
        else
            high = middle;
    }
    return low ? summary->floors.items[low - 1] : (struct floor){0};
}

static struct jup_tombstones answer(const struct summary *summary, int64_t time_ns,
                                    uint64_t tombstone_horizon)
{
    struct forgotten **node =
        tfind(&(struct forgotten){.time_ns = time_ns}, &summary->tombstones, compare_times);
    struct floor floor = floor_at(summary, tombstone_horizon);
    bool has_any = summary->first_serial && summary->first_serial <= tombstone_horizon;

    return (struct jup_tombstones){
        .floor_ns = floor.time_ns,
        .floor = floor.version,
        .has_any = has_any,
        .has_version =
            has_any && (time_ns <= floor.time_ns || (node && (*node)->serial <= tombstone_horizon)),
    };
}

/* Adds an empty summary if the name has none. NULL if memory has run out. */
static struct summary *cached_summary(struct jup_name_cache *cache, const struct jup_score *key)
{
    struct summary **node = tfind(key, &cache->root, compare_keys);

    if (node)
        return *node;
    if (cache->size > CACHED_MAX)
        jup_name_cache_clear(cache);
    struct summary *summary = malloc(sizeof *summary);

    if (!summary)
        return NULL;
    *summary = (struct summary){.key = *key};
    if (tsearch(summary, &cache->root, compare_keys))
        return summary;
    free(summary);
    return NULL;
}

static int ask_cache(struct jup_shard *catalog, jup_addresses *candidates,
                     const struct jup_record *version, uint64_t tombstone_horizon,
                     struct jup_tombstones *tombstones)
{
    struct jup_name_cache *cache = &catalog->tombstones;
    struct jup_score key = jup_key_with_version(version->key, 0);

    jup_name_cache_lock(cache, free_summary);
    struct summary *summary = cached_summary(cache, &key);
    int rc = summary ? 0 : jup_fail_memory();

    if (!rc) {
        cache->size -= summary->size;
        rc = update_summary(catalog, summary, candidates);
        cache->size += summary->size;
    }
    if (!rc)
        *tombstones = answer(summary, version->time_ns, tombstone_horizon);
    jup_mutex_unlock(&cache->lock);
    return rc;
}

int jup_tombstones_find(struct jup_shard *catalog, struct jup_matches *matches,
                        const struct jup_record *version, uint64_t tombstone_horizon,
                        struct jup_tombstones *tombstones)
{
    struct summary summary = {.key = jup_key_with_version(version->key, 0)};
    int rc = list_candidates(catalog, &summary, FEW + 1, &matches->candidates);

    *tombstones = (struct jup_tombstones){0};
    if (!rc && matches->candidates.count > FEW)
        return ask_cache(catalog, &matches->candidates, version, tombstone_horizon, tombstones);
    if (!rc && !(rc = add_candidates(catalog, &summary, &matches->candidates)))
        *tombstones = answer(&summary, version->time_ns, tombstone_horizon);
    clear_summary(&summary);
    return rc;
}
