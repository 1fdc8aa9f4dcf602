#include "store/cloud/tier/sync_thread.h"

#include "store/base/system.h"
#include "store/cloud/bucket/fetcher.h"
#include "store/cloud/tier/evict.h"
#include "store/cloud/tier/sync.h"

enum {
    TICK_MS = 500,
    QUIET_MS = 1000,    /* writes that have paused for so long are uploaded, */
    OVERDUE_MS = 30000, /* and so are those that are this old */
    GAP_MS = 2000,      /* between syncs; plus 1 ms for each segment in the superblock */
    IDLE_MS = 60000,    /* between syncs with nothing to upload; also the longest wait */
};

struct sync_thread {
    struct jup_tier *tier;
    uint64_t seen_serial;
    int64_t written_ms, behind_ms; /* when the serial last rose; when the backlog began */
    int64_t retry_ms;              /* the wait after the last sync, if that failed */
    int64_t poll_ms; /* the wait to follow or to evict; it grows while syncs do nothing */
};

/* Call it with tier->lock held. */
static bool is_due(struct sync_thread *sync_thread)
{
    const struct jup_tier *tier = sync_thread->tier;
    uint64_t serial = sync_thread->tier->volume->last_serial;
    int64_t now_ms = jup_clock_steady_ms(), idle_ms = now_ms - tier->tried_ms;
    bool is_behind = serial > tier->state.uploaded_serial;

    if (serial != sync_thread->seen_serial)
        sync_thread->written_ms = now_ms;
    if (!is_behind)
        sync_thread->behind_ms = now_ms;
    sync_thread->seen_serial = serial;
    if (tier->role == JUP_CLOUD_OUSTED)
        return false;
    if (tier->trouble.code)
        return idle_ms >= JUP_MAX(sync_thread->retry_ms, GAP_MS);
    if (jup_role_is_copy(tier->role))
        return idle_ms >= sync_thread->poll_ms;
    if (jup_tier_is_near_limit(sync_thread->tier))
        return is_behind || idle_ms >= sync_thread->poll_ms;
    if (!is_behind)
        return idle_ms >= IDLE_MS;
    return idle_ms >= GAP_MS + (int64_t)tier->super.segments.count &&
           (now_ms - sync_thread->written_ms >= QUIET_MS ||
            now_ms - sync_thread->behind_ms >= OVERDUE_MS);
}

/* False if it is time to stop. */
static bool await_next_sync(struct sync_thread *sync_thread)
{
    struct jup_tier *tier = sync_thread->tier;

    for (;;) {
        jup_mutex_lock(&tier->lock);
        bool due = is_due(sync_thread);
        jup_mutex_unlock(&tier->lock);
        if (due || !jup_background_sleep_until(&tier->sync_thread, jup_clock_steady_ms() + TICK_MS))
            break;
    }
    return !tier->stopping;
}

static int64_t lengthen(int64_t wait_ms)
{
    return JUP_MIN(JUP_MAX(2 * wait_ms, GAP_MS), IDLE_MS);
}

/* Of several failures in a row, only the first is reported, unless a later one is a conflict. */
static void run_sync(struct sync_thread *sync_thread)
{
    const struct jup_notifier *notifier = &sync_thread->tier->home->notifier;
    struct jup_cloud_tally tally = {0};
    struct jup_job job;

    if (jup_job_begin(&job, sync_thread->tier, NULL, &tally))
        return;
    uint64_t generation = job.tier->super.generation;
    int rc = jup_job_sync(&job, JUP_PACE_ROUTINE);
    bool was_idle = generation == job.tier->super.generation && !tally.evicted_bytes;

    if (job.connection)
        jup_fetcher_trim_if_idle(job.connection->fetcher);
    jup_job_end(&job);
    if (rc && rc != JUP_ECANCELED && (!sync_thread->retry_ms || rc == JUP_ECONFLICT))
        jup_notify(notifier, "cloud: %s", jup_error_message());
    if (!rc && sync_thread->retry_ms)
        jup_notify(notifier, "cloud: level with the bucket again");
    if (tally.lost)
        jup_notify(notifier, "cloud: damaged records were left out; run 'jupiter check'");
    sync_thread->retry_ms = rc ? lengthen(sync_thread->retry_ms) : 0;
    sync_thread->poll_ms = was_idle ? lengthen(sync_thread->poll_ms) : GAP_MS;
    sync_thread->behind_ms = jup_clock_steady_ms();
}

static void *run(void *tier)
{
    struct sync_thread sync_thread = {.tier = tier};

    do
        run_sync(&sync_thread);
    while (await_next_sync(&sync_thread));
    return NULL;
}

int jup_sync_thread_start(struct jup_tier *tier)
{
    int rc = 0;

    jup_mutex_lock(&tier->lock);
    if (tier->wants_sync_thread && !tier->sync_thread.is_running && tier->role &&
        !tier->home->read_only)
        rc = jup_background_start(&tier->sync_thread, run, tier);
    jup_mutex_unlock(&tier->lock);
    return rc;
}

void jup_sync_thread_stop(struct jup_tier *tier)
{
    jup_mutex_lock(&tier->connection_lock);
    tier->stopping = true;
    for (struct jup_cloud_connection *connection = tier->connection; connection;
         connection = connection->older)
        connection->bucket.s3->stopping = true;
    jup_mutex_unlock(&tier->connection_lock);
    jup_mutex_lock(&tier->lock);
    tier->wants_sync_thread = false;
    jup_mutex_unlock(&tier->lock);
    jup_background_stop(&tier->sync_thread);
}
