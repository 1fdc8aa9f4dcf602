/* Stores of several shards: caps, and the loss of a catalog, a layout or the end of a shard. */
#include <errno.h>
#include <limits.h>
#include <unistd.h>

#include "store/local/local.h"
#include "store/local/parts.h"
#include "support/store.h"

#define SHARDED_CASE(name) cmocka_unit_test_setup_teardown(name, begin, end)

enum {
    SHARDS = 2,
    CATALOG = SHARDS,
    MIRROR,
    BLOCKS = 8
};

static struct jup_store *store;
static struct blocks blocks; /* each is pinned, and is a version of the name */

static struct jup_name name_at(uint64_t version)
{
    return (struct jup_name){.bytes = "name", .size = 4, .version = version};
}

static int begin(void **state)
{
    case_begin(state);
    char *here = getcwd(NULL, 0), *disks[] = {jup_path_join(here, "a"), jup_path_join(here, "b")};
    struct jup_set_options set = {.flags = JUP_SET_FIRST,
                                  .shards = SHARDS,
                                  .shard_bytes = JUP_MIB,
                                  .directories = (const char *const *)disks,
                                  .directory_count = JUP_COUNT(disks)};

    store = store_open("store", NULL);
    assert_ok(jup_store_add_set(store, &set));
    blocks = blocks_make(BLOCKS, 100);
    blocks_write(store, &blocks, JUP_WRITE_PIN);
    for (size_t i = 0; i < BLOCKS; i++) {
        struct jup_name name = name_at(0);

        name.score = blocks.items[i].score;
        assert_ok(jup_name_set(store, &name, 1));
    }
    free(here);
    free(disks[0]);
    free(disks[1]);
    return 0;
}

static void close_store(void)
{
    assert_ok(jup_store_close(store));
    store = NULL;
}

static int end(void **state)
{
    close_store();
    blocks_free(&blocks);
    return case_end(state);
}

static void expect_roots(void)
{
    assert_int_equal(store_stats(store).pins, BLOCKS);
    for (size_t i = 0; i < BLOCKS; i++) {
        struct jup_name name = name_at(i + 1);

        assert_ok(jup_name_get(store, &name, 1));
        assert_score_equal(&name.score, &blocks.items[i].score);
    }
}

static void open_and_expect_all(void)
{
    assert_ok(store_try_open("store", false, &store));
    expect_roots();
    blocks_expect(store, &blocks);
}

#define PATH_IN(number, name) path_in((number), (name), (char[PATH_MAX]){0})
static char *path_in(size_t number, const char *name, char path[PATH_MAX])
{
    snprintf(path, PATH_MAX, "%s/%s",
             jup_shard_map_at(jup_local_of(store)->volume.map, number)->directory, name);
    return path;
}

TEST(a_full_set_overflows_into_the_next)
{
    struct blocks more = blocks_make(64, JUP_BLOCK_MAX);

    assert_fails(JUP_EFULL, jup_store_write(store, more.items, more.count, 0));
    assert_message("jupiter shard add");
    store_add_set(store, 1, 0);
    blocks_write(store, &more, 0);
    blocks_expect(store, &more);
    assert_int_equal(store_stats(store).blocks, BLOCKS + more.count);
    for (size_t i = 0; i < SHARDS; i++)
        assert_true(jup_local_of(store)->volume.map->shards.items[i]->log_bytes <= JUP_MIB);
    blocks_free(&more);
}

TEST(catalogs_that_are_lost_in_turn_are_made_again)
{
    for (size_t i = 0; i < 4; i++) {
        const char *path = PATH_IN(i % 2 ? MIRROR : CATALOG, i < 2 ? "" : "data/000001");

        close_store();
        tree_remove(path);
        open_and_expect_all();
        assert_contains(store_notices(), "have been copied");
    }
}

static int refuse_mkdir(const struct jup_io *io, const char *path)
{
    (void)io, (void)path;
    return -ENOSPC;
}

TEST(nothing_is_acknowledged_that_only_one_catalog_has)
{
    const char *path = PATH_IN(MIRROR, "");
    struct jup_io io = jup_io_system;

    io.mkdir = refuse_mkdir;
    close_store();
    tree_remove(path);
    assert_ok(jup_local_open("store", &(struct jup_local_options){.io = &io}, &store));
    expect_roots();
    assert_fails(JUP_ECORRUPT, jup_store_unpin(store, &blocks.items->score, 1));
    assert_message("only one copy");
    io.mkdir = jup_io_system.mkdir;
    store_expect_sound(store);
    assert_ok(jup_store_unpin(store, &blocks.items->score, 1));
    close_store();
}

TEST(a_check_repairs_a_damaged_catalog)
{
    for (size_t i = 0; i < 4; i++) {
        const char *path = PATH_IN(i % 2 ? MIRROR : CATALOG, "data/000001");

        close_store();
        if (i < 2)
            file_flip(path, file_size(path) / 2, 600);
        else
            file_truncate(path, file_size(path) / 2);
        assert_ok(store_try_open("store", false, &store));
        store_expect_sound(store);
        assert_false(file_exists(path));
        expect_roots();
    }
}

TEST(a_catalog_from_an_old_backup_catches_up)
{
    const char *path = PATH_IN(CATALOG, "");

    close_store();
    tree_copy(path, "backup");
    open_and_expect_all();
    assert_ok(jup_store_unpin(store, &blocks.items->score, 1));
    close_store();
    tree_remove(path);
    tree_copy("backup", path);
    assert_ok(store_try_open("store", false, &store));
    assert_int_equal(store_stats(store).pins, BLOCKS - 1);
}

TEST(a_lost_store_directory_is_made_from_any_layout)
{
    const char *copy = PATH_IN(1, "layout");

    close_store();
    tree_remove("store/layout");
    assert_fails(JUP_ECORRUPT, store_try_open("store", true, &store));
    tree_copy(copy, "store/layout");
    file_flip("store/layout", 60, 4);
    assert_fails(JUP_ECORRUPT, store_try_open("store", true, &store));
    assert_message("any shard's copy");
    tree_remove("store");
    assert_ok(jup_disk_make_directory(&(struct jup_disk){.io = &jup_io_system}, "store"));
    tree_copy(copy, "store/layout");
    open_and_expect_all();
    store_expect_sound(store);
}

TEST(an_old_layout_gives_way_wherever_it_is)
{
    const char *paths[] = {"store/layout", PATH_IN(1, "layout")};

    tree_copy(paths[0], "old");
    store_add_set(store, 1, 0);
    for (size_t i = 0; i < JUP_COUNT(paths); i++) {
        close_store();
        tree_remove(paths[i]);
        tree_copy("old", paths[i]);
        open_and_expect_all();
        assert_int_equal(store_stats(store).sets, 2);
        assert_true(file_size(paths[i]) > file_size("old"));
    }
}

TEST(a_grown_store_does_not_pass_for_its_first_shard)
{
    close_store();
    store = store_open("grown", NULL);
    blocks_write(store, &blocks, JUP_WRITE_PIN);
    store_add_set(store, 2, 0);
    close_store();
    tree_remove("grown/layout");
    assert_ok(store_try_open("grown", false, &store));
    assert_int_equal(store_stats(store).shards, 3);
    close_store();
    tree_remove("grown/layout");
    tree_remove("grown/data/layout");
    assert_fails(JUP_ECORRUPT, store_try_open("grown", false, &store));
    assert_message("layout is missing");
}

TEST(swapped_shards_are_named_and_left_alone)
{
    close_store();
    assert_int_equal(rename("a/shard-000/data", "data"), 0);
    assert_int_equal(rename("b/shard-001/data", "a/shard-000/data"), 0);
    assert_int_equal(rename("data", "b/shard-001/data"), 0);
    assert_ok(store_try_open("store", false, &store));
    assert_contains(store_notices(), "shard-000) has been swapped: it holds shard 1");
    assert_int_equal(store_stats(store).shards_unavailable, 2);
    expect_roots();
}

static uint64_t serial_of_new_block_in_first_shard(void)
{
    const struct jup_set *set = jup_local_of(store)->volume.map->sets.items;
    struct jup_block_info info = {0};
    uint64_t bytes;

    do {
        bytes = random_next();
        jup_score_compute(&bytes, sizeof bytes, &info.score);
    } while (jup_set_route(set, &info.score) != 0);
    store_put(store, &bytes, sizeof bytes, 0);
    assert_ok(jup_store_resolve(store, &info, 1));
    return info.serial;
}

TEST(serials_are_not_reused_when_a_shard_loses_its_end_again_and_again)
{
    uint64_t last = serial_of_new_block_in_first_shard();

    for (size_t i = 0; i < 3; i++) {
        struct jup_log *log = jup_local_of(store)->volume.map->shards.items[0]->log;

        if (i == 0)
            assert_ok(jup_log_seal(log));
        char *path = jup_log_dir_path(PATH_IN(0, "data"), jup_address_extent(jup_log_end(log)));

        close_store();
        tree_remove(path);
        tree_remove("a/shard-000/heap");
        free(path);
        assert_ok(store_try_open("store", false, &store));
        uint64_t serial = serial_of_new_block_in_first_shard();

        assert_true(serial > last);
        last = serial;
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SHARDED_CASE(a_full_set_overflows_into_the_next),
        SHARDED_CASE(catalogs_that_are_lost_in_turn_are_made_again),
        SHARDED_CASE(nothing_is_acknowledged_that_only_one_catalog_has),
        SHARDED_CASE(a_check_repairs_a_damaged_catalog),
        SHARDED_CASE(a_catalog_from_an_old_backup_catches_up),
        SHARDED_CASE(a_lost_store_directory_is_made_from_any_layout),
        SHARDED_CASE(an_old_layout_gives_way_wherever_it_is),
        SHARDED_CASE(a_grown_store_does_not_pass_for_its_first_shard),
        SHARDED_CASE(swapped_shards_are_named_and_left_alone),
        SHARDED_CASE(serials_are_not_reused_when_a_shard_loses_its_end_again_and_again),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
