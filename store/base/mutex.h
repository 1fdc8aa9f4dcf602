/* Mutexes that know their place in lock_order.h, and waiting on conditions with them. */
#ifndef JUP_BASE_MUTEX_H
#define JUP_BASE_MUTEX_H

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

#include "store/base/lock_order.h"

struct jup_mutex {
    pthread_mutex_t mutex;
    enum jup_lock_rank rank;
};

/* The initializer. A mutex needs no destroying. */
#define JUP_MUTEX(lock_rank)                                    \
    {                                                           \
        .mutex = PTHREAD_MUTEX_INITIALIZER, .rank = (lock_rank) \
    }

static inline void jup_mutex_lock(struct jup_mutex *lock)
{
    JUP_RANK_TAKE(lock->rank);
    pthread_mutex_lock(&lock->mutex);
}

static inline void jup_mutex_unlock(struct jup_mutex *lock)
{
    JUP_RANK_RELEASE(lock->rank);
    pthread_mutex_unlock(&lock->mutex);
}

/* False if the lock could not be had in that time. With no time, it is still tried once. */
bool jup_mutex_lock_within(struct jup_mutex *lock, int64_t duration_ms);

/* Lets go of the lock until the condition is signalled. It may wake for no reason. */
void jup_cond_wait(pthread_cond_t *cond, struct jup_mutex *lock);

/* The same, but only until a time on the steady clock. False if that time has come. */
bool jup_cond_wait_until(pthread_cond_t *cond, struct jup_mutex *lock, int64_t deadline_ms);

#endif
