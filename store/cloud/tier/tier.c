/* Opening and closing the tier, the way to its bucket, and its figures. */
#include <string.h>

#include "store/cloud/bucket/key_file.h"
#include "store/cloud/tier/job.h"

int jup_tier_load(struct jup_local *local)
{
    struct jup_tier *tier = &local->tier;
    int rc = jup_accord_load(&local->home, &tier->accord, &tier->super);

    if (rc) {
        tier->accord = (struct jup_accord){0};
        jup_super_free(&tier->super);
        tier->super = (struct jup_super){0};
    }
    if (rc == JUP_ECORRUPT)
        jup_notify(&local->ground.notifier,
                   "%s; the store has no cloud tier until 'jupiter cloud init' is run again",
                   jup_error_message());
    if (!rc && local->health.cloud_failing)
        jup_failure_keep(&tier->trouble,
                         jup_fail(JUP_EIO, "the last attempt to sync failed; run 'jupiter cloud "
                                           "sync' to try again and see why"));
    tier->role = tier->accord.role;
    tier->is_heir = !rc && !jup_identity_equal(&tier->super.writer, &local->home.identity);
    tier->limit_bytes = tier->accord.limit_bytes;
    tier->cloud_bytes = jup_segments_size(&tier->super.segments);
    return rc == JUP_EABSENT || rc == JUP_ECORRUPT ? 0 : rc;
}

int jup_tier_settle(struct jup_local *local)
{
    struct jup_tier *tier = &local->tier;
    struct jup_accord *accord = &tier->accord;
    uint64_t reached = JUP_MAX(accord->level_serial, tier->super.serial);
    int rc = 0;

    /* A copy takes in again what it has lost. */
    if (jup_role_is_copy(accord->role))
        accord->level_serial = JUP_MIN(accord->level_serial, local->last_serial);
    if (accord->role == JUP_CLOUD_WRITER &&
        JUP_MAX(local->last_serial, accord->serial_floor) < reached && !local->home.read_only) {
        jup_notify(&local->ground.notifier,
                   "the log ends before what has been uploaded of it; run 'jupiter check'");
        jup_local_note_loss(local, JUP_LOSS_DAMAGE);
        accord->serial_floor = jup_serial_past_loss(reached);
        rc = jup_accord_save(&local->home, accord, &tier->super);
    }
    local->last_serial = local->durable_serial = JUP_MAX(local->last_serial, accord->serial_floor);
    return rc;
}

int jup_uplink_open(const struct jup_local *local, const char *url, const char *endpoint,
                    struct jup_uplink **uplink)
{
    const struct jup_config *config = &local->config;
    struct jup_s3_options options = {url, endpoint, config->region, config->credentials,
                                     config->profile};

    if (!(*uplink = calloc(1, sizeof **uplink)))
        return jup_fail_memory();
    int rc = jup_vault_open(&(*uplink)->vault, local->tier.connect, &options);

    return rc ? rc : jup_fetcher_open(&(*uplink)->vault, &(*uplink)->fetcher);
}

void jup_uplink_close(struct jup_uplink *uplink)
{
    for (struct jup_uplink *older; uplink; uplink = older) {
        older = uplink->older;
        if (uplink->vault.s3)
            uplink->vault.s3->stopping = true;
        jup_vault_close(&uplink->vault);
        jup_fetcher_close(uplink->fetcher);
        free(uplink);
    }
}

void jup_tier_close(struct jup_local *local)
{
    jup_courier_stop(local);
    jup_uplink_close(local->tier.uplink);
    jup_super_free(&local->tier.super);
    jup_serials_free(&local->tier.distrusted);
}

/* No errand can change the accord's place or superblock while there is no uplink. */
static int unlock(struct jup_local *local, struct jup_uplink *uplink)
{
    const struct jup_super *super = &local->tier.super;
    char *path = jup_path_join(local->config.directory, JUP_CLOUD_KEY_NAME);
    struct jup_buffer file = {0};
    struct jup_secret key;
    int rc = path ? jup_disk_load(&local->disk, path, JUP_KEY_FILE_MAX, &file) : JUP_ENOMEM;

    if (rc == JUP_EABSENT)
        rc = jup_fail(JUP_EDENIED, "%s is missing; put a copy of the key there", path);
    if (!rc && !(rc = jup_cloud_key_unpack(&file, path, &key)) &&
        !(rc = jup_vault_unlock(&uplink->vault, &super->vault, &key)) &&
        !(rc = jup_super_verify(super, &uplink->vault.secrets, uplink->vault.s3->url)))
        rc = jup_fetcher_use(uplink->fetcher, super);
    explicit_bzero(&key, sizeof key);
    jup_buffer_burn(&file);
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
    struct jup_uplink *uplink = NULL;

    pthread_mutex_lock(&tier->lock);
    const struct jup_accord accord = tier->accord;
    pthread_mutex_unlock(&tier->lock);
    int rc = accord.role ? jup_uplink_open(local, accord.url, accord.endpoint, &uplink)
                         : jup_tier_fail_absent(local);

    if (!rc && tier->stopping)
        rc = jup_fail(JUP_ECANCELED, "the store is being closed");
    if (!rc && !(rc = unlock(local, uplink)))
        tier->uplink = uplink;
    else
        jup_uplink_close(uplink);
    return rc;
}

int jup_tier_uplink(struct jup_local *local, struct jup_uplink **uplink)
{
    struct jup_tier *tier = &local->tier;

    pthread_mutex_lock(&tier->uplink_lock);
    int rc = tier->uplink ? 0 : connect_once(local);

    *uplink = tier->uplink;
    pthread_mutex_unlock(&tier->uplink_lock);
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
    const struct jup_roster *roster = local->roster;
    uint64_t bytes = 0;

    for (size_t i = 0; i < roster->shards.count; i++)
        bytes += roster->shards.items[i]->resident_bytes;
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
    struct jup_uplink *uplink = local->tier.uplink;

    if (uplink)
        jup_fetcher_drop_cache(uplink->fetcher);
}

void jup_tier_stats(struct jup_local *local, struct jup_stats *stats)
{
    struct jup_tier *tier = &local->tier;
    struct jup_cloud_tally traffic = {0};

    for (const struct jup_uplink *uplink = tier->uplink; uplink; uplink = uplink->older)
        jup_vault_count(&uplink->vault, 1, &traffic);
    stats->cloud_requests = traffic.requests;
    stats->cloud_sent_bytes = traffic.sent_bytes;
    stats->cloud_received_bytes = traffic.received_bytes;
    pthread_mutex_lock(&tier->lock);
    stats->cloud_role = tier->accord.role;
    stats->cloud_bytes = tier->cloud_bytes;
    stats->cloud_segments = tier->super.segments.count;
    stats->cloud_serial = JUP_MIN(tier->accord.level_serial, stats->last_serial);
    stats->cloud_synced_ns = (uint64_t)tier->accord.synced_ns;
    stats->cloud_failing = tier->trouble.code != 0;
    stats->local_limit_bytes = tier->accord.limit_bytes;
    pthread_mutex_unlock(&tier->lock);
}

int jup_local_describe_cloud(struct jup_store *store, struct jup_cloud_info *info)
{
    struct jup_tier *tier = &jup_local_of(store)->tier;

    _Static_assert(sizeof info->url == sizeof tier->accord.url &&
                       sizeof info->endpoint == sizeof tier->accord.endpoint &&
                       sizeof info->trouble == sizeof tier->trouble.message,
                   "the texts are copied whole");
    pthread_mutex_lock(&tier->lock);
    memcpy(info->url, tier->accord.url, sizeof info->url);
    memcpy(info->endpoint, tier->accord.endpoint, sizeof info->endpoint);
    if (tier->trouble.code)
        memcpy(info->trouble, tier->trouble.message, sizeof info->trouble);
    pthread_mutex_unlock(&tier->lock);
    return tier->role ? 0 : jup_tier_fail_absent(jup_local_of(store));
}
