/* A shard's disk is unplugged at a power cut. More cuts follow, and it comes back or is replaced.
 */
#include "sim/audit.h"
#include "sim/maintenance.h"
#include "sim/require.h"
#include "sim/tests.h"
#include "sim/workload.h"
#include "store/local/parts.h"

enum {
    PLACES_MAX = 16
};

struct places {
    char paths[PLACES_MAX][PATH_SIZE];
    size_t count, shard_count; /* the catalog and its mirror come after the shards */
};

static void halt_soon(struct world *world, size_t calls)
{
    world->machine.halt = (struct fault){1 + random_below(calls), .changes_only = true};
}

static struct world *sharded_world(uint64_t seed)
{
    struct world *world = world_make(seed);

    world->only_cuts = true;
    world_open(world);
    for (size_t sets = 1 + random_below(2); sets--;) {
        for (size_t steps = random_below(2) * 8; steps--;)
            workload_use(world);
        maintenance_add_set(world);
    }
    for (halt_soon(world, 256); !world->machine.halt.struck;)
        (one_in(12) ? maintenance_collect : one_in(4) ? maintenance_forget : workload_use)(world);
    world_cut(world);

    /* A root that was never acknowledged is owed too, once it has been seen. */
    if (one_in(2) && world_open(world)) {
        audit_roots(world);
        world_cut(world);
    }
    return world;
}

static void list_places(const struct world *world, struct places *places)
{
    struct world *fork = world_fork(world);

    world_open(fork);
    const struct jup_shard_map *map = jup_local_of(fork->store)->volume.map;

    *places = (struct places){.count = jup_shard_map_size(map), .shard_count = map->shards.count};
    for (size_t i = 0; i < places->count; i++)
        snprintf(places->paths[i], PATH_SIZE, "%s", jup_shard_map_at(map, i)->directory);
    world_free(fork);
}

static void go_on_without(struct world *world)
{
    for (size_t cuts = 0; cuts < 3; cuts++) {
        if (cuts < 2)
            halt_soon(world, 96);
        if (world_open(world)) {
            struct item *item = ledger_new_block(&world->ledger);

            audit_reads(world);
            item->unsettled = true;
            item->serial = 0;
            if (workload_store(world, item, JUP_WRITE_PIN))
                workload_resolve(world, item);
        }
        world_cut(world);
    }
}

static bool is_replaced(struct world *world, size_t number)
{
    return jup_local_of(world->store)->volume.map->shards.items[number]->log;
}

static void replace_and_heal(struct world *world, size_t number)
{
    struct jup_gc_tally tally;

    world_open(world);
    require(jup_store_gc(world->store, NULL, &tally) == JUP_ECORRUPT && tally.extents == 0,
            "a collection goes ahead without a shard");
    while (!is_replaced(world, number)) {
        halt_soon(world, 96);
        bool done =
            CALL(world, CALL_CHANGES, jup_store_replace_shard(world->store, number, "/new"));

        world_cut(world);
        world_open(world);
        require(!done || is_replaced(world, number), "a replacement is lost");
    }
    audit_roots(world);
    for (size_t i = 0; i < world->ledger.count; i++) {
        struct item *item = &world->ledger.items[i];

        item->serial = 0;
        item->unsettled = true;
        require(workload_store(world, item, 0), "healing fails: %s", jup_error_message());
    }
    workload_sync(world);
}

/* A shard under a cap may have no room for the blocks that it lost and for those that it refused.
 */
static void unplug(const struct world *start, const struct places *places, size_t number)
{
    struct world *world = world_fork(start);

    trace("%s is away", places->paths[number]);
    memcpy(world->machine.away, places->paths[number], PATH_SIZE);
    world->damaged = true;
    go_on_without(world);
    if (number < places->shard_count && !world->capped && one_in(2)) {
        replace_and_heal(world, number);
    } else {
        world->machine.away[0] = '\0';
        world_open(world);
        audit_reads(world);
    }
    maintenance_collect_all(world);
    world_cut(world);
    audit_after_cut(world);
    world_free(world);
}

void test_outage(uint64_t seed, uint64_t count)
{
    for (; count--; seed++) {
        struct places places;
        struct world *world = sharded_world(seed);

        list_places(world, &places);
        for (size_t number = 0; number < places.count; number++)
            unplug(world, &places, number);
        world_free(world);
    }
}
