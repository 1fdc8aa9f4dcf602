/*
 * A pool of worker threads, started as they are needed. Whoever waits for a task that has not
 * begun runs it, so tasks may wait for tasks, and a pool that can start no thread still works.
 */
#ifndef JUP_BASE_POOL_H
#define JUP_BASE_POOL_H

#include <bsd/sys/queue.h>

#include "store/base/error.h"

/* More workers than this gain little, and each keeps megabytes of buffers in flight. */
#define JUP_WORKERS_MAX 8

struct jup_pool;
struct jup_task;

typedef int jup_task_fn(struct jup_task *task);

/* Embed one in the work's own structure, zeroed. The pool owns the fields. */
struct jup_task {
    jup_task_fn *run;
    enum {
        JUP_TASK_IDLE,
        JUP_TASK_QUEUED,
        JUP_TASK_RUNNING
    } state;
    struct jup_failure failure;
    TAILQ_ENTRY(jup_task) link;
};

/* Makes a pool with a worker for each CPU, up to JUP_WORKERS_MAX. */
int jup_pool_open(struct jup_pool **pool);

/* Makes a pool of JUP_WORKERS_MAX workers whatever the CPUs, for work that waits on a network. */
int jup_pool_open_wide(struct jup_pool **pool);

/* Waits for running tasks, drops queued ones, and frees the pool, which may be NULL. */
void jup_pool_close(struct jup_pool *pool);

/* The most threads that the pool will start. */
size_t jup_pool_workers(const struct jup_pool *pool);

/* Queues an idle task. Wait for the task or cancel it before freeing it. */
void jup_pool_submit(struct jup_pool *pool, struct jup_task *task, jup_task_fn *run);

/* Returns what the task returned, with its message; 0 if it was never submitted. */
int jup_pool_wait(struct jup_pool *pool, struct jup_task *task);

/* Withdraws the task, or waits for it if it has begun. The thread's message stays as it is. */
void jup_pool_cancel(struct jup_pool *pool, struct jup_task *task);

#endif
