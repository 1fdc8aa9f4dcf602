/* Finding, adding and splitting. */
#include "store/base/error.h"
#include "store/index/state.h"

/* An index bucket, and the leaf of the heap that leads to it. */
struct place {
    struct jup_heap *heap;
    struct jup_leaf leaf;
    struct jup_cached_bucket *cached;
};

static int locate(struct jup_index *index, unsigned keyspace, uint64_t bits, struct place *place)
{
    jup_pager_trim(&index->pager);
    place->heap = &index->heaps[keyspace];
    place->leaf = jup_heap_find(place->heap, bits);
    int rc = jup_pager_load(&index->pager, place->heap->nodes[place->leaf.node], &place->cached);

    if (rc)
        return rc;
    const struct jup_index_bucket *bucket = &place->cached->bucket;

    if (bucket->keyspace != keyspace || bucket->depth != place->leaf.depth ||
        bucket->prefix != place->leaf.prefix)
        return jup_fail(JUP_ECORRUPT, "%s: a bucket is in the wrong place",
                        index->options.buckets_path);
    return 0;
}

static int locate_to_change(struct jup_index *index, unsigned keyspace, const struct jup_score *key,
                            struct place *place)
{
    int rc = locate(index, keyspace, jup_load(key->bytes, 8), place);

    if (!rc)
        rc = jup_pager_touch(&index->pager, place->cached);
    if (!rc)
        place->heap->nodes[place->leaf.node] = place->cached->number;
    return rc;
}

void jup_index_set_cache(struct jup_index *index, size_t cache_bytes)
{
    index->options.cache_bytes = index->pager.cache_bytes = cache_bytes;
}

int jup_index_find(struct jup_index *index, unsigned keyspace, const struct jup_score *key,
                   jup_addresses *found)
{
    struct place place;
    int rc = locate(index, keyspace, jup_load(key->bytes, 8), &place);

    return rc ? rc : jup_index_bucket_find(&place.cached->bucket, key, found);
}

int jup_index_find_range(struct jup_index *index, unsigned keyspace, const struct jup_score *key,
                         const struct jup_range *range, jup_addresses *found)
{
    struct place place;
    int rc = locate(index, keyspace, jup_load(key->bytes, 8), &place);

    return rc ? rc : jup_index_bucket_find_range(&place.cached->bucket, key, range, found);
}

int jup_index_scan(struct jup_index *index, unsigned keyspace, uint64_t *cursor,
                   jup_addresses *found)
{
    struct place place;
    int rc = locate(index, keyspace, *cursor, &place);

    for (size_t i = 0; !rc && i < place.cached->bucket.count; i++)
        rc = jup_array_push(found, jup_index_bucket_address(&place.cached->bucket, i));
    if (!rc)
        *cursor = (place.leaf.prefix | UINT64_MAX >> place.leaf.depth) + 1;
    return rc;
}

/* Takes new fingerprints from just past the prefix. This reads the log once for every entry. */
static int move_window(struct jup_index *index, struct jup_index_bucket *bucket)
{
    struct jup_index_bucket moved = *bucket;
    int rc = 0;

    moved.fp_offset = bucket->depth / 8;
    moved.fp_size = (uint8_t)index->options.fp_bytes;
    moved.count = 0;
    moved.entries = (struct jup_buffer){0};
    for (size_t i = 0; !rc && i < bucket->count; i++) {
        uint64_t address = jup_index_bucket_address(bucket, i);
        struct jup_score key;

        rc = index->options.key_of(index->options.context, bucket->keyspace, address, &key);
        if (rc == JUP_ECORRUPT)
            rc = 0;
        else if (!rc && (jup_load(key.bytes, 8) & ~(UINT64_MAX >> bucket->depth)) == bucket->prefix)
            rc = jup_index_bucket_insert(&moved, &key, address);
    }
    jup_buffer_free(rc ? &moved.entries : &bucket->entries);
    if (!rc)
        *bucket = moved;
    return rc;
}

static int split(struct jup_index *index, const struct place *place)
{
    struct jup_cached_bucket *halves[2] = {place->cached};
    int rc =
        jup_index_bucket_is_spent(&halves[0]->bucket) ? move_window(index, &halves[0]->bucket) : 0;

    if (!rc)
        rc = jup_pager_create(&index->pager, &halves[1]);
    if (!rc)
        rc = jup_heap_split(place->heap, &place->leaf, halves[1]->number);
    if (!rc)
        rc = jup_index_bucket_split(&halves[0]->bucket, &halves[1]->bucket);
    for (size_t i = 0; !rc && i < 2; i++) {
        if (jup_index_bucket_is_spent(&halves[i]->bucket))
            rc = move_window(index, &halves[i]->bucket);
        jup_pager_charge(&index->pager, halves[i]);
    }
    return rc;
}

int jup_index_insert(struct jup_index *index, unsigned keyspace, const struct jup_score *key,
                     uint64_t address)
{
    struct place place;
    int rc = locate_to_change(index, keyspace, key, &place);

    while (!rc &&
           !jup_index_bucket_has_room(&place.cached->bucket, address, index->pager.page_size) &&
           jup_heap_may_split(place.heap, &place.leaf)) {
        rc = split(index, &place);
        if (!rc)
            rc = locate_to_change(index, keyspace, key, &place);
    }
    if (!rc)
        rc = jup_index_bucket_insert(&place.cached->bucket, key, address);
    if (!rc)
        jup_pager_charge(&index->pager, place.cached);
    return rc;
}

int jup_index_remove(struct jup_index *index, unsigned keyspace, const struct jup_score *key,
                     uint64_t address)
{
    struct place place;
    int rc = locate_to_change(index, keyspace, key, &place);

    if (rc)
        return rc;
    jup_index_bucket_remove(&place.cached->bucket, key, address);
    jup_pager_charge(&index->pager, place.cached);
    return 0;
}

struct jup_index_stats jup_index_stats(const struct jup_index *index)
{
    struct jup_index_stats stats = {
        .buckets = index->pager.used_pages,
        .bytes = index->pager.used_pages * index->pager.page_size,
        .resident_bytes = index->pager.resident_bytes,
        .unwritten_bytes = index->pager.unwritten_pages * index->pager.page_size,
    };

    for (size_t keyspace = 0; keyspace < JUP_INDEX_KEYSPACES; keyspace++) {
        stats.depth = JUP_MAX(stats.depth, index->heaps[keyspace].depth);
        stats.bytes += sizeof(uint32_t) * jup_heap_size(index->heaps[keyspace].depth);
    }
    return stats;
}

void jup_index_add_shape(const struct jup_index *index, struct jup_index_shape *sum)
{
    for (size_t fill = 0; fill < JUP_COUNT(sum->fills); fill++)
        sum->fills[fill] += index->pager.fills[fill];
    for (size_t keyspace = 0; keyspace < JUP_INDEX_KEYSPACES; keyspace++)
        for (size_t depth = 0; depth < JUP_COUNT(sum->depths); depth++)
            sum->depths[depth] += index->heaps[keyspace].leaves_at[depth];
}
