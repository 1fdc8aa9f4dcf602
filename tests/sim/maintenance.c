#include "sim/maintenance.h"

#include "sim/audit.h"
#include "sim/hooks.h"
#include "sim/require.h"
#include "sim/workload.h"
#include "store/local/local.h"
#include "store/local/parts.h"
#include "store/volume/catalog.h"
#include "store/volume/grow.h"
#include "support/interleave.h"

enum {
    SETS_MAX = 3,
    SHARDS_MAX = 3
};

static void let_go(struct world *world)
{
    require_ok(jup_store_let_go(world->store, 0));
    ledger_let_go(&world->ledger);
}

static bool collect(struct world *world, const struct jup_gc_options *options)
{
    struct jup_gc_tally tally;

    ledger_expose(&world->ledger);
    call_begin(world, "jup_store_gc");
    int rc = jup_store_gc(world->store, options, &tally);

    progress.compactions += tally.extents;
    return rc != JUP_ECANCELED && call_end(world, CALL_CHANGES, rc);
}

/* While a tombstone is not yet synced: a collection, a scrub's repair of the catalog, or growth. */
static void overtake(void *context)
{
    struct world *world = context;
    struct jup_local *local = jup_local_of(world->store);
    struct call unpin = world->call;
    bool damaged = world->damaged;

    if (one_in(2)) {
        collect(world, &(struct jup_gc_options){.flags = JUP_GC_ALL});
    } else if (local->volume.map->mirror) {
        world->damaged = true;
        CALL(world, CALL_CHANGES, jup_catalog_renew(&local->volume, local->volume.map->mirror));
        world->damaged = damaged;
    } else {
        maintenance_add_set(world);
    }
    world->call = unpin;
}

static void forget_pin(struct world *world)
{
    struct ledger *ledger = &world->ledger;

    for (size_t i = 0, start = random_below(ITEMS_MAX); i < ledger->count; i++) {
        struct item *item = &ledger->items[(start + i) % ledger->count];

        if (!item->pinned)
            continue;
        item->pinned = false;
        item->unpin_asked = true;
        if (!jup_local_of(world->store)->volume.maintenance && one_in(2))
            hooks_interpose(overtake, world);
        if (CALL(world, CALL_COMMITS, jup_store_unpin(world->store, &item->ref.score, 1)))
            item->pin_asked = item->unpin_asked = false;
        hooks_interpose(NULL, NULL);
        return;
    }
}

static void forget_versions(struct world *world)
{
    size_t number = random_below(NAMES);
    struct history *history = &world->ledger.names[number];
    struct jup_name name = ledger_name(number);

    if (!workload_settle_name(world, number) || !history->is_set)
        return;
    uint64_t last = name.version = 1 + random_below(history->latest);
    uint64_t first = one_in(2) ? 1 : last;

    name.flags = first < last || (last == 1 && one_in(2)) ? JUP_NAME_EARLIER : 0;
    for (uint64_t version = first; version <= last; version++)
        history->versions[version].forget_asked = true;
    if (!CALL(world, CALL_COMMITS, jup_name_forget(world->store, &name, 1)))
        return;
    for (uint64_t version = first; version <= last; version++)
        history->versions[version].forgotten = true;
}

void maintenance_forget(struct world *world)
{
    (one_in(5) ? let_go : one_in(2) ? forget_pin : forget_versions)(world);
}

static int meanwhile(void *context, const struct jup_gc_tally *tally)
{
    struct world *world = context;
    struct call collection = world->call;

    (void)tally;
    if (one_in(8)) {
        BESIDE_MAINTENANCE((one_in(3) ? maintenance_forget : workload_use)(world));
        ledger_expose(&world->ledger);
    }
    world->call = collection;
    return one_in(128) ? JUP_ECANCELED : 0;
}

void maintenance_collect_in_use(struct world *world)
{
    collect(world, &(struct jup_gc_options){.flags = one_in(2) ? JUP_GC_ALL : 0,
                                            .progress = meanwhile,
                                            .context = world});
}

/* Only bytes that do not compress are stored as they are. */
static bool is_on_disk(const struct machine *machine, const struct item *item)
{
    const struct filesystem *filesystem = &machine->filesystem;
    uint8_t bytes[ITEM_SIZE_MAX];

    if (item->child_count || item->data_seed % 2)
        return false;
    item_bytes(item, bytes);
    for (size_t i = 0; i < filesystem->links.count; i++) {
        const struct inode *file = filesystem->links.items[i]->live;

        if (file && file->cache.size &&
            !machine_is_away(machine, filesystem->links.items[i]->path) &&
            memmem(file->cache.data, file->cache.size, bytes, item->ref.size))
            return true;
    }
    return false;
}

void maintenance_collect_all(struct world *world)
{
    struct ledger *ledger = &world->ledger;
    bool reached[ITEMS_MAX] = {0};

    let_go(world);
    if (!collect(world, &(struct jup_gc_options){.flags = JUP_GC_ALL}))
        return;
    uint64_t failures = world->machine.failures;

    audit_roots(world);
    if (world->machine.failures != failures)
        return;
    ledger_reach(ledger, false, reached);
    for (size_t i = 0; i < ledger->count; i++) {
        struct item *item = &ledger->items[i];

        if (reached[i])
            continue;
        require(!is_on_disk(&world->machine, item), "bytes of %s are left",
                JUP_HEX(&item->ref.score));
        item->gone = true;
        item->unsettled = false;
        workload_read(world, item);
    }
}

void maintenance_collect(struct world *world)
{
    (one_in(2) ? maintenance_collect_all : maintenance_collect_in_use)(world);
}

void maintenance_add_set(struct world *world)
{
    static const char *const directories[] = {"/mnt/a", "/mnt/b"};
    const struct jup_local *local = jup_local_of(world->store);
    struct jup_set_options options = {.shards = 1 + random_below(SHARDS_MAX),
                                      .directories = directories};

    if (local->volume.map->sets.count == SETS_MAX)
        return;
    options.directory_count = random_below(JUP_MIN(options.shards, JUP_COUNT(directories)) + 1);
    options.shard_bytes = one_in(2) ? 2 * JUP_KIB : 0;
    options.flags = local->volume.last_serial || local->volume.map->generation ? 0 : JUP_SET_FIRST;
    world->capped |= options.shard_bytes;

    /* Past the public call, which takes no cap that so small a workload could reach. */
    progress.sets +=
        CALL(world, CALL_CHANGES, jup_volume_add_set(jup_local_volume(world->store), &options));
}
