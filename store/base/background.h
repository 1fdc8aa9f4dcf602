/* A thread that does some work from time to time, until it is told to stop. */
#ifndef JUP_BASE_BACKGROUND_H
#define JUP_BASE_BACKGROUND_H

#include <stdbool.h>
#include <stdint.h>

#include "store/base/mutex.h"

struct jup_background {
    pthread_t thread;
    bool is_running; /* only whoever starts and stops the thread may read it */

    struct jup_mutex lock; /* guards stopping */
    pthread_cond_t stop;
    bool stopping;
};

/* Starts the thread, as jup_thread_start() does. */
int jup_background_start(struct jup_background *background, void *(*run)(void *), void *argument);

/* For the thread itself: sleeps until a time on the steady clock. False if it is to stop. */
bool jup_background_sleep_until(struct jup_background *background, int64_t deadline_ms);

/* Tells the thread to stop, and waits for it. Harmless for one that is zeroed or has stopped. */
void jup_background_stop(struct jup_background *background);

#endif
