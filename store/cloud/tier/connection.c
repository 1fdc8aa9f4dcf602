#include "store/cloud/tier/connection.h"

#include <string.h>

#include "store/api/backend.h"
#include "store/cloud/bucket/fetcher.h"
#include "store/cloud/bucket/key_file.h"

int jup_cloud_connection_open(const struct jup_tier *tier, const char *url, const char *endpoint,
                              struct jup_cloud_connection **connection)
{
    const struct jup_config *config = &tier->home->config;
    struct jup_s3_options options = {url, endpoint, config->region, config->credentials,
                                     config->profile};

    if (!(*connection = calloc(1, sizeof **connection)))
        return jup_fail_memory();
    int rc = jup_bucket_open(&(*connection)->bucket, tier->connect, &options);

    return rc ? rc : jup_fetcher_open(&(*connection)->bucket, &(*connection)->fetcher);
}

void jup_cloud_connection_close(struct jup_cloud_connection *connection)
{
    for (struct jup_cloud_connection *older; connection; connection = older) {
        older = connection->older;
        if (connection->bucket.s3)
            connection->bucket.s3->stopping = true;
        jup_bucket_close(&connection->bucket);
        jup_fetcher_close(connection->fetcher);
        free(connection);
    }
}

/*
 * Gives a connection the cloud key. It reads tier->super without the lock, because no job can
 * change the superblock or the URL while there is no connection.
 */
static int unlock(struct jup_tier *tier, struct jup_cloud_connection *connection)
{
    const struct jup_super *super = &tier->super;
    char *path = jup_path_join(tier->home->config.directory, JUP_CLOUD_KEY_NAME);
    struct jup_buffer file = {0};
    struct jup_secret key;
    int rc = path ? jup_disk_load(&tier->home->disk, path, JUP_KEY_FILE_MAX, &file) : JUP_ENOMEM;

    if (rc == JUP_EABSENT)
        rc = jup_fail(JUP_EDENIED, "%s is missing; put a copy of the key there", path);
    if (!rc && !(rc = jup_cloud_key_unpack(&file, path, &key)) &&
        !(rc = jup_bucket_unlock(&connection->bucket, &super->bucket, &key)) &&
        !(rc = jup_super_verify(super, &connection->bucket.secrets, connection->bucket.s3->url)))
        rc = jup_fetcher_use(connection->fetcher, super);
    explicit_bzero(&key, sizeof key);
    jup_buffer_wipe(&file);
    free(path);
    return rc;
}

static int connect_once(struct jup_tier *tier)
{
    struct jup_cloud_connection *connection = NULL;

    jup_mutex_lock(&tier->lock);
    const struct jup_tier_state state = tier->state;
    jup_mutex_unlock(&tier->lock);
    int rc = state.role ? jup_cloud_connection_open(tier, state.url, state.endpoint, &connection)
                        : jup_tier_fail_absent(tier);

    if (!rc && tier->stopping)
        rc = jup_fail(JUP_ECANCELED, "the store is being closed");
    if (!rc && !(rc = unlock(tier, connection)))
        tier->connection = connection;
    else
        jup_cloud_connection_close(connection);
    return rc;
}

int jup_tier_connection(struct jup_tier *tier, struct jup_cloud_connection **connection)
{
    jup_mutex_lock(&tier->connection_lock);
    int rc = tier->connection ? 0 : connect_once(tier);

    *connection = tier->connection;
    jup_mutex_unlock(&tier->connection_lock);
    return rc;
}

void jup_tier_drop_cache(struct jup_tier *tier)
{
    struct jup_cloud_connection *connection = tier->connection;

    if (connection)
        jup_fetcher_drop_cache(connection->fetcher);
}
