#include "sim/audit.h"

#include "sim/require.h"
#include "sim/workload.h"

void audit_roots(struct world *world)
{
    const struct ledger *ledger = &world->ledger;

    workload_list_roots(world);
    for (size_t number = 0; number < NAMES; number++) {
        workload_get_name(world, number, 0);
        for (uint64_t version = 1; version < ledger->names[number].latest; version++)
            workload_get_name(world, number, version);
    }
}

void audit_reads(struct world *world)
{
    struct ledger *ledger = &world->ledger;

    /* Roots come first: any that shows makes its whole tree owed, acknowledged or not. */
    audit_roots(world);
    for (size_t i = 0; i < ledger->count; i++) {
        workload_read(world, &ledger->items[i]);
        workload_resolve(world, &ledger->items[i]);
    }
}

static void write_the_rest_again(struct world *world)
{
    for (size_t i = 0; i < world->ledger.count; i++) {
        struct item *item = &world->ledger.items[i];

        if (item->durable)
            continue;
        workload_read(world, item); /* the check has brought to light any that is back */
        workload_store(world, item, 0);
        workload_read(world, item);
        workload_resolve(world, item);
    }
}

void audit_after_cut(const struct world *world)
{
    struct world *fork = world_fork(world);

    trace("audit");
    world_open(fork);
    audit_reads(fork);
    workload_check(fork, true);
    write_the_rest_again(fork);
    world_free(fork);
    trace("end of audit");
}
