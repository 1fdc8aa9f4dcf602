/* Opening and closing the tier, the way to its bucket, and its figures. */
#include <string.h>

#include "store/cloud/bucket/key_file.h"
#include "store/cloud/tier/job.h"

int jup_tier_load(struct jup_local *local)
{
    struct jup_tier *tier = &local->tier;
    int rc = jup_tier_state_load(&local->home, &tier->state, &tier->super);

    if (rc) {
        tier->state = (struct jup_tier_state){0};
        jup_super_free(&tier->super);
        tier->super = (struct jup_super){0};
    }
    if (rc == JUP_ECORRUPT)
        jup_notify(&local->env.notifier,
                   "%s; the store has no cloud tier until 'jupiter cloud init' is run again",
                   jup_error_message());
    if (!rc && local->health.cloud_failing)
        jup_failure_keep(&tier->trouble,
                         jup_fail(JUP_EIO, "the last attempt to sync failed; run 'jupiter cloud "
                                           "sync' to try again and see why"));
    tier->role = tier->state.role;
    tier->is_unconfirmed = !rc && !jup_identity_equal(&tier->super.writer, &local->home.identity);
    tier->limit_bytes = tier->state.limit_bytes;
    tier->cloud_bytes = jup_segments_size(&tier->super.segments);
    return rc == JUP_EABSENT || rc == JUP_ECORRUPT ? 0 : rc;
}

int jup_tier_reconcile(struct jup_local *local)
{
    struct jup_tier *tier = &local->tier;
    struct jup_tier_state *state = &tier->state;
    uint64_t reached = JUP_MAX(state->uploaded_serial, tier->super.serial);
    int rc = 0;

    /* A copy takes in again what it has lost. */
    if (jup_role_is_copy(state->role))
        state->uploaded_serial = JUP_MIN(state->uploaded_serial, local->last_serial);
    if (state->role == JUP_CLOUD_WRITER &&
        JUP_MAX(local->last_serial, state->serial_floor) < reached && !local->home.read_only) {
        jup_notify(&local->env.notifier,
                   "the log ends before what has been uploaded of it; run 'jupiter check'");
        jup_local_note_loss(local, JUP_LOSS_DAMAGE);
        state->serial_floor = jup_serial_past_loss(reached);
        rc = jup_tier_state_save(&local->home, state, &tier->super);
    }
    local->last_serial = local->durable_serial = JUP_MAX(local->last_serial, state->serial_floor);
    return rc;
}

int jup_cloud_connection_open(const struct jup_local *local, const char *url, const char *endpoint,
                              struct jup_cloud_connection **connection)
{
    const struct jup_config *config = &local->config;
    struct jup_s3_options options = {url, endpoint, config->region, config->credentials,
                                     config->profile};

    if (!(*connection = calloc(1, sizeof **connection)))
        return jup_fail_memory();
    int rc = jup_bucket_open(&(*connection)->bucket, local->tier.connect, &options);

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

void jup_tier_close(struct jup_local *local)
{
    jup_sync_thread_stop(local);
    jup_cloud_connection_close(local->tier.connection);
    jup_super_free(&local->tier.super);
    jup_serials_free(&local->tier.distrusted);
}

/* No job can change the saved state's place or superblock while there is no connection. */
static int unlock(struct jup_local *local, struct jup_cloud_connection *connection)
{
    const struct jup_super *super = &local->tier.super;
    char *path = jup_path_join(local->config.directory, JUP_CLOUD_KEY_NAME);
    struct jup_buffer file = {0};
    struct jup_secret key;
    int rc = path ? jup_disk_load(&local->disk, path, JUP_KEY_FILE_MAX, &file) : JUP_ENOMEM;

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

int jup_tier_fail_absent(const struct jup_local *local)
{
    return jup_fail(JUP_EABSENT, "%s has no cloud tier; 'jupiter cloud init' gives it one",
                    local->config.directory);
}

static int connect_once(struct jup_local *local)
{
    struct jup_tier *tier = &local->tier;
    struct jup_cloud_connection *connection = NULL;

    pthread_mutex_lock(&tier->lock);
    const struct jup_tier_state state = tier->state;
    pthread_mutex_unlock(&tier->lock);
    int rc = state.role ? jup_cloud_connection_open(local, state.url, state.endpoint, &connection)
                        : jup_tier_fail_absent(local);

    if (!rc && tier->stopping)
        rc = jup_fail(JUP_ECANCELED, "the store is being closed");
    if (!rc && !(rc = unlock(local, connection)))
        tier->connection = connection;
    else
        jup_cloud_connection_close(connection);
    return rc;
}

int jup_tier_connection(struct jup_local *local, struct jup_cloud_connection **connection)
{
    struct jup_tier *tier = &local->tier;

    pthread_mutex_lock(&tier->connection_lock);
    int rc = tier->connection ? 0 : connect_once(local);

    *connection = tier->connection;
    pthread_mutex_unlock(&tier->connection_lock);
    return rc;
}

int jup_tier_check_writable(struct jup_local *local)
{
    enum jup_cloud_role role = local->tier.role;

    return !jup_role_is_copy(role)
               ? 0
               : jup_fail(JUP_EDENIED, "%s is read-only: %s", local->config.directory,
                          role == JUP_CLOUD_FOLLOWER
                              ? "it follows a bucket that another store writes to"
                              : "its restore has not finished; run 'jupiter cloud restore' again");
}

uint64_t jup_tier_resident_bytes(struct jup_local *local)
{
    const struct jup_shard_map *map = local->map;
    uint64_t bytes = 0;

    for (size_t i = 0; i < map->shards.count; i++)
        bytes += map->shards.items[i]->resident_bytes;
    return bytes;
}

bool jup_tier_is_failing(struct jup_local *local)
{
    pthread_mutex_lock(&local->tier.lock);
    bool is_failing = local->tier.trouble.code != 0;
    pthread_mutex_unlock(&local->tier.lock);
    return is_failing;
}

void jup_tier_drop_cache(struct jup_local *local)
{
    struct jup_cloud_connection *connection = local->tier.connection;

    if (connection)
        jup_fetcher_drop_cache(connection->fetcher);
}

void jup_tier_stats(struct jup_local *local, struct jup_stats *stats)
{
    struct jup_tier *tier = &local->tier;
    struct jup_cloud_tally traffic = {0};

    for (const struct jup_cloud_connection *connection = tier->connection; connection;
         connection = connection->older)
        jup_bucket_count(&connection->bucket, 1, &traffic);
    stats->cloud_requests = traffic.requests;
    stats->cloud_sent_bytes = traffic.sent_bytes;
    stats->cloud_received_bytes = traffic.received_bytes;
    pthread_mutex_lock(&tier->lock);
    stats->cloud_role = tier->state.role;
    stats->cloud_bytes = tier->cloud_bytes;
    stats->cloud_segments = tier->super.segments.count;
    stats->cloud_serial = JUP_MIN(tier->state.uploaded_serial, stats->last_serial);
    stats->cloud_synced_ns = (uint64_t)tier->state.synced_ns;
    stats->cloud_failing = tier->trouble.code != 0;
    stats->local_limit_bytes = tier->state.limit_bytes;
    pthread_mutex_unlock(&tier->lock);
}

int jup_local_describe_cloud(struct jup_store *store, struct jup_cloud_info *info)
{
    struct jup_tier *tier = &jup_local_of(store)->tier;

    _Static_assert(sizeof info->url == sizeof tier->state.url &&
                       sizeof info->endpoint == sizeof tier->state.endpoint &&
                       sizeof info->trouble == sizeof tier->trouble.message,
                   "the texts are copied whole");
    pthread_mutex_lock(&tier->lock);
    memcpy(info->url, tier->state.url, sizeof info->url);
    memcpy(info->endpoint, tier->state.endpoint, sizeof info->endpoint);
    if (tier->trouble.code)
        memcpy(info->trouble, tier->trouble.message, sizeof info->trouble);
    pthread_mutex_unlock(&tier->lock);
    return tier->role ? 0 : jup_tier_fail_absent(jup_local_of(store));
}
