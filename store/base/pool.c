#include "store/base/pool.h"

#include "store/base/array.h"
#include "store/base/mutex.h"
#include "store/base/system.h"

struct jup_pool {
    size_t workers;
    struct jup_mutex lock; /* guards what follows and every task's state */
    pthread_cond_t queued, finished;
    TAILQ_HEAD(, jup_task) queue;
    pthread_t threads[JUP_WORKERS_MAX];
    size_t started;
    bool closing;
};

/* Called with the lock held, which it drops while the task runs. */
static void run_task(struct jup_pool *pool, struct jup_task *task)
{
    TAILQ_REMOVE(&pool->queue, task, link);
    task->state = JUP_TASK_RUNNING;
    jup_mutex_unlock(&pool->lock);
    jup_failure_keep(&task->failure, task->run(task));
    jup_mutex_lock(&pool->lock);
    task->state = JUP_TASK_IDLE;
    pthread_cond_broadcast(&pool->finished);
}

static void *work(void *argument)
{
    struct jup_pool *pool = argument;

    jup_mutex_lock(&pool->lock);
    while (!pool->closing) {
        if (TAILQ_EMPTY(&pool->queue))
            jup_cond_wait(&pool->queued, &pool->lock);
        else
            run_task(pool, TAILQ_FIRST(&pool->queue));
    }
    jup_mutex_unlock(&pool->lock);
    return NULL;
}

int jup_pool_open(struct jup_pool **pool)
{
    size_t cpus = jup_cpu_count();

    *pool = malloc(sizeof **pool);
    if (!*pool)
        return jup_fail_memory();
    **pool = (struct jup_pool){
        .workers = JUP_MIN(cpus, JUP_WORKERS_MAX),
        .lock = JUP_MUTEX(JUP_LOCK_LEAF),
        .queued = PTHREAD_COND_INITIALIZER,
        .finished = PTHREAD_COND_INITIALIZER,
        .queue = TAILQ_HEAD_INITIALIZER((*pool)->queue),
    };
    return 0;
}

int jup_pool_open_wide(struct jup_pool **pool)
{
    int rc = jup_pool_open(pool);

    if (!rc)
        (*pool)->workers = JUP_WORKERS_MAX;
    return rc;
}

void jup_pool_close(struct jup_pool *pool)
{
    if (!pool)
        return;
    jup_mutex_lock(&pool->lock);
    pool->closing = true;
    pthread_cond_broadcast(&pool->queued);
    jup_mutex_unlock(&pool->lock);
    for (size_t i = 0; i < pool->started; i++)
        pthread_join(pool->threads[i], NULL);
    free(pool);
}

size_t jup_pool_workers(const struct jup_pool *pool)
{
    return pool->workers;
}

void jup_pool_submit(struct jup_pool *pool, struct jup_task *task, jup_task_fn *run)
{
    jup_mutex_lock(&pool->lock);
    task->run = run;
    task->state = JUP_TASK_QUEUED;
    task->failure.code = 0;
    TAILQ_INSERT_TAIL(&pool->queue, task, link);
    if (pool->started < pool->workers &&
        !jup_thread_start(&pool->threads[pool->started], work, pool))
        pool->started++;
    jup_mutex_unlock(&pool->lock);
    pthread_cond_signal(&pool->queued);
}

int jup_pool_wait(struct jup_pool *pool, struct jup_task *task)
{
    jup_mutex_lock(&pool->lock);
    if (task->state == JUP_TASK_QUEUED)
        run_task(pool, task);
    while (task->state == JUP_TASK_RUNNING)
        jup_cond_wait(&pool->finished, &pool->lock);
    jup_mutex_unlock(&pool->lock);
    return jup_failure_raise(&task->failure);
}

void jup_pool_cancel(struct jup_pool *pool, struct jup_task *task)
{
    jup_mutex_lock(&pool->lock);
    if (task->state == JUP_TASK_QUEUED) {
        TAILQ_REMOVE(&pool->queue, task, link);
        task->state = JUP_TASK_IDLE;
    }
    while (task->state == JUP_TASK_RUNNING)
        jup_cond_wait(&pool->finished, &pool->lock);
    jup_mutex_unlock(&pool->lock);
}
