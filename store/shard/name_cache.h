/* What a shard remembers about long histories, so that it need not read them for each question. */
#ifndef JUP_SHARD_NAME_CACHE_H
#define JUP_SHARD_NAME_CACHE_H

#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>

#include "store/base/mutex.h"

/* Zero it, and initialize the lock. */
struct jup_name_cache {
    _Atomic uint64_t epoch; /* counts the times that the contents have gone out of date */

    /* Guards what follows. */
    struct jup_mutex lock;
    uint64_t contents_epoch;
    void *root;  /* of a tsearch() tree */
    size_t size; /* in its user's units */
    void (*free_item)(void *item);
};

/* Takes no lock, so it may be called under any. The contents are dropped at their next use. */
static inline void jup_name_cache_invalidate(struct jup_name_cache *cache)
{
    cache->epoch++;
}

/* Takes the lock, and drops contents that are out of date. free_item is always the same. */
void jup_name_cache_lock(struct jup_name_cache *cache, void (*free_item)(void *item));

/* Frees the contents. The caller holds the lock, or is the cache's last user. */
void jup_name_cache_clear(struct jup_name_cache *cache);

#endif
