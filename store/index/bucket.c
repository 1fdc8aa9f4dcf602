#include "store/index/bucket.h"

#include <assert.h>
#include <endian.h>
#include <string.h>

#include "store/base/crc.h"
#include "store/base/error.h"
#include "store/index/heap.h"

enum {
    CHECKSUM_AT = 0,
    KEYSPACE_AT = 4,
    DEPTH_AT = 5,
    FP_OFFSET_AT = 6,
    FP_SIZE_AT = 7,
    ADDRESS_SIZE_AT = 8,
    COUNT_AT = 10,
    NEXT_AT = 12,
    PREFIX_AT = 16,
};

static size_t entry_size(const struct jup_index_bucket *bucket)
{
    return (size_t)bucket->fp_size + bucket->address_size;
}

static uint8_t *entry_at(const struct jup_index_bucket *bucket, size_t entry)
{
    return bucket->entries.data + entry * entry_size(bucket);
}

static uint8_t width_for(const struct jup_index_bucket *bucket, uint64_t address)
{
    uint8_t width = bucket->address_size;

    while (width < 8 && address >> 8 * width)
        width++;
    return width;
}

uint64_t jup_index_bucket_address(const struct jup_index_bucket *bucket, size_t entry)
{
    return jup_load(entry_at(bucket, entry) + bucket->fp_size, bucket->address_size);
}

bool jup_index_bucket_has_room(const struct jup_index_bucket *bucket, uint64_t address,
                               size_t page_size)
{
    return (bucket->count + 1) * (bucket->fp_size + width_for(bucket, address)) <=
           page_size - JUP_PAGE_HEADER_SIZE;
}

static int compare_entry(const struct jup_index_bucket *bucket, size_t entry,
                         const struct jup_score *key)
{
    return memcmp(entry_at(bucket, entry), key->bytes + bucket->fp_offset, bucket->fp_size);
}

/* The first entry that is not below the key with this address. */
static size_t bisect(const struct jup_index_bucket *bucket, const struct jup_score *key,
                     uint64_t address)
{
    size_t low = 0, high = bucket->count;

    while (low < high) {
        size_t middle = (low + high) / 2;
        int order = compare_entry(bucket, middle, key);

        if (order < 0 || (order == 0 && jup_index_bucket_address(bucket, middle) < address))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static bool has_key(const struct jup_index_bucket *bucket, size_t entry,
                    const struct jup_score *key)
{
    return entry < bucket->count && compare_entry(bucket, entry, key) == 0;
}

static bool is_entry(const struct jup_index_bucket *bucket, size_t entry,
                     const struct jup_score *key, uint64_t address)
{
    return has_key(bucket, entry, key) && jup_index_bucket_address(bucket, entry) == address;
}

int jup_index_bucket_find(const struct jup_index_bucket *bucket, const struct jup_score *key,
                          jup_addresses *found)
{
    return jup_index_bucket_find_range(bucket, key, &(struct jup_range){.limit = SIZE_MAX}, found);
}

/* Going down from entry 0 wraps to SIZE_MAX, which has no key. */
int jup_index_bucket_find_range(const struct jup_index_bucket *bucket, const struct jup_score *key,
                                const struct jup_range *range, jup_addresses *found)
{
    size_t entry = bisect(bucket, key, range->from);
    int rc = 0;

    if (range->descends && !is_entry(bucket, entry, key, range->from))
        entry--;
    for (size_t count = 0; !rc && count < range->limit && has_key(bucket, entry, key); count++) {
        rc = jup_array_push(found, jup_index_bucket_address(bucket, entry));
        entry = range->descends ? entry - 1 : entry + 1;
    }
    return rc;
}

/* Works from the back, in place: the buffer has already grown. */
static void widen_addresses(struct jup_index_bucket *bucket, uint8_t width)
{
    for (size_t i = bucket->count; i-- > 0;) {
        uint8_t *moved = bucket->entries.data + i * (bucket->fp_size + width);
        uint64_t address = jup_index_bucket_address(bucket, i);

        memmove(moved, entry_at(bucket, i), bucket->fp_size);
        jup_save(moved + bucket->fp_size, width, address);
    }
    bucket->address_size = width;
}

int jup_index_bucket_insert(struct jup_index_bucket *bucket, const struct jup_score *key,
                            uint64_t address)
{
    uint8_t width = width_for(bucket, address);
    size_t size = (bucket->count + 1) * (bucket->fp_size + width);
    int rc = jup_array_grow(&bucket->entries.data, &bucket->entries.capacity, size, 1);

    if (rc)
        return rc;
    if (width > bucket->address_size)
        widen_addresses(bucket, width);
    size_t place = bisect(bucket, key, address);
    uint8_t *entry = entry_at(bucket, place);

    memmove(entry + entry_size(bucket), entry, (bucket->count - place) * entry_size(bucket));
    memcpy(entry, key->bytes + bucket->fp_offset, bucket->fp_size);
    jup_save(entry + bucket->fp_size, width, address);
    bucket->count++;
    bucket->entries.size = size;
    return 0;
}

void jup_index_bucket_remove(struct jup_index_bucket *bucket, const struct jup_score *key,
                             uint64_t address)
{
    size_t entry = bisect(bucket, key, address);

    if (!is_entry(bucket, entry, key, address))
        return;
    bucket->count--;
    bucket->entries.size -= entry_size(bucket);
    memmove(entry_at(bucket, entry), entry_at(bucket, entry + 1),
            (bucket->count - entry) * entry_size(bucket));
}

bool jup_index_bucket_is_spent(const struct jup_index_bucket *bucket)
{
    return 2 * (bucket->depth / 8 - bucket->fp_offset) >= bucket->fp_size;
}

int jup_index_bucket_split(struct jup_index_bucket *bucket, struct jup_index_bucket *upper)
{
    size_t byte = bucket->depth / 8U - bucket->fp_offset, lower_count = 0;
    unsigned bit = 0x80U >> bucket->depth % 8;
    struct jup_buffer entries = upper->entries;

    assert(byte < bucket->fp_size);
    while (lower_count < bucket->count && !(entry_at(bucket, lower_count)[byte] & bit))
        lower_count++;
    size_t moved = (bucket->count - lower_count) * entry_size(bucket);

    if (moved)
        jup_buffer_add(&entries, entry_at(bucket, lower_count), moved);
    if (entries.failed)
        return jup_fail_memory();
    bucket->depth++;
    *upper = *bucket;
    upper->prefix |= UINT64_C(1) << (64 - bucket->depth);
    upper->count -= lower_count;
    upper->entries = entries;
    bucket->count = lower_count;
    bucket->entries.size -= moved;
    return 0;
}

static size_t entries_per_page(const struct jup_index_bucket *bucket, size_t page_size)
{
    return (page_size - JUP_PAGE_HEADER_SIZE) / entry_size(bucket);
}

size_t jup_index_bucket_pages(const struct jup_index_bucket *bucket, size_t page_size)
{
    return bucket->count ? (bucket->count - 1) / entries_per_page(bucket, page_size) + 1 : 1;
}

uint8_t jup_index_bucket_fill(const struct jup_index_bucket *bucket, size_t page_size)
{
    size_t used = bucket->count * entry_size(bucket), room = page_size - JUP_PAGE_HEADER_SIZE;

    return used > room ? JUP_FILL_STEPS
                       : (uint8_t)JUP_MIN(used * JUP_FILL_STEPS / room, JUP_FILL_STEPS - 1);
}

static uint32_t compute_checksum(const uint8_t *page, size_t page_size)
{
    return jup_crc(0, page + JUP_CRC_SIZE, page_size - JUP_CRC_SIZE);
}

bool jup_page_checksum(const uint8_t *page, size_t page_size, uint32_t *checksum)
{
    *checksum = (uint32_t)jup_load(page + CHECKSUM_AT, JUP_CRC_SIZE);
    return *checksum == compute_checksum(page, page_size);
}

uint32_t jup_index_bucket_pack(const struct jup_index_bucket *bucket, size_t page_index,
                               uint32_t next, uint8_t *page, size_t page_size)
{
    size_t per_page = entries_per_page(bucket, page_size);
    size_t count = JUP_MIN(bucket->count - page_index * per_page, per_page);

    memset(page, 0, page_size);
    page[KEYSPACE_AT] = bucket->keyspace;
    page[DEPTH_AT] = bucket->depth;
    page[FP_OFFSET_AT] = bucket->fp_offset;
    page[FP_SIZE_AT] = bucket->fp_size;
    page[ADDRESS_SIZE_AT] = bucket->address_size;
    jup_save(page + COUNT_AT, 2, count);
    jup_save(page + NEXT_AT, 4, next);
    jup_save(page + PREFIX_AT, 8, bucket->prefix);
    if (count)
        memcpy(page + JUP_PAGE_HEADER_SIZE, entry_at(bucket, page_index * per_page),
               count * entry_size(bucket));

    uint32_t checksum = compute_checksum(page, page_size);

    jup_save(page + CHECKSUM_AT, JUP_CRC_SIZE, checksum);
    return checksum;
}

static bool has_sane_shape(const struct jup_index_bucket *bucket, size_t page_size)
{
    return bucket->depth <= JUP_HEAP_DEPTH_MAX && bucket->fp_offset <= bucket->depth / 8 &&
           bucket->fp_size >= 1 && bucket->fp_size <= JUP_FP_SIZE_MAX &&
           bucket->address_size >= 1 && bucket->address_size <= 8 &&
           bucket->count <= entries_per_page(bucket, page_size);
}

static bool has_same_shape(const struct jup_index_bucket *a, const struct jup_index_bucket *b)
{
    return a->prefix == b->prefix && a->keyspace == b->keyspace && a->depth == b->depth &&
           a->fp_offset == b->fp_offset && a->fp_size == b->fp_size &&
           a->address_size == b->address_size;
}

int jup_index_bucket_unpack(struct jup_index_bucket *bucket, const uint8_t *page, size_t page_size,
                            uint32_t *next)
{
    struct jup_index_bucket read = {
        .prefix = jup_load(page + PREFIX_AT, 8),
        .keyspace = page[KEYSPACE_AT],
        .depth = page[DEPTH_AT],
        .fp_offset = page[FP_OFFSET_AT],
        .fp_size = page[FP_SIZE_AT],
        .address_size = page[ADDRESS_SIZE_AT],
        .count = jup_load(page + COUNT_AT, 2),
        .entries = bucket->entries,
    };

    if (!has_sane_shape(&read, page_size) || (bucket->fp_size && !has_same_shape(bucket, &read)))
        return jup_fail(JUP_ECORRUPT, "a bucket's header is malformed");
    jup_buffer_add(&read.entries, page + JUP_PAGE_HEADER_SIZE, read.count * entry_size(&read));
    if (read.entries.failed)
        return jup_fail_memory();
    read.count += bucket->count;
    *bucket = read;
    *next = (uint32_t)jup_load(page + NEXT_AT, 4);
    return 0;
}

/* Addresses are big-endian, so whole entries compare as bytes. */
static int compare_entries(const void *a, const void *b, void *bucket)
{
    return memcmp(a, b, entry_size(bucket));
}

/* This runs for each bucket that is loaded, so most entries are told apart by their first word. */
static bool is_sorted(const struct jup_index_bucket *bucket)
{
    const uint8_t *entries = bucket->entries.data;
    size_t size = entry_size(bucket), end = bucket->count * size;
    size_t shift = 8 * (8 - JUP_MIN(JUP_MAX(size, 1), 8));
    uint64_t previous = 0;

    for (size_t at = 0; at < end; at += size) {
        uint64_t word = 0;

        if (end - at >= sizeof word)
            memcpy(&word, entries + at, sizeof word);
        word = be64toh(word) >> shift;
        if (at && word <= previous && memcmp(entries + at - size, entries + at, size) > 0)
            return false;
        previous = word;
    }
    return true;
}

void jup_index_bucket_sort(struct jup_index_bucket *bucket)
{
    if (!is_sorted(bucket))
        qsort_r(bucket->entries.data, bucket->count, entry_size(bucket), compare_entries, bucket);
}
