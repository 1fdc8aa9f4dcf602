/*
 * An index bucket: entries of fingerprint and log address, for the keys that share a prefix. They
 * are sorted by fingerprint and then by address, so that a key with many entries can be bisected.
 *
 * A fingerprint is fp_size bytes of the key, from byte fp_offset on: the bucket's window. Each
 * split uses up one bit of the fingerprint, so the window moves along the key as buckets get
 * deeper. Entries are packed in memory just as on disk. A bucket that may not split grows past one
 * page, and is then stored as a chain of pages.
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

/* The log address in the entry at this position. */
uint64_t jup_index_bucket_address(const struct jup_index_bucket *bucket, size_t entry);

/* Whether one page could hold the bucket with this address added. */
bool jup_index_bucket_has_room(const struct jup_index_bucket *bucket, uint64_t address,
                               size_t page_size);

/* Adds to found the address of every entry whose fingerprint matches the key. */
int jup_index_bucket_find(const struct jup_index_bucket *bucket, const struct jup_score *key,
                          jup_addresses *found);

/* As jup_index_bucket_find(), but only for the addresses in a range, and in the range's order. */
int jup_index_bucket_find_range(const struct jup_index_bucket *bucket, const struct jup_score *key,
                                const struct jup_range *range, jup_addresses *found);

/* Adds an entry, and widens all addresses if this one needs it. A failure changes nothing. */
int jup_index_bucket_insert(struct jup_index_bucket *bucket, const struct jup_score *key,
                            uint64_t address);

/* Removes the entry with this key's fingerprint and this address, if there is one. */
void jup_index_bucket_remove(struct jup_index_bucket *bucket, const struct jup_score *key,
                             uint64_t address);

/* True once half of the fingerprint is prefix, and the window must move before the next split. */
bool jup_index_bucket_is_spent(const struct jup_index_bucket *bucket);

/* Makes the bucket one bit deeper, and moves the entries with that bit set to an empty upper. */
int jup_index_bucket_split(struct jup_index_bucket *bucket, struct jup_index_bucket *upper);

/* The number of pages that the bucket takes: at least 1. */
size_t jup_index_bucket_pages(const struct jup_index_bucket *bucket, size_t page_size);

/* The bucket's fill, as defined at JUP_FILL_STEPS. */
uint8_t jup_index_bucket_fill(const struct jup_index_bucket *bucket, size_t page_size);

/* Packs one page of the chain, and returns its checksum. next is the following page's number. */
uint32_t jup_index_bucket_pack(const struct jup_index_bucket *bucket, size_t page_index,
                               uint32_t next, uint8_t *page, size_t page_size);

/*
 * Adds a page's entries to a bucket that is zeroed, or holds the earlier pages of its chain. *next
 * is the following page's number, or 0. JUP_ECORRUPT for a malformed header.
 */
int jup_index_bucket_unpack(struct jup_index_bucket *bucket, const uint8_t *page, size_t page_size,
                            uint32_t *next);

/*
 * Sorts the entries once the last page is unpacked: on disk, equal fingerprints are in any order.
 */
void jup_index_bucket_sort(struct jup_index_bucket *bucket);

/* Gives the checksum that a page carries, and returns whether it matches the page. */
bool jup_page_checksum(const uint8_t *page, size_t page_size, uint32_t *checksum);

#endif
