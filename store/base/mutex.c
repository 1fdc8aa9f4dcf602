#include "store/base/mutex.h"

#include <errno.h>

#include "store/base/system.h"

/*
 * By the wall clock, as ThreadSanitizer does not know pthread_mutex_clocklock(). The deadline is
 * for the kernel, so it does not come from jup_clock_wall_ns(), which the simulation replaces.
 */
bool jup_mutex_lock_within(struct jup_mutex *lock, int64_t duration_ms)
{
    struct timespec now;

    clock_gettime(CLOCK_REALTIME, &now);
    struct timespec deadline =
        jup_timespec_of(now.tv_sec * 1000 + now.tv_nsec / 1000000 + duration_ms);

    JUP_RANK_TAKE(lock->rank);
    if (pthread_mutex_timedlock(&lock->mutex, &deadline) == 0)
        return true;
    JUP_RANK_RELEASE(lock->rank);
    return false;
}

void jup_cond_wait(pthread_cond_t *cond, struct jup_mutex *lock)
{
    pthread_cond_wait(cond, &lock->mutex);
}

bool jup_cond_wait_until(pthread_cond_t *cond, struct jup_mutex *lock, int64_t deadline_ms)
{
    struct timespec deadline = jup_timespec_of(deadline_ms);

    return pthread_cond_clockwait(cond, &lock->mutex, CLOCK_MONOTONIC, &deadline) != ETIMEDOUT;
}
