#include "store/shard/name_cache.h"

#include <search.h>

void jup_name_cache_lock(struct jup_name_cache *cache, void (*free_item)(void *item))
{
    jup_mutex_lock(&cache->lock);
    uint64_t epoch = cache->epoch;

    cache->free_item = free_item;
    if (cache->contents_epoch != epoch)
        jup_name_cache_clear(cache);
    cache->contents_epoch = epoch;
}

void jup_name_cache_clear(struct jup_name_cache *cache)
{
    if (cache->root)
        tdestroy(cache->root, cache->free_item);
    cache->root = NULL;
    cache->size = 0;
}
