#include "store/cloud/tier/tier.h"

#include <string.h>

#include "store/cloud/tier/connection.h"
#include "store/cloud/tier/fetch.h"
#include "store/cloud/tier/offload.h"
#include "store/cloud/tier/scrub.h"
#include "store/cloud/tier/sync_thread.h"
#include "store/home/loss.h"

void jup_tier_init(struct jup_tier *tier, struct jup_gc *gc, struct jup_peers *peers,
                   jup_s3_open_fn *connect, bool wants_sync_thread)
{
    *tier = (struct jup_tier){
        .home = gc->home,
        .members = gc->members,
        .volume = gc->volume,
        .blocks = gc->blocks,
        .gc = gc,
        .peers = peers,
        .fallback = {.fetch = jup_tier_fetch, .is_own = true},
        .scrub_pass.run = jup_tier_scrub,
        .connect = connect,
        .wants_sync_thread = wants_sync_thread,
        .job_lock = JUP_MUTEX(JUP_LOCK_CLOUD_JOB),
        .connection_lock = JUP_MUTEX(JUP_LOCK_CLOUD_CONNECTION),
        .lock = JUP_MUTEX(JUP_LOCK_LEAF),
    };
    jup_tier_init_offload(&tier->offload);
}

static const char *read_only_reason(enum jup_cloud_role role)
{
    if (role == JUP_CLOUD_FOLLOWER)
        return "it follows a bucket that another store writes to";
    return role == JUP_CLOUD_RESTORING
               ? "its restore has not finished; run 'jupiter cloud restore' again"
               : NULL;
}

void jup_tier_apply_state(struct jup_tier *tier)
{
    enum jup_cloud_role role = tier->state.role;

    tier->limit_bytes = tier->state.limit_bytes;
    tier->offload.is_exclusive = role == JUP_CLOUD_WRITER;
    tier->blocks->offload = role ? &tier->offload : NULL;
    tier->volume->can_fetch_hollow = role != JUP_CLOUD_NONE;
    tier->volume->read_only_reason = read_only_reason(role);
    tier->role = role; /* last, so that a thread that sees the role also sees its effects */
}

int jup_tier_load(struct jup_tier *tier)
{
    int rc = jup_tier_state_load(tier->home, &tier->state, &tier->super);

    if (rc) {
        tier->state = (struct jup_tier_state){0};
        jup_super_free(&tier->super);
        tier->super = (struct jup_super){0};
    }
    if (rc == JUP_ECORRUPT)
        jup_notify(&tier->home->notifier,
                   "%s; the store has no cloud tier until 'jupiter cloud init' is run again",
                   jup_error_message());
    if (!rc && tier->home->health.cloud_failing)
        jup_failure_keep(&tier->trouble,
                         jup_fail(JUP_EIO, "the last attempt to sync failed; run 'jupiter cloud "
                                           "sync' to try again and see why"));
    jup_tier_apply_state(tier);
    tier->is_unconfirmed = !rc && !jup_identity_equal(&tier->super.writer, &tier->home->identity);
    tier->cloud_bytes = jup_segments_size(&tier->super.segments);
    return rc == JUP_EABSENT || rc == JUP_ECORRUPT ? 0 : rc;
}

int jup_tier_reconcile(struct jup_tier *tier)
{
    struct jup_tier_state *state = &tier->state;
    uint64_t reached = JUP_MAX(state->uploaded_serial, tier->super.serial);
    int rc = 0;

    /* A follower, or a store being restored, fetches again the records that its log has lost. */
    if (jup_role_is_copy(state->role))
        state->uploaded_serial = JUP_MIN(state->uploaded_serial, tier->volume->last_serial);
    if (state->role == JUP_CLOUD_WRITER &&
        JUP_MAX(tier->volume->last_serial, state->serial_floor) < reached &&
        !tier->home->read_only) {
        jup_notify(&tier->home->notifier,
                   "the log ends before what has been uploaded of it; run 'jupiter check'");
        jup_home_note_loss(tier->home, JUP_LOSS_DAMAGE);
        state->serial_floor = jup_serial_past_loss(reached);
        rc = jup_tier_state_save(tier->home, state, &tier->super);
    }
    tier->volume->last_serial = tier->volume->durable_serial =
        JUP_MAX(tier->volume->last_serial, state->serial_floor);
    return rc;
}

void jup_tier_close(struct jup_tier *tier)
{
    jup_sync_thread_stop(tier);
    jup_cloud_connection_close(tier->connection);
    jup_super_free(&tier->super);
    jup_serials_free(&tier->distrusted);
}

bool jup_tier_is_failing(struct jup_tier *tier)
{
    jup_mutex_lock(&tier->lock);
    bool is_failing = tier->trouble.code != 0;
    jup_mutex_unlock(&tier->lock);
    return is_failing;
}

void jup_tier_stats(struct jup_tier *tier, struct jup_stats *stats)
{
    struct jup_cloud_tally traffic = {0};

    for (const struct jup_cloud_connection *connection = tier->connection; connection;
         connection = connection->older)
        jup_bucket_count(&connection->bucket, 1, &traffic);
    stats->cloud_requests = traffic.requests;
    stats->cloud_sent_bytes = traffic.sent_bytes;
    stats->cloud_received_bytes = traffic.received_bytes;
    jup_mutex_lock(&tier->lock);
    stats->cloud_role = tier->state.role;
    stats->cloud_bytes = tier->cloud_bytes;
    stats->cloud_segments = tier->super.segments.count;
    stats->cloud_serial = JUP_MIN(tier->state.uploaded_serial, stats->last_serial);
    stats->cloud_synced_ns = (uint64_t)tier->state.synced_ns;
    stats->cloud_failing = tier->trouble.code != 0;
    stats->local_limit_bytes = tier->state.limit_bytes;
    jup_mutex_unlock(&tier->lock);
}

int jup_tier_describe(struct jup_tier *tier, struct jup_cloud_info *info)
{
    _Static_assert(sizeof info->url == sizeof tier->state.url &&
                       sizeof info->endpoint == sizeof tier->state.endpoint &&
                       sizeof info->trouble == sizeof tier->trouble.message,
                   "the texts are copied whole");
    jup_mutex_lock(&tier->lock);
    memcpy(info->url, tier->state.url, sizeof info->url);
    memcpy(info->endpoint, tier->state.endpoint, sizeof info->endpoint);
    if (tier->trouble.code)
        memcpy(info->trouble, tier->trouble.message, sizeof info->trouble);
    jup_mutex_unlock(&tier->lock);
    return tier->role ? 0 : jup_tier_fail_absent(tier);
}
