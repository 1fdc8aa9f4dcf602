/* Locks on names. They are kept in memory alone. */
#include "store/roots/names.h"

static struct jup_score key_of(const void *bytes, size_t size)
{
    return jup_name_key(&(struct jup_name){.bytes = bytes, .size = size}, 0);
}

/* Called with the lock. */
static const struct jup_claim *find_claim(struct jup_local *local, const struct jup_score *key)
{
    for (size_t i = 0; i < local->claims.count; i++)
        if (jup_score_equal(&local->claims.items[i].key, key))
            return &local->claims.items[i];
    return NULL;
}

bool jup_local_is_claimed(struct jup_local *local, struct jup_score key,
                          const struct jup_holder **setter)
{
    key = jup_key_with_version(key, 0);
    pthread_mutex_lock(&local->lock);
    const struct jup_claim *claim = find_claim(local, &key);

    if (claim && setter)
        *setter = claim->setter;
    pthread_mutex_unlock(&local->lock);
    return claim != NULL;
}

/* An update that found the name unclaimed must be in place before the claimant looks it up. */
static int await_updates(struct jup_local *local)
{
    pthread_mutex_lock(&local->write_lock);
    pthread_mutex_unlock(&local->write_lock);
    return jup_local_sync(local);
}

int jup_local_claim_for(struct jup_store *store, const struct jup_holder *holder,
                        const void *connection, const void *bytes, size_t size)
{
    struct jup_local *local = jup_local_of(store);
    struct jup_claim claim = {.holder = connection, .setter = holder, .key = key_of(bytes, size)};
    int rc = jup_local_check_writable(local);

    if (rc)
        return rc;
    pthread_mutex_lock(&local->lock);
    const struct jup_claim *held = find_claim(local, &claim.key);

    if (!held)
        rc = jup_array_push(&local->claims, claim);
    else if (held->holder != connection)
        rc = jup_fail(JUP_EBUSY, "the name '%.*s' is in use", (int)size, (const char *)bytes);
    pthread_mutex_unlock(&local->lock);
    if (!rc && !held && (rc = await_updates(local)))
        jup_local_release(store, connection, bytes, size);
    return rc;
}

void jup_local_release(struct jup_store *store, const void *holder, const void *bytes, size_t size)
{
    struct jup_local *local = jup_local_of(store);
    struct jup_score key = key_of(bytes, size);

    pthread_mutex_lock(&local->lock);
    for (size_t i = local->claims.count; i-- > 0;) {
        struct jup_claim *claim = &local->claims.items[i];

        if (claim->holder == holder && (!bytes || jup_score_equal(&claim->key, &key)))
            *claim = local->claims.items[--local->claims.count];
    }
    pthread_mutex_unlock(&local->lock);
}
