/* Building, changing and searching directories. */
#include "store/tree/entry.h"
#include "support/tree.h"

/* Every name that a directory may have, in order. An entry whose mode is 0 is not in it. */
struct map {
    struct jup_entry *entries;
    char *names;
    size_t count;
};

static struct jup_buffer big_xattrs;

static void shuffle_entry(struct jup_entry *entry)
{
    const uint32_t kinds[] = {S_IFREG, S_IFDIR, S_IFLNK, S_IFCHR, S_IFBLK, S_IFIFO, S_IFSOCK};
    uint32_t kind = *entry->name ? kinds[random_below(JUP_COUNT(kinds))] : S_IFDIR;

    *entry = (struct jup_entry){
        .name = entry->name, .mode = kind | random_below(010000), .target = "target"};
    entry->uid = entry->minor = (uint32_t)random_next();
    entry->gid = entry->major = (uint32_t)random_next();
    entry->mtime = (int64_t)random_next();
    entry->mtime_ns = random_below(1000000000);
    entry->ref = (struct jup_ref){.score = random_score(), .size = 9, .holes = random_below(9)};
    if (kind != S_IFDIR && random_below(4) == 0)
        entry->link = (struct jup_link){.id = random_next(), .up = 3, .count = 2};
    if (random_below(100) == 0) {
        entry->xattrs = big_xattrs.data;
        entry->xattrs_size = big_xattrs.size;
    }
}

static struct map shard_map_make(size_t count, int name_size)
{
    struct map map = {must_allocate(count * sizeof *map.entries),
                      must_allocate(count * (name_size + 1)), count};
    size_t first = random_below(1000000);

    for (size_t i = 0; i < count; i++) {
        char *name = map.names + i * (name_size + 1);

        if (i > 0)
            snprintf(name, name_size + 1, "%0*zu", name_size, first + i);
        map.entries[i].name = name;
        shuffle_entry(&map.entries[i]);
    }
    return map;
}

static void shard_map_free(struct map *map)
{
    free(map->entries);
    free(map->names);
}

static void expect_entry(const struct jup_entry *found, const struct jup_entry *wanted)
{
    struct jup_entry pair[] = {OWN_ENTRY, *found};
    struct jup_score one = model_directory(pair, 2).score;

    pair[1] = *wanted;
    struct jup_score other = model_directory(pair, 2).score;

    assert_score_equal(&one, &other);
}

static void expect_shard_map(struct jup_ref directory, const struct map *map)
{
    struct jup_entry *present = must_allocate(map->count * sizeof *present);
    const struct jup_entry *found;
    struct jup_dir *dir;
    size_t count = 0;

    for (size_t i = 0; i < map->count; i++)
        if (map->entries[i].mode)
            present[count++] = map->entries[i];
    assert_ref_equal(directory, model_directory(present, count));
    assert_ok(jup_dir_open(the_store, &directory.score, &dir));
    assert_int_equal(jup_dir_count(dir), count - 1);
    assert_fails(JUP_EABSENT, jup_dir_at(dir, count - 1, &found));
    for (int round = 0; round < 8; round++) {
        const struct jup_entry *wanted = &map->entries[random_below(map->count)];
        size_t place = random_below(count);

        assert_fails(wanted->mode ? 0 : JUP_EABSENT, jup_dir_find(dir, wanted->name, &found));
        if (wanted->mode)
            expect_entry(found, wanted);
        assert_ok(place ? jup_dir_at(dir, place - 1, &found) : jup_dir_find(dir, "", &found));
        expect_entry(found, &present[place]);
    }
    jup_dir_close(dir);
    free(present);
}

/* Changes or removes some of a range of names, which may reach either end. */
static void change_at_random(struct jup_ref *directory, struct map *map)
{
    struct jup_entry *changes = must_allocate(map->count * sizeof *changes);
    size_t from = random_below(4) ? random_below(map->count) : 0, count = 0;
    size_t to = random_below(4) ? from + random_below(map->count - from) + 1 : map->count;
    size_t stride = random_below(2) ? 1 : 1 + random_below(300), removals = random_below(3);

    for (size_t i = from; i < to; i += stride) {
        shuffle_entry(&map->entries[i]);
        if (i > 0 && random_below(2) < removals)
            map->entries[i].mode = 0;
        changes[count++] = map->entries[i];
    }
    struct jup_score base = directory->score;

    assert_ok(jup_dir_update(the_store, &base, changes, count, directory));
    free(changes);
}

static void run_changes(size_t count, int name_size, int rounds)
{
    struct map map = shard_map_make(count, name_size);
    struct jup_ref directory = directory_store(map.entries, count);

    while (rounds--) {
        expect_shard_map(directory, &map);
        change_at_random(&directory, &map);
    }
    expect_shard_map(directory, &map);
    shard_map_free(&map);
}

TEST(an_update_equals_a_fresh_build)
{
    run_changes(1, 8, 3);
    run_changes(40, 8, 40);
    run_changes(1500, 8, 40);
    run_changes(5000, JUP_ENTRY_NAME_MAX, 8);
}

TEST(the_largest_attributes_fit_anywhere)
{
    size_t size = JUP_XATTRS_MAX - sizeof "user.big" - 4;
    uint8_t *value = bytes_random(size + 1);

    assert_fails(JUP_ETOOBIG,
                 jup_xattr_set(&big_xattrs, &(struct jup_xattr){"user.big", value, size + 1}));
    assert_ok(jup_xattr_set(&big_xattrs, &(struct jup_xattr){"user.big", value, size}));
    run_changes(600, JUP_ENTRY_NAME_MAX, 10);

    /* The directory's own entry then fills a node, which counts no entries. */
    struct map map = shard_map_make(3, 8);

    map.entries[0].xattrs = big_xattrs.data;
    map.entries[0].xattrs_size = big_xattrs.size;
    expect_shard_map(directory_store(map.entries, map.count), &map);
    shard_map_free(&map);
    jup_buffer_free(&big_xattrs);
    free(value);
}

TEST(a_change_to_a_large_directory_costs_a_few_nodes)
{
    struct map map = shard_map_make(100000, 8);
    struct jup_ref directory = directory_store(map.entries, map.count);
    size_t rounds = 50, levels = root_level(directory) + 1;

    assert_true(levels >= 3);
    spy_writes(the_store);
    for (size_t round = 0; round < rounds; round++) {
        struct jup_entry *change = &map.entries[1 + random_below(map.count - 1)];
        struct jup_score base = directory.score;

        shuffle_entry(change);
        change->mode = round % 2 ? change->mode : 0;
        assert_ok(jup_dir_update(the_store, &base, change, 1, &directory));
    }
    assert_in_range(spy_reads(the_store), rounds, rounds * 3 * levels);
    assert_in_range(spy_writes(the_store), rounds, rounds * 3 * levels);
    expect_shard_map(directory, &map);
    shard_map_free(&map);
}

static int try_build(const struct jup_entry *entries, size_t count)
{
    struct jup_ref directory;

    return jup_dir_update(the_store, NULL, entries, count, &directory);
}

TEST(bad_changes_and_failed_writes_are_refused)
{
    struct jup_entry own = OWN_ENTRY, a = entry_file("a", ""), b = entry_file("b", "");

    assert_fails(JUP_EINVAL, try_build(ITEMS(struct jup_entry, a)));
    assert_fails(JUP_EINVAL, try_build(ITEMS(struct jup_entry, own, b, a)));
    assert_fails(JUP_EINVAL, try_build(ITEMS(struct jup_entry, own, a, a)));
    assert_fails(JUP_EINVAL, try_build(ITEMS(struct jup_entry, own, entry_symlink("a/b", "c"))));
    spy_fail_writes(the_store, 0, 1);
    assert_fails(JUP_EFULL, try_build(ITEMS(struct jup_entry, own, a, b)));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        STORE_CASE(an_update_equals_a_fresh_build),
        STORE_CASE(the_largest_attributes_fit_anywhere),
        STORE_CASE(a_change_to_a_large_directory_costs_a_few_nodes),
        STORE_CASE(bad_changes_and_failed_writes_are_refused),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
