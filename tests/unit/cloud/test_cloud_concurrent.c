/*
 * Writers, a collector, cleaners and the sync thread all work on one store at its local limit, each
 * on a thread of its own, while the bucket fails. Each writer has a follower to show what a sync
 * left.
 *
 * An argument is the number of rounds for each writer, for a longer run.
 */
#include <pthread.h>
#include <semaphore.h>

#include "store/cloud/tier/job.h"
#include "store/local/parts.h"
#include "support/tiered.h"

enum {
    WRITERS = 2,
    STEPS_EACH_ROUND = 6,
    ATTEMPTS_MAX = 1000
};

static size_t round_count;
static struct jup_store *owner;
static struct root_model models[WRITERS];
static pthread_rwlock_t holds_lock = PTHREAD_RWLOCK_INITIALIZER; /* shared by those who put */
static atomic_bool stopping;

static struct worker {
    pthread_t thread;
    uint64_t seed;
    struct root_model *model;   /* a writer's */
    struct jup_store *follower; /* likewise */
    void (*chore)(void);        /* any other's */
    sem_t turns;                /* for that, given by writers so that it does not starve them */
} writers[WRITERS], others[2];

static bool succeeds(int rc)
{
    insist(!rc || rc == JUP_EIO || rc == JUP_EFULL);
    return rc == 0;
}

static void take_step(struct root_model *model)
{
    if (random_below(3) == 0) {
        root_model_forget(model, owner);
    } else {
        pthread_rwlock_rdlock(&holds_lock);
        succeeds(root_model_add(model, owner));
        pthread_rwlock_unlock(&holds_lock);
    }
    if (random_below(2))
        insist(!sem_post(&others[random_below(JUP_COUNT(others))].turns));
}

static void *write_and_verify(void *context)
{
    struct worker *writer = context;

    random_seed(writer->seed);
    for (size_t round = 0; round < round_count; round++) {
        for (size_t i = 0; i < STEPS_EACH_ROUND; i++)
            take_step(writer->model);
        succeeds(root_model_verify(writer->model, owner));
        for (size_t i = 0; !succeeds(tiered_sync(owner)); i++)
            insist(i < ATTEMPTS_MAX);
        insist(!tiered_sync(writer->follower));
        insist(!root_model_verify(writer->model, writer->follower));
    }
    return NULL;
}

static void collect(void)
{
    pthread_rwlock_wrlock(&holds_lock);
    insist(!jup_store_let_go(owner, 0));
    pthread_rwlock_unlock(&holds_lock);
    insist(!jup_store_gc(owner, &(struct jup_gc_options){.flags = JUP_GC_ALL},
                         &(struct jup_gc_tally){0}));
}

/* A cleaner may lose every race with the owner, or see no superblock in a listing. */
static void clean(void)
{
    int rc = cloud_clean(NULL, JUP_CLOUD_ALL, &(struct jup_cloud_tally){0});

    insist(rc == JUP_ECORRUPT || rc == JUP_EABSENT || rc == JUP_EIO || !rc);
    if (random_below(4) == 0)
        tiered_forge_offer();
}

static void *do_chores(void *context)
{
    struct worker *worker = context;

    random_seed(worker->seed);
    while (!sem_wait(&worker->turns) && !stopping)
        worker->chore();
    return NULL;
}

static void start(struct worker *worker, void *(*run)(void *))
{
    worker->seed = random_next();
    assert_int_equal(pthread_create(&worker->thread, NULL, run, worker), 0);
}

static void run_all(void)
{
    for (size_t i = 0; i < JUP_COUNT(others); i++) {
        others[i].chore = i ? clean : collect;
        assert_int_equal(sem_init(&others[i].turns, 0, 0), 0);
        start(&others[i], do_chores);
    }
    for (size_t i = 0; i < WRITERS; i++)
        start(&writers[i], write_and_verify);
    for (size_t i = 0; i < WRITERS; i++)
        pthread_join(writers[i].thread, NULL);
    stopping = true;
    for (size_t i = 0; i < JUP_COUNT(others); i++) {
        assert_int_equal(sem_post(&others[i].turns), 0);
        pthread_join(others[i].thread, NULL);
    }
}

TEST(nothing_is_lost_while_all_work_at_once)
{
    owner = tiered_found("owner", true);
    assert_ok(jup_tier_set_limit(&jup_local_of(owner)->tier, 400 * JUP_KIB));
    for (size_t i = 0; i < WRITERS; i++) {
        models[i] = (struct root_model){.number = i, .others = WRITERS - 1};
        writers[i].model = &models[i];
        writers[i].follower = tiered_copy((char[]){(char)('a' + i), '\0'}, JUP_CLOUD_FOLLOW);
    }
    for (enum cloud_fault fault = 0; fault < CLOUD_FAULTS; fault++)
        cloud_set_odds(fault, fault == CLOUD_LAGGING ? 20 : 1);
    run_all();
    for (size_t i = 0; i < WRITERS; i++)
        assert_ok(jup_store_close(writers[i].follower));

    /* Without the sync thread, so that the bucket holds still. */
    assert_ok(jup_store_close(owner));
    owner = tiered_open("owner", false);
    tiered_expect_tidy(owner, models, WRITERS);
    tiered_expect_restorable(owner, models, WRITERS);
    store_expect_sound(owner);
    assert_int_equal(store_stats(owner).damage_ns, 0);
    assert_ok(jup_store_close(owner));
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {CASE(nothing_is_lost_while_all_work_at_once)};

    round_count = argc > 1 ? strtoul(argv[1], NULL, 10) : test_is_sanitized() ? 8 : 16;
    return cmocka_run_group_tests(tests, stock_make, stock_free);
}
