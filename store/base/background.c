#include "store/base/background.h"

#include "store/base/system.h"

int jup_background_start(struct jup_background *background, void *(*run)(void *), void *argument)
{
    *background =
        (struct jup_background){.lock = JUP_MUTEX(JUP_LOCK_LEAF), .stop = PTHREAD_COND_INITIALIZER};
    int rc = jup_thread_start(&background->thread, run, argument);

    background->is_running = rc == 0;
    return rc;
}

bool jup_background_sleep_until(struct jup_background *background, int64_t deadline_ms)
{
    jup_mutex_lock(&background->lock);
    while (!background->stopping &&
           jup_cond_wait_until(&background->stop, &background->lock, deadline_ms))
        continue;
    bool stopping = background->stopping;
    jup_mutex_unlock(&background->lock);
    return !stopping;
}

void jup_background_stop(struct jup_background *background)
{
    if (!background->is_running)
        return;
    jup_mutex_lock(&background->lock);
    background->stopping = true;
    pthread_cond_signal(&background->stop);
    jup_mutex_unlock(&background->lock);
    pthread_join(background->thread, NULL);
    background->is_running = false;
}
