/*
 * A cache of facts about names with long histories, so that a lookup need not read a whole history.
 * roots/ fills the cache, and the shard invalidates it.
 */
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
    void *root;  /* the root of a tsearch() tree */
    size_t size; /* the code that fills the cache counts this, to limit it */
    void (*free_item)(void *item);
};

/* Marks the contents as out of date. It takes no lock, so any lock may be held. */
static inline void jup_name_cache_invalidate(struct jup_name_cache *cache)
{
    cache->epoch++;
}

/*
 * Takes the lock, and drops the contents if they are out of date. The caller unlocks cache->lock.
 * Pass the same free_item in every call on one cache.
 */
void jup_name_cache_lock(struct jup_name_cache *cache, void (*free_item)(void *item));

/* Frees the contents. The caller holds the lock, or is the cache's last user. */
void jup_name_cache_clear(struct jup_name_cache *cache);

#endif
