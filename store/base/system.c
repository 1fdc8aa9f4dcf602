#include "store/base/system.h"

#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <time.h>

#include "store/base/error.h"

static int64_t clock_ns(clockid_t clock)
{
    struct timespec now;

    clock_gettime(clock, &now);
    return now.tv_sec * JUP_NS_PER_SECOND + now.tv_nsec;
}

int64_t jup_clock_wall_ns(void)
{
    return clock_ns(CLOCK_REALTIME);
}

int64_t jup_clock_steady_ns(void)
{
    return clock_ns(CLOCK_MONOTONIC);
}

int64_t jup_clock_steady_ms(void)
{
    return jup_clock_steady_ns() / 1000000;
}

void jup_clock_sleep_ms(int64_t duration_ms)
{
    struct timespec left = jup_timespec_of(duration_ms);

    while (nanosleep(&left, &left) != 0 && errno == EINTR)
        continue;
}

int jup_random_fill(void *data, size_t size)
{
    return getentropy(data, size) ? jup_fail_errno(errno, "cannot get random bytes") : 0;
}

size_t jup_cpu_count(void)
{
    cpu_set_t cpus;

    return sched_getaffinity(0, sizeof cpus, &cpus) ? 1 : (size_t)CPU_COUNT(&cpus);
}

size_t jup_descriptor_limit(void)
{
    struct rlimit limit;

    return getrlimit(RLIMIT_NOFILE, &limit) ? 1024 : (size_t)limit.rlim_cur;
}

int jup_thread_start(pthread_t *thread, void *(*run)(void *), void *argument)
{
    sigset_t all, before;

    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int errnum = pthread_create(thread, NULL, run, argument);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (errnum)
        jup_error_format(errnum, "cannot start a thread");
    return errnum ? JUP_ENOMEM : 0;
}
