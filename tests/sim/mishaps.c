/* Power cuts, crashes and failing calls, on a disk that keeps what it has synced. */
#include <errno.h>

#include "sim/audit.h"
#include "sim/maintenance.h"
#include "sim/require.h"
#include "sim/tests.h"
#include "sim/workload.h"

enum {
    CUTS_PER_WORLD = 8,
    STEPS_MAX = 200, /* a store that takes no writes may never reach its halt */
    FAULT_STEPS = 20,
};

/* Small counts are as likely as large ones, so that recovery gets its share. */
static struct fault soon(void)
{
    struct fault fault = {.changes_only = !one_in(4)};

    fault.countdown = 1 + random_below((size_t)(fault.changes_only ? 4 : 16) << random_below(6));
    return fault;
}

static void run_until_halted(struct world *world)
{
    struct machine *machine = &world->machine;

    machine->halt = soon();
    if (!world->created) /* every step of creation is as likely as the next */
        machine->halt = (struct fault){1 + random_below(32), .changes_only = true};
    machine->fault = (struct fault){0};
    if (!world->only_cuts && one_in(2)) {
        /* Half of the faults aim at the few calls with which recovery repairs the log. */
        machine->fault =
            one_in(2) ? soon() : (struct fault){1 + random_below(5), .changes_only = true};
        machine->fault.lasting = one_in(8);
        machine->fault.errnum = machine->fault.changes_only && one_in(2) ? ENOSPC : EIO;
    }
    for (size_t steps = 0; steps < STEPS_MAX && !machine->halt.struck; steps++) {
        if (world->store && machine->sync_errno && one_in(4))
            world_close(world);
        else
            workload_step(world);
    }
}

static uint64_t run_world(uint64_t seed)
{
    struct world *world = world_make(seed);

    world->only_cuts = one_in(3);
    world->collects = one_in(2);
    world->grows = one_in(4);
    if (world->grows && one_in(2) && world_open(world)) /* few get this far between two cuts */
        maintenance_add_set(world);
    for (size_t cuts = 0; cuts < CUTS_PER_WORLD;) {
        run_until_halted(world);
        if (!world->only_cuts && one_in(2)) {
            trace("crash");
            world_crash(world);
            progress.crashes++;
        } else {
            world_cut(world);
            audit_after_cut(world);
            cuts++;
        }
    }
    uint64_t digest = world->machine.digest;

    world_free(world);
    return digest;
}

static bool has_seen_everything(const struct progress *before)
{
    return progress.rolls > before->rolls && progress.splits > before->splits &&
           progress.evictions > before->evictions && progress.checkpoints > before->checkpoints;
}

void test_cuts(uint64_t seed, uint64_t count)
{
    while (progress.cuts < count)
        run_world(seed++);
    require(has_seen_everything(&(struct progress){0}), "the workload is too light");
}

void test_replay(uint64_t seed, uint64_t count)
{
    for (; count--; seed++) {
        uint64_t first = run_world(seed), other = run_world(~seed), again = run_world(seed);

        require(first == again && first != other, "the seed does not decide the run");
    }
}

/* False if the workload ended before the fault was due. */
static bool run_with_fault(uint64_t seed, struct fault fault)
{
    struct world *world = world_make(seed);
    struct machine *machine = &world->machine;

    trace("failing call %" PRIu64 " with %s", fault.countdown, strerror(fault.errnum));
    machine->fault = fault;
    for (size_t i = 0; i < FAULT_STEPS; i++)
        workload_step(world);
    if (world->store)
        audit_reads(world);
    bool struck = machine->fault.struck;

    machine->fault.countdown = 0;
    if (world->store)
        audit_reads(world);

    /* The disk is well again, so nothing but a failed sync excuses a failure, until reopening. */
    machine->fault.lasting = false;
    if (world->store) {
        workload_store(world, ledger_new_block(&world->ledger), JUP_WRITE_PIN);
        world_close(world);
    }
    world_open(world);
    workload_store(world, ledger_new_block(&world->ledger), JUP_WRITE_PIN);
    world_cut(world);
    audit_after_cut(world);
    world_free(world);
    return struck;
}

void test_faults(uint64_t seed, uint64_t count)
{
    static const struct fault faults[] = {
        {.errnum = EIO},
        {.errnum = EIO, .lasting = true},
        {.errnum = EIO, .lasting = true, .changes_only = true},
        {.errnum = ENOSPC, .changes_only = true},
        {.errnum = ENOSPC, .lasting = true, .changes_only = true},
    };

    for (; count; seed++) {
        struct progress before = progress;

        run_with_fault(seed, (struct fault){0});
        if (!has_seen_everything(&before))
            continue;
        for (size_t i = 0; i < JUP_COUNT(faults); i++) {
            struct fault fault = faults[i];

            for (fault.countdown = 1; run_with_fault(seed, fault);)
                fault.countdown++;
        }
        count--;
    }
}
