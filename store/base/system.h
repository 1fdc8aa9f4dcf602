/* Clocks, randomness and threads. */
#ifndef JUP_BASE_SYSTEM_H
#define JUP_BASE_SYSTEM_H

#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define JUP_NS_PER_SECOND INT64_C(1000000000)

/* The time of day, and a clock for intervals that setting the time does not move. */
int64_t jup_clock_wall_ns(void);
int64_t jup_clock_steady_ns(void);
int64_t jup_clock_steady_ms(void);
void jup_clock_sleep_ms(int64_t duration_ms);

/* A time or a duration in milliseconds, as the kernel takes it. */
static inline struct timespec jup_timespec_of(int64_t ms)
{
    return (struct timespec){.tv_sec = ms / 1000, .tv_nsec = ms % 1000 * 1000000};
}

/* Gives bytes that are fit for keys, from the kernel. */
int jup_random_fill(void *data, size_t size);

/* The CPUs that this process may use. */
size_t jup_cpu_count(void);

/* The descriptors that it may have open, and the one part in so many that a log's extents take. */
#define JUP_EXTENT_DESCRIPTOR_SHARE 8
size_t jup_descriptor_limit(void);

/* Starts a thread that takes no signals: those are the program's business. */
int jup_thread_start(pthread_t *thread, void *(*run)(void *), void *argument);

#endif
