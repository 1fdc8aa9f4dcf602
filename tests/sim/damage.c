/* Power cuts on a disk that has been damaged first. */
#include <jupiter/check.h>

#include "sim/audit.h"
#include "sim/require.h"
#include "sim/tests.h"
#include "sim/workload.h"
#include "store/log/extent.h"

#define SECOND_EXTENT STORE_PATH "/data/000002"

static void flip_byte(struct inode *file, size_t offset)
{
    inode_write(file, &(uint8_t){~file->cache.data[offset]}, 1, offset);
    inode_sync(file);
}

static void flip_byte_of(struct world *world, const struct item *item)
{
    const struct filesystem *filesystem = &world->machine.filesystem;
    uint8_t bytes[ITEM_SIZE_MAX];

    item_bytes(item, bytes);
    for (size_t i = 0; i < filesystem->files.count; i++) {
        struct inode *file = filesystem->files.items[i];
        const uint8_t *data = file->cache.data;
        const uint8_t *found = data ? memmem(data, file->cache.size, bytes, item->ref.size) : NULL;

        if (found) {
            flip_byte(file, (size_t)(found - data));
            return;
        }
    }
    give_up("an acknowledged block is not on the disk");
}

static struct jup_check_tally open_and_scrub(struct world *world, unsigned flags)
{
    struct jup_check_tally tally;

    world_open(world);
    require_ok(jup_store_scrub(world->store, &(struct jup_check_options){.flags = flags}, &tally));
    return tally;
}

void test_damage(uint64_t seed, uint64_t count)
{
    for (; count--; seed++) {
        struct world *world = world_make(seed);
        struct item *item;

        do
            item = ledger_new_block(&world->ledger);
        while (item->data_seed % 2); /* one that is stored as it is */
        world_open(world);
        workload_store(world, item, JUP_WRITE_PIN);
        world_close(world);
        world_cut(world);

        /* Without the index, only the log can tell that the block was durable. */
        flip_byte_of(world, item);
        filesystem_move(&world->machine.filesystem, STORE_PATH "/heap", NULL);
        require(open_and_scrub(world, JUP_CHECK_ACCEPT_LOSS).waived == 1,
                "damage is taken for a torn tail");
        world_cut(world);
        require(open_and_scrub(world, 0).waived == 1, "a waiver is lost");
        world_free(world);
    }
}

/* Fills the first extent, and forgets what is in it. */
static struct world *world_after_a_roll(uint64_t seed)
{
    struct world *world = world_make(seed);

    world_open(world);
    while (!filesystem_find(&world->machine.filesystem, SECOND_EXTENT))
        workload_store(world, ledger_new_block(&world->ledger), 0);
    world_cut(world);
    world->ledger = (struct ledger){0};
    return world;
}

/* A power cut has left a seal one byte short of right. Chance alone seldom gets this far. */
void test_seal(uint64_t seed, uint64_t count)
{
    for (; count--; seed++) {
        struct world *world = world_after_a_roll(seed);
        struct filesystem *filesystem = &world->machine.filesystem;
        struct inode *first = filesystem_find(filesystem, STORE_PATH "/data/000001");

        flip_byte(first, first->cache.size - 1);
        inode_truncate(filesystem_find(filesystem, SECOND_EXTENT), JUP_EXTENT_START);
        inode_sync(filesystem_find(filesystem, SECOND_EXTENT));
        filesystem_move(filesystem, STORE_PATH "/heap", NULL);
        world->only_cuts = true;
        world_open(world);
        workload_store(world, ledger_new_block(&world->ledger), JUP_WRITE_PIN);
        audit_after_cut(world);
        world_free(world);
    }
}

/* With its last extent gone, a store starts another that no seal leads to. */
void test_loss(uint64_t seed, uint64_t count)
{
    for (; count--; seed++) {
        struct world *world = world_after_a_roll(seed);

        filesystem_move(&world->machine.filesystem, SECOND_EXTENT, NULL);
        filesystem_sync_directory(&world->machine.filesystem, STORE_PATH "/data");
        world->damaged = true;
        for (size_t crashes = 1 + random_below(3); crashes; crashes--) {
            world->machine.halt = (struct fault){1 + random_below(16), .changes_only = true};
            if (world_open(world))
                workload_store(world, ledger_new_block(&world->ledger), JUP_WRITE_PIN);
            world_crash(world);
        }
        world_cut(world);
        world_open(world);
        for (size_t i = 0; i < world->ledger.count; i++)
            workload_read(world, &world->ledger.items[i]);
        world_free(world);
    }
}
