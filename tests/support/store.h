/* Local stores for tests, and blocks to fill them with. */
#ifndef TEST_SUPPORT_STORE_H
#define TEST_SUPPORT_STORE_H

#include "store/api/backend.h"
#include "support/test.h"

/* Opens or creates a store. settings, unless NULL, become its jupiter.conf first. */
struct jup_store *store_open(const char *directory, const char *settings);

/* Opens one as it is, and leaves the verdict to the caller. */
int store_try_open(const char *directory, bool create, struct jup_store **store);

/* Every notice since the last store was opened, a line each. */
const char *store_notices(void);

struct jup_stats store_stats(struct jup_store *store);
struct jup_score store_put(struct jup_store *store, const void *data, size_t size, unsigned flags);
bool store_has(struct jup_store *store, const struct jup_score *score);

/* Reads a block and throws it away. */
int store_try_read(struct jup_store *store, const struct jup_score *score);

struct jup_gc_tally store_collect(struct jup_store *store, unsigned flags);
struct jup_check_tally store_check(struct jup_store *store, unsigned flags);

/* Asserts that a check finds no fault. */
void store_expect_sound(struct jup_store *store);

/* Adds a set of shards in the store's own directory. */
void store_add_set(struct jup_store *store, unsigned shards, unsigned flags);

/* Distinct blocks of 16 to size_max bytes, with their scores. Every second one compresses. */
struct blocks {
    struct jup_write *items;
    size_t count;
};

struct blocks blocks_make(size_t count, size_t size_max);
void blocks_free(struct blocks *blocks);
void blocks_write(struct jup_store *store, const struct blocks *blocks, unsigned flags);

/* Asserts that every block reads back as it was made. */
void blocks_expect(struct jup_store *store, const struct blocks *blocks);

#endif
