#include "sim/world.h"

#include <errno.h>

#include "sim/hooks.h"
#include "sim/require.h"
#include "store/local/local.h"
#include "store/local/parts.h"
#include "support/cloud.h"

struct world *world_make(uint64_t seed)
{
    struct world *world = must_allocate(sizeof *world);

    hooks_restart(seed);
    machine_start(&world->machine, filesystem_make());
    world->machine.short_transfers = one_in(2);
    return world;
}

void world_free(struct world *world)
{
    world_crash(world);
    filesystem_free(&world->machine.filesystem);
    free(world);
}

struct world *world_fork(const struct world *world)
{
    struct world *fork = must_allocate(sizeof *fork);

    machine_start(&fork->machine, filesystem_cut(&world->machine.filesystem));
    fork->ledger = world->ledger;
    fork->created = world->created;
    fork->only_cuts = world->only_cuts;
    fork->capped = world->capped;
    fork->damaged = world->damaged;
    memcpy(fork->machine.away, world->machine.away, PATH_SIZE);
    return fork;
}

void call_begin(struct world *world, const char *name)
{
    trace("  %s", name);
    world->call.name = name;
    world->call.failures = world->machine.failures;
    world->call.read_failures = world->machine.read_failures;
}

bool call_was_untroubled(const struct world *world)
{
    return world->machine.failures == world->call.failures && !world->machine.sync_errno;
}

bool call_end(struct world *world, enum call_kind kind, int rc)
{
    const struct machine *machine = &world->machine;
    const char *name = world->call.name;

    if (!rc) {
        require(kind != CALL_COMMITS || !machine->sync_errno, "%s succeeds after a failed sync",
                name);
        return true;
    }
    if ((rc == JUP_EFULL && world->capped && strstr(jup_error_message(), ") is full")) ||
        (rc == JUP_EFULL && machine->halt.struck && strstr(jup_error_message(), "local limit")) ||
        (rc == JUP_ECORRUPT && *machine->away && strstr(jup_error_message(), "shard replace")))
        return false;
    bool excused = kind == CALL_READS ? machine->read_failures > world->call.read_failures
                                      : !call_was_untroubled(world);
    bool full = machine->fault.struck && machine->fault.errnum == ENOSPC;

    require(excused, "%s fails without cause: %s", name, jup_error_message());
    require(rc == (full ? JUP_EFULL : JUP_EIO) || (machine->halt.struck && rc == JUP_EIO),
            "%s gives the wrong code (%s): %s", name, jup_error_string(rc), jup_error_message());
    return false;
}

static void hear_notice(void *context, const char *message)
{
    const struct world *world = context;
    bool harmless =
        strstr(message, strerror(ENOENT)) || strstr(message, "identity: missing") ||
        strstr(message, "is no superblock") ||
        strstr(message, "is out of date"); /* an offer that was merged, but not deleted */

    trace("  notice: %s", message);
    if (world->machine.halt.struck || world->damaged)
        return;
    require(harmless || !world->only_cuts, "a power cut has led to: %s", message);
    require(!strstr(message, "jupiter check") || world->machine.sync_errno, "a false alarm: %s",
            message);
}

static bool lacks_a_shard(struct world *world)
{
    const struct jup_shard_map *map = jup_local_of(world->store)->volume.map;

    for (size_t i = 0; i < jup_shard_map_size(map); i++)
        if (!jup_shard_map_at(map, i)->log)
            return true;
    return false;
}

bool world_open(struct world *world)
{
    struct jup_local_options options = {.io = &world->machine.io,
                                        .create = !world->created,
                                        .open_s3 = cloud_connect,
                                        .notifier = {hear_notice, world}};

    machine_new_process(&world->machine);
    ledger_new_process(&world->ledger);
    bool opened = CALL(world, CALL_CHANGES, jup_local_open(STORE_PATH, &options, &world->store));

    world->created |= opened;
    if (opened && lacks_a_shard(world)) {
        if (call_was_untroubled(world))
            require(*world->machine.away, "a shard is unavailable without cause");
        else
            world_close(world);
    }
    return world->store;
}

void world_close(struct world *world)
{
    bool failed_before = world->machine.log_sync_failed;
    bool closed = CALL(world, CALL_CHANGES, jup_store_close(world->store));

    require(!closed || failed_before || !world->machine.log_sync_failed,
            "closing hides that a sync of the log failed");
    world->store = NULL;
}

void world_crash(struct world *world)
{
    bool tracing = progress.tracing;

    /* With the machine halted, closing only frees memory. */
    progress.tracing = false;
    world->machine.halt.struck = true;
    (void)jup_store_close(world->store);
    world->store = NULL;
    world->machine.halt = (struct fault){0};
    machine_new_process(&world->machine);
    progress.tracing = tracing;
}

void world_cut(struct world *world)
{
    world_crash(world);
    struct filesystem after = filesystem_cut(&world->machine.filesystem);

    filesystem_free(&world->machine.filesystem);
    world->machine.filesystem = after;
    progress.cuts++;
    trace("power cut %" PRIu64, progress.cuts);
}
