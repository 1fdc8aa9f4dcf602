/* The index can be asked for only one number at a time, so long gaps are cached. */
#include "store/roots/version_gaps.h"

#include <search.h>
#include <string.h>

#include "store/shard/update.h"

enum {
    LONG_GAP = 32,
    CACHED_MAX = 1 << 16,
    LOST_VERSIONS_MAX = 1 << 16 /* the most that can have left neither record nor tombstone */
};

/* No version of the name has a number from low to high. */
struct gap {
    struct jup_score key;
    uint64_t low, high;
};

/* Gaps that overlap are equal. */
static int compare_gaps(const void *left, const void *right)
{
    const struct gap *a = left, *b = right;
    int order = memcmp(&a->key, &b->key, sizeof a->key);

    return order ? order : (a->low > b->high) - (a->high < b->low);
}

static void widen(struct gap *gap, const struct gap *other)
{
    gap->low = JUP_MIN(gap->low, other->low);
    gap->high = JUP_MAX(gap->high, other->high);
}

/* Widens a gap by a cached one that overlaps it. */
static bool find_cached(const struct jup_versions *history, struct gap *gap)
{
    struct jup_name_cache *cache = &history->catalog->gaps;

    jup_name_cache_lock(cache, free);
    struct gap **node = tfind(gap, &cache->root, compare_gaps);

    if (node)
        widen(gap, *node);
    jup_mutex_unlock(&cache->lock);
    return node != NULL;
}

static void replace_overlapping(struct jup_name_cache *cache, struct gap *gap)
{
    for (struct gap **node; (node = tfind(gap, &cache->root, compare_gaps)); cache->size--) {
        struct gap *old = *node;

        widen(gap, old);
        tdelete(old, &cache->root, compare_gaps);
        free(old);
    }
    if (cache->size >= CACHED_MAX)
        jup_name_cache_clear(cache);
    if (tsearch(gap, &cache->root, compare_gaps))
        cache->size++;
    else
        free(gap);
}

/* Caches a long gap. If memory runs out, the gap is just stepped through again next time. */
static void remember(const struct jup_versions *history, const struct gap *gap)
{
    struct jup_name_cache *cache = &history->catalog->gaps;

    if (gap->low > gap->high || gap->high - gap->low < LONG_GAP)
        return;
    jup_name_cache_lock(cache, free);
    struct gap *copy = cache->contents_epoch == history->gaps_epoch ? malloc(sizeof *copy) : NULL;

    if (copy) {
        *copy = *gap;
        replace_overlapping(cache, copy);
    }
    jup_mutex_unlock(&cache->lock);
}

bool jup_versions_are_implausible(const struct jup_versions *history)
{
    uint64_t highest = jup_record_version(&history->latest);
    uint64_t span = highest - JUP_MIN(highest, history->tombstones.floor);

    if (span <= LOST_VERSIONS_MAX)
        return false;
    struct jup_totals totals = jup_shard_totals(history->catalog);

    return span - LOST_VERSIONS_MAX > totals.records - totals.blocks;
}

struct gap_search {
    uint64_t version; /* which is missing */
    struct gap gap;   /* around it */
};

static int narrow(void *context, const struct jup_record *record)
{
    struct gap_search *gap_search = context;
    uint64_t version = jup_record_version(record);

    if (record->type != JUP_RECORD_NAME ||
        memcmp(record->key.bytes, gap_search->gap.key.bytes, JUP_NAME_HASH_SIZE) != 0)
        return 0;
    if (version < gap_search->version)
        gap_search->gap.low = JUP_MAX(gap_search->gap.low, version + 1);
    if (version > gap_search->version)
        gap_search->gap.high = JUP_MIN(gap_search->gap.high, version - 1);
    return 0;
}

/* For an implausible history, it is quicker to read every earlier version of every name. */
static int search_gap(const struct jup_versions *history, struct gap *gap)
{
    struct gap_search gap_search = {
        .version = gap->low,
        .gap = {.key = gap->key, .low = 1, .high = jup_record_version(&history->latest) - 1}};
    int rc = jup_shard_each(history->catalog, JUP_KEYSPACE_VERSIONS, narrow, &gap_search);

    if (rc && rc != JUP_ECORRUPT)
        return rc;
    widen(gap, &gap_search.gap);
    return 0;
}

/* Steps from *version to last, which may be above or below it. Neither is past the latest. */
static int step(const struct jup_versions *history, uint64_t *version, uint64_t last,
                struct jup_record *record)
{
    const struct gap none = {.key = history->key, .low = UINT64_MAX};
    struct gap crossed = none;
    bool ascends = last > *version;
    int rc;

    while ((rc = jup_versions_find(history, *version, record)) == JUP_EABSENT) {
        struct gap gap = {history->key, *version, *version};

        /* The index names a record that is not there, but its extent may yet be put back. */
        bool may_return = history->matches->candidates.count > 0;
        int failure = find_cached(history, &gap) || !jup_versions_are_implausible(history)
                          ? 0
                          : search_gap(history, &gap);

        if (failure)
            return failure;
        if (may_return && gap.low == gap.high) {
            remember(history, &crossed);
            crossed = none;
        } else {
            widen(&crossed, &gap);
        }
        if (ascends ? gap.high >= last : gap.low <= last)
            break;
        *version = ascends ? gap.high + 1 : gap.low - 1;
    }
    remember(history, &crossed);
    return rc;
}

int jup_versions_step_down(const struct jup_versions *history, uint64_t *version,
                           struct jup_record *record)
{
    *version = JUP_MIN(*version, jup_record_version(&history->latest));
    return *version > history->tombstones.floor
               ? step(history, version, history->tombstones.floor + 1, record)
               : JUP_EABSENT;
}

int jup_versions_next(const struct jup_versions *history, uint64_t *version,
                      struct jup_record *record)
{
    uint64_t highest = jup_record_version(&history->latest);

    if (*version >= highest)
        return JUP_EABSENT;
    ++*version;
    return step(history, version, highest, record);
}
