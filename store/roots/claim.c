#include "store/roots/claim.h"

#include "store/roots/name.h"
#include "store/volume/sync.h"

struct jup_claim {
    const void *connection;          /* with which the claim ends */
    const struct jup_holder *setter; /* who may set the name */
    struct jup_score key;            /* of the name's records, with version 0 */
};

static struct jup_score key_of(const void *bytes, size_t size)
{
    return jup_name_key(&(struct jup_name){.bytes = bytes, .size = size}, 0);
}

/* Call it with claims_lock held. */
static const struct jup_claim *find_claim(struct jup_roots *roots, const struct jup_score *key)
{
    for (size_t i = 0; i < roots->claims.count; i++)
        if (jup_score_equal(&roots->claims.items[i].key, key))
            return &roots->claims.items[i];
    return NULL;
}

bool jup_roots_is_claimed(struct jup_roots *roots, struct jup_score key,
                          const struct jup_holder **setter)
{
    key = jup_key_with_version(key, 0);
    jup_mutex_lock(&roots->claims_lock);
    const struct jup_claim *claim = find_claim(roots, &key);

    if (claim && setter)
        *setter = claim->setter;
    jup_mutex_unlock(&roots->claims_lock);
    return claim != NULL;
}

/* An update that found the name unclaimed must be in place before the claimant looks it up. */
static int await_updates(struct jup_roots *roots)
{
    jup_mutex_lock(&roots->volume->write_lock);
    jup_mutex_unlock(&roots->volume->write_lock);
    return jup_volume_sync(roots->volume);
}

int jup_roots_claim(struct jup_roots *roots, const struct jup_holder *holder,
                    const void *connection, const void *bytes, size_t size)
{
    struct jup_claim claim = {
        .connection = connection, .setter = holder, .key = key_of(bytes, size)};
    int rc = jup_volume_check_writable(roots->volume);

    if (rc)
        return rc;
    jup_mutex_lock(&roots->claims_lock);
    const struct jup_claim *held = find_claim(roots, &claim.key);

    if (!held)
        rc = jup_array_push(&roots->claims, claim);
    else if (held->connection != connection)
        rc = jup_fail(JUP_EBUSY, "the name '%.*s' is in use", (int)size, (const char *)bytes);
    jup_mutex_unlock(&roots->claims_lock);
    if (!rc && !held && (rc = await_updates(roots)))
        jup_roots_release(roots, connection, bytes, size);
    return rc;
}

void jup_roots_release(struct jup_roots *roots, const void *connection, const void *bytes,
                       size_t size)
{
    struct jup_score key = key_of(bytes, size);

    jup_mutex_lock(&roots->claims_lock);
    for (size_t i = roots->claims.count; i-- > 0;) {
        struct jup_claim *claim = &roots->claims.items[i];

        if (claim->connection == connection && (!bytes || jup_score_equal(&claim->key, &key)))
            *claim = roots->claims.items[--roots->claims.count];
    }
    jup_mutex_unlock(&roots->claims_lock);
}
