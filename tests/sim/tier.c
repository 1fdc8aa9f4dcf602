/*
 * Power cuts among uploads, evictions and merges of offers, and while another store restores or
 * follows. The bucket outlasts a cut, and a request that was on its way may still arrive.
 */
#include "sim/audit.h"
#include "sim/maintenance.h"
#include "sim/require.h"
#include "sim/tests.h"
#include "sim/workload.h"
#include "store/cloud/tier/attach.h"
#include "store/cloud/tier/job.h"
#include "store/local/parts.h"
#include "store/shard/table_scan.h"
#include "support/cloud.h"

#define KEY                      \
    "jupiter-cloud-key-1 plain " \
    "0000000000000000000000000000000000000000000000000000000000000000190a55ad"

enum {
    CUTS_PER_WORLD = 8,
    STEPS_MAX = 40
};

static struct {
    uint64_t evicted_bytes, freed_bytes, cut_copies, recounts, junk;
} seen;

static void halt_with(struct world *world, enum cloud_fault fault)
{
    world->machine.halt.struck = true;
    world->machine.failures++;
    world->machine.read_failures++;
    cloud_fail(fault, 0, 1);
}

/* A machine that has halted sends nothing more, but its last request may be on its way. */
static void fall_silent(void *context, const char *verb, const char *key)
{
    trace("    %s %s", verb, key);
    if (((struct world *)context)->machine.halt.struck)
        halt_with(context, CLOUD_REFUSED);
}

static void cut_at_request(void *context, const char *verb, const char *key)
{
    struct world *world = context;

    fall_silent(world, verb, key);
    if (!world->machine.halt.struck && one_in(24))
        halt_with(world, (enum cloud_fault)random_below(CLOUD_LAGGING));
}

/* Once the machine has halted, a call may say what it likes. */
static bool went_well(const struct world *world, int rc)
{
    require(!rc || world->machine.halt.struck, "the tier fails without cause: %s",
            jup_error_message());
    return rc == 0;
}

static bool attach(struct world *world, unsigned flags)
{
    struct jup_buffer key = {.data = (uint8_t *)KEY, .size = strlen(KEY)};
    struct jup_cloud_options options = {.flags = flags, .url = CLOUD_URL};

    trace("  attach with flags %u", flags);
    return went_well(world, jup_tier_attach(&jup_local_of(world->store)->tier, &options, &key,
                                            &(struct jup_cloud_tally){0}));
}

static enum jup_cloud_role role_of(struct world *world)
{
    return jup_local_of(world->store)->tier.role;
}

static bool sync_cloud(struct world *world)
{
    struct jup_cloud_tally tally = {0};

    trace("  sync with the bucket");
    bool synced = went_well(world, jup_store_sync_cloud(world->store, NULL, &tally));

    require(!synced || !tally.lost, "a sync leaves records out");
    seen.evicted_bytes += tally.evicted_bytes;
    seen.freed_bytes += tally.freed_bytes;
    return synced;
}

/* A sync may collect what is dead. */
static bool upload(struct world *world)
{
    ledger_expose(&world->ledger);
    if (!sync_cloud(world))
        return false;
    ledger_note_sync(&world->ledger);
    return true;
}

struct count {
    uint32_t evicted_extent;
    uint64_t stored_bytes, resident_bytes;
};

static int count_extent(void *context, struct jup_extent *extent,
                        const struct jup_inspection *inspection)
{
    struct count *count = context;
    bool is_evicted = extent->tag.extent <= count->evicted_extent;

    for (size_t i = 0; i < inspection->records.count; i++) {
        const struct jup_record *record = &inspection->records.items[i];

        if (record->type != JUP_RECORD_BLOCK)
            continue;
        require(!is_evicted || !jup_record_is_bulk(record) || jup_record_is_hollow(record),
                "extent %" PRIu32 " passes for evicted, but has data", extent->tag.extent);
        count->stored_bytes += record->stored_size;
        count->resident_bytes += is_evicted ? 0 : record->stored_size;
    }
    return 0;
}

/*
 * The limit goes by these figures, so one that is too low would fill the disk. A collection that
 * was cut leaves in them what it had dropped, and no more.
 */
static void audit_counters(struct world *world)
{
    const struct jup_shard_map *map = jup_local_of(world->store)->volume.map;

    for (size_t i = 0; i < map->shards.count; i++) {
        struct jup_shard *shard = map->shards.items[i];
        struct count count = {.evicted_extent = shard->totals.evicted_extent};
        uint64_t stored_bytes = shard->totals.stored_bytes, resident_bytes = shard->resident_bytes;

        require_ok(jup_shard_scan_tables(shard, count_extent, &count));
        require(stored_bytes >= count.stored_bytes && resident_bytes >= count.resident_bytes &&
                    resident_bytes - count.resident_bytes <= stored_bytes - count.stored_bytes,
                "shard %zu has %" PRIu64 " bytes, %" PRIu64 " of them here, but counts %" PRIu64
                " and %" PRIu64,
                i, count.stored_bytes, count.resident_bytes, stored_bytes, resident_bytes);
        seen.recounts += stored_bytes == count.stored_bytes && count.evicted_extent;
    }
}

static void halt_soon(struct world *world, size_t calls)
{
    world->machine.halt = (struct fault){1 + random_below(calls), .changes_only = true};
    cloud_watch(one_in(3) ? cut_at_request : fall_silent, world);
}

/* Leaves the store open. */
static void cut_and_recover(struct world *world)
{
    world_cut(world);
    cloud_watch(NULL, NULL);
    cloud_calm();
    world_open(world);
    audit_counters(world);
}

/* Past the public call, which takes no limit that so small a workload could reach. */
static void set_limit(struct world *world)
{
    went_well(world,
              jup_tier_set_limit(&jup_local_of(world->store)->tier, random_below(3) * 2 * JUP_KIB));
}

static void clean_and_merge(struct world *world)
{
    if (upload(world)) {
        require_ok(cloud_clean(CLOUD_STEADY, JUP_CLOUD_ALL, &(struct jup_cloud_tally){0}));
        upload(world);
    }
}

/* It may take the number of a superblock that is still on its way. */
static void add_junk(void)
{
    cloud_keys keys = cloud_list(JUP_SUPERS);
    uint64_t last;

    require(jup_object_key_parse_super(keys.items[keys.count - 1].text, &last),
            "there is no superblock");
    cloud_save(jup_object_key_of_super(last + 1 + random_below(3)).text, "junk", random_below(5));
    free(keys.items);
    seen.junk++;
}

static void take_step(struct world *world)
{
    size_t draw = random_below(100);

    if (!role_of(world) && draw < 50)
        attach(world, 0);
    else if (!role_of(world) || draw < 45)
        workload_use(world);
    else if (draw < 65)
        maintenance_forget(world);
    else if (draw < 68)
        add_junk();
    else if (draw < 80)
        upload(world);
    else if (draw < 88)
        clean_and_merge(world);
    else if (draw < 95)
        set_limit(world);
    else if (draw < 99)
        maintenance_collect_all(world);
    else
        maintenance_add_set(world);
}

static void work_until_cut(struct world *world)
{
    halt_soon(world, (size_t)32 << random_below(5));
    for (size_t i = 0; i < STEPS_MAX && !world->machine.halt.struck; i++)
        take_step(world);
    cut_and_recover(world);
    audit_reads(world);
    require(role_of(world) != JUP_CLOUD_OUSTED, "a store has ousted itself");
}

/* A block that was collected and put again may go by its first serial, which the bucket kept. */
static void audit_serial(struct world *copy, struct item *item)
{
    struct jup_block_info info = {.serial = item->serial};

    if (item->serial) {
        require_ok(jup_store_resolve(copy->store, &info, 1));
        require(jup_score_equal(&info.score, &item->ref.score) && info.serial <= item->serial,
                "serial %" PRIu64 " has not come through the bucket", item->serial);
    }
    item->serial = 0;
}

/* A copy may have or lack what no root reaches, and the serials that were given to it. */
static void hold_to_ledger(struct world *copy, const struct world *owner)
{
    copy->ledger = owner->ledger;
    copy->ledger.last_serial = 0;
    ledger_new_process(&copy->ledger);
    ledger_expose(&copy->ledger);
    for (size_t i = 0; i < copy->ledger.count; i++) {
        copy->ledger.items[i].gone = false;
        audit_serial(copy, &copy->ledger.items[i]);
    }
    audit_reads(copy);
}

/* Restores or follows, and is cut until it gets through. */
static void catch_up(struct world *copy, const struct world *owner, unsigned flags)
{
    for (bool is_done = false; !is_done;) {
        halt_soon(copy, (size_t)16 << random_below(5));
        is_done = role_of(copy) == JUP_CLOUD_FOLLOWER
                      ? sync_cloud(copy)
                      : role_of(copy) == JUP_CLOUD_WRITER || attach(copy, flags);
        seen.cut_copies += !is_done;
        cut_and_recover(copy);
    }
    require(role_of(copy) == (flags == JUP_CLOUD_FOLLOW ? JUP_CLOUD_FOLLOWER : JUP_CLOUD_WRITER),
            "a copy has lost its role");
    hold_to_ledger(copy, owner);
}

static struct world *empty_world(void)
{
    struct world *world = must_allocate(sizeof *world);

    machine_start(&world->machine, filesystem_make());
    world->only_cuts = true;
    world_open(world);
    return world;
}

static void bring_level(struct world *owner)
{
    if (!role_of(owner))
        attach(owner, 0);
    upload(owner);
}

static void run_world(uint64_t seed)
{
    struct world *owner = world_make(seed), *follower = empty_world();

    cloud_reset(seed);
    owner->only_cuts = true;
    world_open(owner);
    for (size_t cuts = 1; cuts <= CUTS_PER_WORLD; cuts++) {
        work_until_cut(owner);
        if (cuts % 4)
            continue;
        bring_level(owner);
        catch_up(follower, owner, JUP_CLOUD_FOLLOW);
    }
    workload_check(owner, true);
    struct world *heir = empty_world();

    catch_up(heir, owner, JUP_CLOUD_RESTORE);
    workload_check(heir, true);
    world_free(heir);
    world_free(follower);
    world_free(owner);
}

void test_cloud(uint64_t seed, uint64_t count)
{
    for (; count--; seed++)
        run_world(seed);
    require(seen.evicted_bytes && seen.freed_bytes && seen.cut_copies && seen.recounts && seen.junk,
            "the workload is too light");
}
