/* A store that counts the blocks that pass through it, and fails writes when told to. */
#ifndef TEST_SUPPORT_SPY_H
#define TEST_SUPPORT_SPY_H

#include "support/store.h"

/* Wraps a new local store. Close it with jup_store_close(). */
struct jup_store *spy_open(void);

/* Each gives the number of blocks since it was last asked. */
size_t spy_reads(struct jup_store *spy);
size_t spy_writes(struct jup_store *spy);

/* Lets `after` more write calls through, then fails `count` of them with JUP_EFULL. */
void spy_fail_writes(struct jup_store *spy, long after, long count);

#endif
