/* Advisory locks on names. They are kept in memory alone. */
#include "store/state.h"

/* Called with the lock. */
static const struct jup_claim *find_claim(struct jup_local *local,
                                          const struct jup_score *name_hash)
{
    for (size_t i = 0; i < local->claims.count; i++)
        if (jup_score_equal(&local->claims.items[i].name_hash, name_hash))
            return &local->claims.items[i];
    return NULL;
}

bool jup_local_is_claimed(struct jup_local *local, const void *bytes, size_t size)
{
    struct jup_score name_hash;

    jup_score_compute(bytes, size, &name_hash);
    pthread_mutex_lock(&local->lock);
    bool claimed = find_claim(local, &name_hash) != NULL;
    pthread_mutex_unlock(&local->lock);
    return claimed;
}

int jup_local_claim(struct jup_store *store, const void *holder, const void *bytes, size_t size)
{
    struct jup_local *local = jup_local_of(store);
    struct jup_claim claim = {.holder = holder};
    int rc = 0;

    jup_score_compute(bytes, size, &claim.name_hash);
    pthread_mutex_lock(&local->lock);
    const struct jup_claim *held = find_claim(local, &claim.name_hash);

    if (!held)
        rc = jup_array_push(&local->claims, claim);
    else if (held->holder != holder)
        rc = jup_fail(JUP_EBUSY, "the name '%.*s' is in use", (int)size, (const char *)bytes);
    pthread_mutex_unlock(&local->lock);
    return rc;
}

void jup_local_release(struct jup_store *store, const void *holder, const void *bytes, size_t size)
{
    struct jup_local *local = jup_local_of(store);
    struct jup_score name_hash;

    jup_score_compute(bytes, size, &name_hash);
    pthread_mutex_lock(&local->lock);
    for (size_t i = local->claims.count; i-- > 0;) {
        struct jup_claim *claim = &local->claims.items[i];

        if (claim->holder == holder && (!bytes || jup_score_equal(&claim->name_hash, &name_hash)))
            *claim = local->claims.items[--local->claims.count];
    }
    pthread_mutex_unlock(&local->lock);
}
