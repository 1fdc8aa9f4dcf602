/* Keeping the memo of health.h up to date. */
#include "store/base/system.h"
#include "store/local/parts.h"

/* The most that a crash takes off the count of duplicates. */
#define UNSAVED_DUPLICATE_BYTES (4 * JUP_GIB)

struct jup_health jup_local_health(struct jup_store *store)
{
    struct jup_local *local = jup_local_of(store);

    pthread_mutex_lock(&local->health_lock);
    struct jup_health health = local->health;
    pthread_mutex_unlock(&local->health_lock);
    return health;
}

/* A figure is not worth a failure, nor even a notice: the next save makes up for it. */
void jup_local_save_duplicates(struct jup_local *local)
{
    pthread_mutex_lock(&local->health_lock);
    if (!local->home.read_only && local->health.duplicate_bytes != local->duplicate_bytes) {
        local->health.duplicate_bytes = local->duplicate_bytes;
        (void)jup_health_save(&local->home, &local->health);
    }
    pthread_mutex_unlock(&local->health_lock);
}

void jup_local_note_duplicates(struct jup_local *local, size_t bytes)
{
    uint64_t before = bytes ? atomic_fetch_add(&local->duplicate_bytes, bytes) : 0;

    if (before / UNSAVED_DUPLICATE_BYTES != (before + bytes) / UNSAVED_DUPLICATE_BYTES)
        jup_local_save_duplicates(local);
}

void jup_local_save_health(struct jup_local *local)
{
    if (!local->home.read_only && jup_health_save(&local->home, &local->health))
        jup_notify(&local->env.notifier, "cannot note the state of the scrub: %s",
                   jup_error_message());
}

int64_t jup_local_scrub_due_ns(struct jup_store *store)
{
    struct jup_local *local = jup_local_of(store);
    int64_t now_ns = jup_clock_wall_ns();

    pthread_mutex_lock(&local->health_lock);
    /* A time in the future is from a clock that was wrong, and would put scrubs off until then. */
    if (local->health.waiting_since_ns <= 0 || local->health.waiting_since_ns > now_ns) {
        local->health.waiting_since_ns = now_ns;
        jup_local_save_health(local);
    }
    int64_t due_ns =
        local->health.waiting_since_ns + (int64_t)local->config.scrub_seconds * JUP_NS_PER_SECOND;
    pthread_mutex_unlock(&local->health_lock);
    return due_ns;
}
