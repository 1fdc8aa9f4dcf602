/* Clocks, randomness and threads. */
#ifndef JUP_BASE_SYSTEM_H
#define JUP_BASE_SYSTEM_H

#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define JUP_NS_PER_SECOND INT64_C(1000000000)

/* The time of day, since the Unix epoch. */
int64_t jup_clock_wall_ns(void);

/* A clock for intervals, which setting the time of day does not move. */
int64_t jup_clock_steady_ns(void);

/* The steady clock, in milliseconds. */
int64_t jup_clock_steady_ms(void);

/* Sleeps for the whole duration, even if signals arrive. */
void jup_clock_sleep_ms(int64_t duration_ms);

/* A time or a duration in milliseconds, as the kernel takes it. */
static inline struct timespec jup_timespec_of(int64_t ms)
{
    return (struct timespec){.tv_sec = ms / 1000, .tv_nsec = ms % 1000 * 1000000};
}

/* Gives up to 256 random bytes from the kernel, fit for cryptography. */
int jup_random_fill(void *data, size_t size);

/* The CPUs that this process may use. */
size_t jup_cpu_count(void);

/* The descriptor pool keeps idle extents open up to the descriptor limit divided by this. */
#define JUP_EXTENT_DESCRIPTOR_SHARE 8

/* The number of descriptors that this process may have open. */
size_t jup_descriptor_limit(void);

/* Starts a thread with all signals blocked, as they are the program's. JUP_ENOMEM on failure. */
int jup_thread_start(pthread_t *thread, void *(*run)(void *), void *argument);

#endif
