/* Stopping a collection, or the adding of shards, at each of its calls. */
#include <errno.h>

#include "sim/audit.h"
#include "sim/require.h"
#include "sim/tests.h"
#include "sim/upkeep.h"
#include "sim/workload.h"
#include "store/local.h"

enum {
    FILLING_STEPS = 16
};

enum stop {
    STOP_CUT,
    STOP_CRASH,
    STOP_FAILED_CALL,
    STOP_FULL_DISK,
    STOPS
};

typedef void work_fn(struct world *world);

static struct world *filled_world(uint64_t seed, size_t sets)
{
    struct world *world = world_make(seed);

    world_open(world);
    for (size_t i = 0; i < FILLING_STEPS; i++) {
        if (sets && i == FILLING_STEPS / 2)
            upkeep_add_set(world);
        workload_use(world);
    }
    world_close(world);
    world_cut(world);
    return world;
}

/* False if the work was done before the call was reached. */
static bool stop_at(const struct world *start, work_fn *work, enum stop stop, uint64_t call)
{
    struct world *world = world_fork(start);
    struct fault *fault = stop <= STOP_CRASH ? &world->machine.halt : &world->machine.fault;

    trace("stop of kind %d at call %" PRIu64, stop, call);
    world_open(world);
    *fault = (struct fault){call, .errnum = stop == STOP_FULL_DISK ? ENOSPC : EIO,
                            .changes_only = stop != STOP_FAILED_CALL};
    work(world);
    bool struck = fault->struck;

    fault->countdown = 0;
    random_seed(random_next() + call);
    if (stop <= STOP_CRASH) {
        (stop == STOP_CUT ? world_cut : world_crash)(world);
        world_open(world);
    }

    /* What comes next must not rest on anything that the stop has left unsynced. */
    for (size_t i = 0; i < 2; i++)
        workload_store(world, ledger_new_block(&world->ledger), JUP_WRITE_PIN);
    if (start->collects)
        upkeep_collect_all(world);
    world_cut(world);
    audit_after_cut(world);
    world_free(world);
    return struck;
}

static void stop_everywhere(struct world *start, work_fn *work)
{
    uint64_t seed = random_next();

    for (enum stop stop = 0; stop < STOPS; stop++) {
        uint64_t call = 0;

        do
            random_seed(seed);
        while (stop_at(start, work, stop, ++call));
    }
    world_free(start);
}

static void forget_and_collect(struct world *world)
{
    for (size_t i = 0; i < 4; i++)
        upkeep_forget(world);
    upkeep_collect(world);
}

void test_gc(uint64_t seed, uint64_t count)
{
    for (; count--; seed++) {
        struct world *start = filled_world(seed, seed % 2);

        start->collects = true;
        stop_everywhere(start, forget_and_collect);
    }
    require(progress.compactions, "the workload is too light");
}

static void write_and_grow(struct world *world)
{
    workload_use(world);
    upkeep_add_set(world);
}

/* Even right after a cut, the first shard must not pass for the whole store. */
static void grow_and_lose_layout(struct world *world)
{
    world_open(world);
    upkeep_add_set(world);
    world_cut(world);
    volume_move(&world->machine.volume, STORE_PATH "/layout", NULL);
    volume_move(&world->machine.volume, STORE_PATH "/data/layout", NULL);
    int rc = jup_local_open(STORE_PATH, &(struct jup_local_options){.io = &world->machine.io},
                            &world->store);

    require(rc == JUP_ECORRUPT, "a grown store opens without its layout");
    world_free(world);
}

void test_growth(uint64_t seed, uint64_t count)
{
    for (; count--; seed++) {
        grow_and_lose_layout(filled_world(seed, 0));
        stop_everywhere(filled_world(seed, seed % 2), write_and_grow);
    }
    require(progress.sets, "the workload is too light");
}
