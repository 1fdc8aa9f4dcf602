/*
 * A bucket: entries of fingerprint and log address, for the keys that share a prefix. They are
 * sorted by fingerprint and then by address, so that a key with many entries can be bisected.
 *
 * A fingerprint is fp_size bytes of the key, from byte fp_offset on. Each split uses up one of its
 * bits, so the window moves along as buckets get deeper. Entries are packed in memory just as on
 * disk. A bucket that may not split grows past one page, and is then stored as a chain of them.
 */
#ifndef JUP_INDEX_BUCKET_H
#define JUP_INDEX_BUCKET_H

#include "store/base/array.h"
#include "store/base/bytes.h"

#define JUP_PAGE_HEADER_SIZE 24
#define JUP_PAGE_SIZE_MIN 64
#define JUP_PAGE_SIZE_MAX 65536
#define JUP_FP_SIZE_MAX 16

/* A bucket's fill is the whole twentieths of a page that it takes, up to 19; or 20 for a chain. */
#define JUP_FILL_STEPS 20

typedef JUP_ARRAY(uint64_t) jup_addresses;

/* Some of a key's addresses: at most `limit`, going up or down from `from`, which is included. */
struct jup_range {
    uint64_t from;
    size_t limit;
    bool descends;
};

struct jup_index_bucket {
    uint64_t prefix; /* the top `depth` bits are common to all keys */
    uint8_t keyspace, depth, fp_offset, fp_size, address_size;
    size_t count;
    struct jup_buffer entries;
};

uint64_t jup_index_bucket_address(const struct jup_index_bucket *bucket, size_t entry);

/* Whether one page could hold the bucket with this address added. */
bool jup_index_bucket_has_room(const struct jup_index_bucket *bucket, uint64_t address,
                               size_t page_size);

/* Adds the address of every entry that the key could be. */
int jup_index_bucket_find(const struct jup_index_bucket *bucket, const struct jup_score *key,
                          jup_addresses *found);

/* The same, for those in a range, in its order. */
int jup_index_bucket_find_range(const struct jup_index_bucket *bucket, const struct jup_score *key,
                                const struct jup_range *range, jup_addresses *found);

/* Widens the addresses if it must. A failure changes nothing. */
int jup_index_bucket_insert(struct jup_index_bucket *bucket, const struct jup_score *key,
                            uint64_t address);
void jup_index_bucket_remove(struct jup_index_bucket *bucket, const struct jup_score *key,
                             uint64_t address);

/* True once half of the fingerprint is prefix, and the window must move before the next split. */
bool jup_index_bucket_is_spent(const struct jup_index_bucket *bucket);

/* Moves the entries whose next bit is 1 to upper, which must be empty. */
int jup_index_bucket_split(struct jup_index_bucket *bucket, struct jup_index_bucket *upper);

size_t jup_index_bucket_pages(const struct jup_index_bucket *bucket, size_t page_size);
uint8_t jup_index_bucket_fill(const struct jup_index_bucket *bucket, size_t page_size);

/* Packs one page of the chain, and returns its checksum. next is the following page's number. */
uint32_t jup_index_bucket_pack(const struct jup_index_bucket *bucket, size_t page_index,
                               uint32_t next, uint8_t *page, size_t page_size);

/* Adds a page's entries to a bucket that is zeroed, or holds the earlier pages of its chain. */
int jup_index_bucket_unpack(struct jup_index_bucket *bucket, const uint8_t *page, size_t page_size,
                            uint32_t *next);

/* Call after the last page is unpacked: on disk, equal fingerprints may be in any order. */
void jup_index_bucket_sort(struct jup_index_bucket *bucket);

/* The checksum that a page carries, if it is right. */
bool jup_page_checksum(const uint8_t *page, size_t page_size, uint32_t *checksum);

#endif
