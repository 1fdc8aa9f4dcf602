/*
 * A bucket's pages, and what is then done with the bucket.
 *
 * An input is the page size less the minimum (1), a key, an address (8), and a chain of pages.
 */
#include "fuzz/fuzz.h"
#include "store/index/bucket.h"
#include "store/index/heap.h"

static const uint8_t *fingerprint(const struct jup_index_bucket *bucket, size_t entry)
{
    return bucket->entries.data + entry * (bucket->fp_size + bucket->address_size);
}

static bool is_sorted(const struct jup_index_bucket *bucket)
{
    for (size_t i = 1; i < bucket->count; i++)
        if (memcmp(fingerprint(bucket, i - 1), fingerprint(bucket, i), bucket->fp_size) > 0)
            return false;
    return true;
}

static void check_round_trip(const struct jup_index_bucket *bucket, size_t page_size)
{
    uint8_t *page = exact_allocate(page_size);
    struct jup_index_bucket again = {0};

    require(bucket->entries.size == bucket->count * (bucket->fp_size + bucket->address_size));
    for (uint32_t i = 0; i < jup_index_bucket_pages(bucket, page_size); i++) {
        uint32_t packed = jup_index_bucket_pack(bucket, i, i + 1, page, page_size), checksum, next;

        require(jup_page_checksum(page, page_size, &checksum) && checksum == packed);
        require_ok(jup_index_bucket_unpack(&again, page, page_size, &next));
        require(next == i + 1);
    }
    require(again.prefix == bucket->prefix && again.keyspace == bucket->keyspace &&
            again.depth == bucket->depth && again.fp_offset == bucket->fp_offset &&
            again.fp_size == bucket->fp_size && again.count == bucket->count);
    require(bytes_equal(again.entries.data, again.entries.size, bucket->entries.data,
                        bucket->entries.size));
    jup_buffer_free(&again.entries);
    free(page);
}

/* Bisection finds what a look at every entry does. Returns how many that is. */
static size_t check_find(const struct jup_index_bucket *bucket, const struct jup_score *key)
{
    jup_addresses found = {0};
    size_t count = 0;
    bool sorted = is_sorted(bucket);

    require_ok(jup_index_bucket_find(bucket, key, &found));
    for (size_t i = 0; i < bucket->count; i++) {
        if (memcmp(fingerprint(bucket, i), key->bytes + bucket->fp_offset, bucket->fp_size) != 0)
            continue;
        if (sorted)
            require(count < found.count &&
                    found.items[count] == jup_index_bucket_address(bucket, i));
        count++;
    }
    require(found.count <= count);
    jup_array_free(&found);
    return count;
}

static uint64_t address_sum(const struct jup_index_bucket *bucket)
{
    uint64_t sum = 0;

    for (size_t i = 0; i < bucket->count; i++)
        sum += jup_index_bucket_address(bucket, i);
    return sum;
}

static void check_insert(struct jup_index_bucket *bucket, const struct jup_score *key,
                         uint64_t address, size_t page_size)
{
    jup_index_bucket_sort(bucket);
    bool has_room = jup_index_bucket_has_room(bucket, address, page_size);
    size_t matches = check_find(bucket, key);
    uint64_t sum = address_sum(bucket);

    require_ok(jup_index_bucket_insert(bucket, key, address));
    require(check_find(bucket, key) == matches + 1 && address_sum(bucket) == sum + address);
    require(has_room == (jup_index_bucket_pages(bucket, page_size) == 1));
    check_round_trip(bucket, page_size);
    jup_index_bucket_remove(bucket, key, address);
    require(is_sorted(bucket) && check_find(bucket, key) == matches && address_sum(bucket) == sum);
}

static void check_split(struct jup_index_bucket *lower, size_t page_size)
{
    struct jup_index_bucket upper = {0};
    size_t count = lower->count;
    uint64_t sum = address_sum(lower);
    unsigned depth = lower->depth;

    require_ok(jup_index_bucket_split(lower, &upper));
    require(lower->count + upper.count == count && address_sum(lower) + address_sum(&upper) == sum);
    require(lower->depth == depth + 1 && upper.depth == depth + 1);
    for (size_t i = 0; i < lower->count; i++)
        require(!(fingerprint(lower, i)[depth / 8 - lower->fp_offset] & 0x80 >> depth % 8));
    check_round_trip(lower, page_size);
    check_round_trip(&upper, page_size);
    jup_buffer_free(&upper.entries);
}

bool fuzz_run(struct jup_cursor input)
{
    size_t page_size = JUP_PAGE_SIZE_MIN + jup_cursor_int(&input, 1);
    struct jup_score key = jup_cursor_score(&input);
    uint64_t address = jup_cursor_int(&input, 8);
    uint8_t *page = exact_allocate(page_size);
    struct jup_index_bucket bucket = {0};
    uint32_t next;
    bool sound;

    do {
        input_fill(&input, page, page_size);
        sound = accepted(jup_index_bucket_unpack(&bucket, page, page_size, &next));
    } while (sound && next && input_remains(&input));
    if (sound) {
        check_round_trip(&bucket, page_size);
        check_insert(&bucket, &key, address, page_size);
        if (bucket.depth < JUP_HEAP_DEPTH_MAX && !jup_index_bucket_is_spent(&bucket))
            check_split(&bucket, page_size);
    }
    jup_buffer_free(&bucket.entries);
    free(page);
    return sound;
}

void fuzz_seed(struct jup_buffer *seed)
{
    for (uint8_t count = 1; count <= 16; count *= 4) {
        struct jup_index_bucket bucket = {.depth = count, .fp_size = 6, .address_size = 1};
        struct jup_score key;

        for (uint8_t i = 0; i < count; i++) {
            jup_score_compute(&i, 1, &key);
            require_ok(jup_index_bucket_insert(&bucket, &key, 100 * (uint64_t)i));
        }
        jup_buffer_add_int(seed, 1, 0);
        jup_buffer_add_score(seed, &key);
        jup_buffer_add_int(seed, 8, UINT32_MAX);
        for (size_t i = 0; i < jup_index_bucket_pages(&bucket, JUP_PAGE_SIZE_MIN); i++)
            jup_index_bucket_pack(&bucket, i, 1, buffer_grow(seed, JUP_PAGE_SIZE_MIN),
                                  JUP_PAGE_SIZE_MIN);
        seed_emit(seed);
        jup_buffer_free(&bucket.entries);
    }
}
