/* The thread by which a daemon or a mount keeps level with its bucket. */
#include "store/base/system.h"
#include "store/cloud/tier/job.h"

enum {
    TICK_MS = 500,
    QUIET_MS = 1000,    /* writes that have paused for so long are uploaded, */
    OVERDUE_MS = 30000, /* and so are those that are this old */
    GAP_MS = 2000,      /* between rounds; and 1 more for each segment that a superblock names */
    IDLE_MS = 60000,    /* between rounds with nothing to upload; and the longest of any wait */
};

struct courier {
    struct jup_local *local;
    uint64_t seen_serial;
    int64_t written_ms, behind_ms; /* when the serial last rose, and since when it is ahead */
    int64_t retry_ms;              /* the wait after the last round, if that failed */
    int64_t poll_ms; /* the wait to look for news or to evict; it grows while rounds do nothing */
};

/* With the tier's lock. */
static bool is_due(struct courier *courier)
{
    const struct jup_tier *tier = &courier->local->tier;
    uint64_t serial = courier->local->last_serial;
    int64_t now_ms = jup_clock_steady_ms(), idle_ms = now_ms - tier->tried_ms;
    bool is_behind = serial > tier->accord.level_serial;

    if (serial != courier->seen_serial)
        courier->written_ms = now_ms;
    if (!is_behind)
        courier->behind_ms = now_ms;
    courier->seen_serial = serial;
    if (tier->role == JUP_CLOUD_OUSTED)
        return false;
    if (tier->trouble.code)
        return idle_ms >= JUP_MAX(courier->retry_ms, GAP_MS);
    if (jup_role_is_copy(tier->role))
        return idle_ms >= courier->poll_ms;
    if (jup_tier_is_crowded(courier->local))
        return is_behind || idle_ms >= courier->poll_ms;
    if (!is_behind)
        return idle_ms >= IDLE_MS;
    return idle_ms >= GAP_MS + (int64_t)tier->super.segments.count &&
           (now_ms - courier->written_ms >= QUIET_MS || now_ms - courier->behind_ms >= OVERDUE_MS);
}

/* False if it is time to stop. */
static bool await_round(struct courier *courier)
{
    struct jup_tier *tier = &courier->local->tier;

    pthread_mutex_lock(&tier->lock);
    while (!tier->stopping && !is_due(courier))
        jup_cond_wait_until(&tier->wake, &tier->lock, jup_clock_steady_ms() + TICK_MS);
    pthread_mutex_unlock(&tier->lock);
    return !tier->stopping;
}

static int64_t lengthen(int64_t wait_ms)
{
    return JUP_MIN(JUP_MAX(2 * wait_ms, GAP_MS), IDLE_MS);
}

/* Of a run of failures, only the first is told. */
static void go_round(struct courier *courier)
{
    const struct jup_notifier *notifier = &courier->local->ground.notifier;
    struct jup_cloud_tally tally = {0};
    struct jup_errand errand;

    if (jup_errand_begin(&errand, courier->local, NULL, &tally))
        return;
    uint64_t generation = errand.tier->super.generation;
    int rc = jup_errand_sync(&errand, JUP_PACE_ROUTINE);
    bool was_idle = generation == errand.tier->super.generation && !tally.evicted_bytes;

    if (errand.uplink)
        jup_fetcher_rest(errand.uplink->fetcher);
    jup_errand_end(&errand);
    if (rc && rc != JUP_ECANCELED && (!courier->retry_ms || rc == JUP_ECONFLICT))
        jup_notify(notifier, "cloud: %s", jup_error_message());
    if (!rc && courier->retry_ms)
        jup_notify(notifier, "cloud: level with the bucket again");
    if (tally.lost)
        jup_notify(notifier, "cloud: damaged records were left out; run 'jupiter check'");
    courier->retry_ms = rc ? lengthen(courier->retry_ms) : 0;
    courier->poll_ms = was_idle ? lengthen(courier->poll_ms) : GAP_MS;
    courier->behind_ms = jup_clock_steady_ms();
}

static void *run(void *local)
{
    struct courier courier = {.local = local};

    do
        go_round(&courier);
    while (await_round(&courier));
    return NULL;
}

int jup_courier_start(struct jup_local *local)
{
    struct jup_tier *tier = &local->tier;
    int rc = 0;

    pthread_mutex_lock(&tier->lock);
    if (tier->wants_courier && !tier->has_courier && tier->role && !local->home.read_only)
        tier->has_courier = !(rc = jup_thread_start(&tier->courier, run, local));
    pthread_mutex_unlock(&tier->lock);
    return rc;
}

void jup_courier_stop(struct jup_local *local)
{
    struct jup_tier *tier = &local->tier;

    pthread_mutex_lock(&tier->uplink_lock);
    tier->stopping = true;
    for (struct jup_uplink *uplink = tier->uplink; uplink; uplink = uplink->older)
        uplink->vault.s3->stopping = true;
    pthread_mutex_unlock(&tier->uplink_lock);
    pthread_mutex_lock(&tier->lock);
    bool has_courier = tier->has_courier;

    tier->has_courier = tier->wants_courier = false;
    pthread_cond_signal(&tier->wake);
    pthread_mutex_unlock(&tier->lock);
    if (has_courier)
        pthread_join(tier->courier, NULL);
}
