#include <semaphore.h>

#include "store/base/pool.h"
#include "support/test.h"

struct job {
    struct jup_task task;
    struct jup_pool *pool;
    unsigned input, runs;
};

static struct job *job_of(struct jup_task *task)
{
    return JUP_CONTAINER(task, struct job, task);
}

static int fail_if_odd(struct jup_task *task)
{
    struct job *job = job_of(task);

    job->runs++;
    return job->input % 2 ? jup_fail(JUP_EINVAL, "%u is odd", job->input) : 0;
}

TEST(each_task_runs_once_and_keeps_its_own_failure)
{
    static struct job jobs[500];
    struct jup_pool *pool;
    char message[32];

    assert_ok(jup_pool_open(&pool));
    assert_ok(jup_pool_wait(pool, &jobs[0].task));
    for (unsigned round = 1; round <= 2; round++) {
        for (unsigned i = 0; i < JUP_COUNT(jobs); i++) {
            jobs[i].input = i + round;
            jup_pool_submit(pool, &jobs[i].task, fail_if_odd);
        }
        for (size_t i = JUP_COUNT(jobs); i-- > 0;) {
            assert_fails(jobs[i].input % 2 ? JUP_EINVAL : 0, jup_pool_wait(pool, &jobs[i].task));
            assert_int_equal(jobs[i].runs, round);
            snprintf(message, sizeof message, "%u is odd", jobs[i].input);
            if (jobs[i].input % 2)
                assert_string_equal(jup_error_message(), message);
        }
    }
    jup_pool_close(pool);
}

static int branch(struct jup_task *task)
{
    struct job *job = job_of(task);
    struct job halves[2];
    size_t count = job->input ? 2 : 0;
    int rc = 0;

    for (size_t i = 0; i < count; i++) {
        halves[i] = (struct job){.pool = job->pool, .input = job->input - 1};
        jup_pool_submit(job->pool, &halves[i].task, branch);
    }
    job->runs = 1;
    for (size_t i = 0; i < count; i++) {
        rc |= jup_pool_wait(job->pool, &halves[i].task);
        job->runs += halves[i].runs;
    }
    return rc;
}

TEST(tasks_may_wait_for_tasks)
{
    struct job root = {.input = 9};

    assert_ok(jup_pool_open(&root.pool));
    jup_pool_submit(root.pool, &root.task, branch);
    assert_ok(jup_pool_wait(root.pool, &root.task));
    assert_int_equal(root.runs, 1023);
    jup_pool_close(root.pool);
}

static sem_t started, released;

static int hold_worker(struct jup_task *task)
{
    int rc = sem_post(&started) || sem_wait(&released) ? JUP_EIO : 0;

    job_of(task)->runs++;
    return rc;
}

TEST(with_every_worker_busy_a_task_is_run_by_its_waiter_or_withdrawn)
{
    struct job holders[JUP_WORKERS_MAX] = {0}, awaited = {0}, canceled = {0};
    struct jup_pool *pool;

    assert_int_equal(sem_init(&started, 0, 0) | sem_init(&released, 0, 0), 0);
    assert_ok(jup_pool_open(&pool));
    size_t workers = jup_pool_workers(pool);

    for (size_t i = 0; i < workers; i++) {
        jup_pool_submit(pool, &holders[i].task, hold_worker);
        assert_int_equal(sem_wait(&started), 0);
    }
    jup_pool_submit(pool, &canceled.task, fail_if_odd);
    jup_pool_submit(pool, &awaited.task, fail_if_odd);
    assert_ok(jup_pool_wait(pool, &awaited.task));
    jup_pool_cancel(pool, &canceled.task);
    for (size_t i = 0; i < workers; i++)
        assert_int_equal(sem_post(&released), 0);
    for (size_t i = 0; i < workers; i++) {
        jup_pool_cancel(pool, &holders[i].task);
        assert_int_equal(holders[i].runs, 1);
    }
    jup_pool_close(pool);
    assert_int_equal(awaited.runs, 1);
    assert_int_equal(canceled.runs, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(each_task_runs_once_and_keeps_its_own_failure),
        CASE(tasks_may_wait_for_tasks),
        CASE(with_every_worker_busy_a_task_is_run_by_its_waiter_or_withdrawn),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
