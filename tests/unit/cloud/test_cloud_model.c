/*
 * A store, a follower and cleaners are used at random, on a bucket that fails. Whenever a sync has
 * been acknowledged, the bucket alone must give back all that the model has.
 *
 * An argument is the number of worlds, for a longer run.
 */
#include <inttypes.h>

#include "store/cloud/tier/job.h"
#include "store/local/parts.h"
#include "support/tiered.h"

enum {
    STEPS = 120,
    SETS_MAX = 3
};

static size_t world_count;

static struct world {
    struct jup_store *owner, *follower;
    struct root_model model;
    uint64_t fault_count; /* when the step began */
} world;

static struct {
    uint64_t syncs, failures, evicted_bytes, freed_bytes, rescued_bytes, refused;
} seen;

/* Only a fault excuses a failure. A writer at the limit is also told of a recent one. */
static bool succeeds(int rc)
{
    insist(!rc || (rc == JUP_EIO && cloud_fault_count() > world.fault_count) ||
           (rc == JUP_EFULL && store_stats(world.owner).cloud_failing));
    seen.failures += rc != 0;
    return rc == 0;
}

static bool sync_owner(void)
{
    struct jup_cloud_tally tally;

    if (!succeeds(jup_store_sync_cloud(world.owner, NULL, &tally)))
        return false;
    insist(!tally.lost);
    seen.syncs++;
    seen.evicted_bytes += tally.evicted_bytes;
    seen.freed_bytes += tally.freed_bytes;
    seen.rescued_bytes += tally.rescued_bytes;
    seen.refused += tally.refused;
    tiered_expect_restorable(world.owner, &world.model, 1);
    return true;
}

static void step_sync(void)
{
    sync_owner();
}

static void step_add(void)
{
    succeeds(root_model_add(&world.model, world.owner));
}

static void step_forget(void)
{
    root_model_forget(&world.model, world.owner);
    if (random_below(2))
        insist(!jup_store_let_go(world.owner, 0));
}

static void step_collect(void)
{
    insist(!jup_store_let_go(world.owner, 0));
    store_collect(world.owner, random_below(2) ? JUP_GC_ALL : 0);
}

static void step_grow(void)
{
    if (store_stats(world.owner).sets < SETS_MAX)
        store_add_set(world.owner, 1 + (unsigned)random_below(2), 0);
}

/* Past the public call, which takes no limit that so small a stock could reach. */
static void step_limit(void)
{
    insist(!jup_tier_set_limit(&jup_local_of(world.owner)->tier, random_below(4) * 200 * JUP_KIB));
}

/* A listing that lags can hide every superblock from one who knows of none. */
static void step_clean(void)
{
    int rc = cloud_clean(NULL, random_below(2) ? JUP_CLOUD_ALL : 0, &(struct jup_cloud_tally){0});

    succeeds(rc == JUP_EABSENT || rc == JUP_ECORRUPT ? JUP_EIO : rc);
}

static void step_read(void)
{
    succeeds(root_model_verify(&world.model, world.owner));
}

/* A bucket that does not answer is a finding, so the check has calm. */
static void step_check(void)
{
    cloud_calm();
    store_expect_sound(world.owner);
    insist(store_stats(world.owner).damage_ns == 0);
}

static void step_reopen(void)
{
    bool is_owner = random_below(2);
    struct jup_store **store = is_owner ? &world.owner : &world.follower;

    insist(!jup_store_close(*store));
    *store = tiered_open(is_owner ? "owner" : "follower", false);
}

static void step_follow(void)
{
    if (sync_owner() && succeeds(tiered_sync(world.follower)))
        succeeds(root_model_verify(&world.model, world.follower));
}

/* A superblock of the old owner that came late would rightly oust the new one. */
static void step_take_over(void)
{
    cloud_calm();
    cloud_land();
    insist(sync_owner());
    insist(!jup_store_close(world.owner));
    tree_remove("owner");
    world.owner = tiered_open("owner", false);
    insist(!tiered_attach(world.owner, NULL, JUP_CLOUD_RESTORE));
}

static void step_change_weather(void)
{
    for (enum cloud_fault fault = 0; fault < CLOUD_FAULTS; fault++)
        cloud_set_odds(fault, (unsigned)random_below(fault == CLOUD_LAGGING ? 50 : 4));
}

static void take_step(void)
{
    static const struct {
        size_t percent;
        void (*take)(void);
    } steps[] = {
        {30, step_add},      {20, step_forget},        {12, step_sync}, {8, step_clean},
        {4, step_collect},   {4, tiered_forge_offer},  {4, step_limit}, {3, step_read},
        {3, step_reopen},    {3, step_follow},         {2, step_check}, {1, step_grow},
        {1, step_take_over}, {5, step_change_weather},
    };
    size_t draw = random_below(100), i = 0;

    while (draw >= steps[i].percent)
        draw -= steps[i++].percent;
    world.fault_count = cloud_fault_count();
    steps[i].take();
}

static void run_world(void)
{
    world = (struct world){0};
    world.owner = tiered_found("owner", false);
    if (file_exists("follower"))
        tree_remove("follower");
    world.follower = tiered_open("follower", false);
    assert_ok(tiered_attach(world.follower, NULL, JUP_CLOUD_FOLLOW));
    step_change_weather();
    step_limit();
    for (size_t i = 0; i < STEPS; i++)
        take_step();
    tiered_expect_tidy(world.owner, &world.model, 1);
    assert_ok(tiered_sync(world.follower));
    assert_ok(root_model_verify(&world.model, world.follower));
    assert_ok(root_model_verify(&world.model, world.owner));
    step_check();
    assert_ok(jup_store_close(world.follower));
    assert_ok(jup_store_close(world.owner));
}

static bool has_seen_everything(void)
{
    return seen.failures && seen.evicted_bytes && seen.freed_bytes && seen.rescued_bytes &&
           seen.refused;
}

TEST(the_bucket_has_all_that_a_sync_has_acknowledged)
{
    size_t count = 0;

    for (; count < world_count || !has_seen_everything(); count++) {
        assert_true(count < world_count + 50);
        run_world();
    }
    print_message("%zu worlds, %" PRIu64 " syncs restored, %" PRIu64 " calls failed, %" PRIu64
                  " offers refused\n",
                  count, seen.syncs, seen.failures, seen.refused);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {CASE(the_bucket_has_all_that_a_sync_has_acknowledged)};

    world_count = argc > 1 ? strtoul(argv[1], NULL, 10) : test_is_sanitized() ? 1 : 6;
    return cmocka_run_group_tests(tests, stock_make, stock_free);
}
