/* Stopping a collection, or the adding of shards, at each of its calls. */
#include <errno.h>

#include "sim/audit.h"
#include "sim/maintenance.h"
#include "sim/require.h"
#include "sim/tests.h"
#include "sim/workload.h"
#include "store/home/loss.h"
#include "store/local/local.h"
#include "store/local/parts.h"

enum {
    FILLING_STEPS = 16,
    WASTING_STEPS = 48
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
            maintenance_add_set(world);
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
        maintenance_collect_all(world);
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
        maintenance_forget(world);
    maintenance_collect(world);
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

/* It leaves extents that hold nothing but garbage and tombstones. */
static struct world *wasteful_world(uint64_t seed)
{
    struct world *world = filled_world(seed, seed % 2);

    world->collects = true;
    world_open(world);
    for (size_t i = 0; i < WASTING_STEPS; i++) {
        workload_store(world, ledger_new_block(&world->ledger), 0);
        if (one_in(4))
            maintenance_forget(world);
    }
    world_close(world);
    return world;
}

void test_emptied(uint64_t seed, uint64_t count)
{
    for (; count; seed++) {
        struct world *start = wasteful_world(seed), *trial = world_fork(start);
        uint64_t removals = progress.removals;

        world_open(trial);
        maintenance_collect_all(trial);
        world_free(trial);
        if (progress.removals == removals) {
            world_free(start);
        } else {
            stop_everywhere(start, maintenance_collect_all);
            count--;
        }
    }
}

static uint64_t trust_id(struct world *world)
{
    struct jup_trust_info info;

    require_ok(jup_store_trust(world->store, JUP_TRUST_ID, &info));
    return info.id;
}

/* One failing call must not keep a loss from the disk. False if that call was not reached. */
static bool report_loss(const struct world *start, struct fault fault)
{
    struct world *world = world_fork(start);

    world_open(world);
    uint64_t before = trust_id(world);

    world->machine.fault = fault;
    world->damaged = true;
    jup_home_note_loss(&jup_local_of(world->store)->home, JUP_LOSS_HURT);
    bool struck = world->machine.fault.struck;

    world->machine.fault = (struct fault){0};
    world_cut(world);
    world_open(world);
    require(trust_id(world) != before, "a loss is forgotten at a power cut");
    world_free(world);
    return struck;
}

void test_trust(uint64_t seed, uint64_t count)
{
    for (; count--; seed++) {
        struct world *start = filled_world(seed, seed % 2);
        struct fault fault = {.errnum = one_in(2) ? ENOSPC : EIO, .changes_only = true};

        do
            fault.countdown++;
        while (report_loss(start, fault));
        world_free(start);
    }
}

static void write_and_grow(struct world *world)
{
    workload_use(world);
    maintenance_add_set(world);
}

/* Even right after a cut, the first shard must not pass for the whole store. */
static void grow_and_lose_layout(struct world *world)
{
    world_open(world);
    maintenance_add_set(world);
    world_cut(world);
    filesystem_move(&world->machine.filesystem, STORE_PATH "/layout", NULL);
    filesystem_move(&world->machine.filesystem, STORE_PATH "/data/layout", NULL);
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
