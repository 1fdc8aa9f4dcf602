/*
 * Format 1, pinned. Stores in the world depend on every number here. If this test fails, the code
 * is wrong: never change a score, and NEVER REGENERATE a fixture. A new format gets a new one
 * beside them.
 */
#include <limits.h>

#include "store/local/local.h"
#include "store/local/parts.h"
#include "store/roots/pin.h"
#include "store/tree/entry.h"
#include "support/tree.h"

#define PINNED_TEXT "a block that is its own pin"

/* The inputs have generators of their own, so that no change elsewhere can move them. */
static uint8_t *noise(size_t size)
{
    uint8_t *data = must_allocate(size);
    uint64_t state = 1;

    for (size_t i = 0; i < size; i++) {
        state = state * 6364136223846793005U + 1442695040888963407U;
        data[i] = (uint8_t)(state >> 56);
    }
    return data;
}

/* Numbered lines of 256 bytes, which compress well. */
static uint8_t *lines(size_t first, size_t size)
{
    uint8_t *data = must_allocate(size + 257);

    for (size_t at = 0; at < size; at += 256)
        snprintf((char *)data + at, 257, "%255zu\n", first + at / 256);
    return data;
}

enum {
    HOLED_SIZE = 2000000
};

static uint8_t *holed_content(void)
{
    uint8_t *data = lines(0, HOLED_SIZE);

    memset(data + 600000, 0, 1000000);
    return data;
}

static void expect_score(struct jup_ref ref, const char *score)
{
    assert_string_equal(JUP_HEX(&ref.score), score);
}

static void expect_file_score(uint8_t *data, size_t size, const char *score)
{
    expect_score(file_store(data, size), score);
    expect_score(model_file(data, size), score);
    free(data);
}

TEST(known_files_have_their_scores)
{
    uint8_t *magic = noise(100);

    memcpy(magic, model_magic, MODEL_MAGIC_SIZE);
    expect_file_score(noise(0), 0,
                      "c672b8d1ef56ed28ab87c3622c5114069bdd3ad7b8f9737498d0c01ecef0967a");
    expect_file_score(magic, 100,
                      "54e6a66d48ec3414e5f089ce3890301246a72f75da50360fa1cbe6a40308a179");
    expect_file_score(noise(262144), 262144,
                      "e4a053a2ff5c38fd544b70671857f3a4c51b1d3df76725ae7fb00d6c931a1d06");
    expect_file_score(noise(262145), 262145,
                      "fa8d3b64304ef3288393cd98c75f33fdba0613f863fc33e1d846e5e28ec883be");
    expect_file_score(noise(30000000), 30000000,
                      "b6437021e311b131e8a38f3c22055425130cb96265ff9a83cb5ccde2c9606da1");
    expect_file_score(must_allocate(1048576), 1048576,
                      "6e0f5c0ff70773f4820c79e24ae605b828c25e5de1cc632b71392b59650ea661");
    expect_file_score(holed_content(), HOLED_SIZE,
                      "f74876d4a8902dcf27b5e12be850c44bd2b90cfad48e6a4b4ffcb54e8d56f46d");
}

enum {
    KINDS = 10
};

static void fill_every_kind(struct jup_entry entries[KINDS])
{
    uint8_t *holed = holed_content();
    struct jup_entry own = {.name = "", .mode = S_IFDIR | 01777, .mtime = 1700000000};
    struct jup_ref small = model_file((const uint8_t *)PINNED_TEXT, strlen(PINNED_TEXT));
    struct jup_link link = {.id = jup_link_id("link 1", 6), .count = 2};
    const struct jup_entry all[KINDS] = {
        {"", S_IFDIR | 0755, .uid = 1000, .gid = 100, .mtime = 1700000000, .mtime_ns = 999999999},
        {"block", S_IFBLK | 0660, .gid = 6, .major = 259, .minor = 70000},
        {"character", S_IFCHR | 0666, .major = 1, .minor = 3},
        {"empty", own.mode, .mtime = own.mtime, .ref = model_directory(&own, 1)},
        {"fifo", S_IFIFO | 0600, .mtime = -1, .mtime_ns = 1},
        {"holed", S_IFREG | 04755, .ref = model_file(holed, HOLED_SIZE),
         .xattrs = "user.a\0\0\0\0\0user.b\0\0\0\0\2\xff\0", .xattrs_size = 24},
        {"link 1", S_IFREG | 0644, .ref = small, .link = link},
        {"link 2", S_IFREG | 0644, .ref = small, .link = link},
        {"socket", S_IFSOCK | 0700, .uid = 4000000000, .mtime = INT64_MAX},
        {"\xff\n", S_IFLNK | 0777, .target = "../\xfe"},
    };

    memcpy(entries, all, sizeof all);
    free(holed);
}

#define EVERY_KIND_SCORE "79b9625b29a42e0b823ecd783010b049dc624ea47d049169fbe0762fda392ff7"

static void expect_directory_score(const struct jup_entry *entries, size_t count, const char *score)
{
    expect_score(directory_store(entries, count), score);
    expect_score(model_directory(entries, count), score);
}

TEST(known_directories_have_their_scores)
{
    size_t count = 20000;
    struct jup_entry *entries = must_allocate(count * sizeof *entries);
    char(*names)[24] = must_allocate(count * sizeof *names);

    fill_every_kind(entries);
    expect_directory_score(entries, KINDS, EVERY_KIND_SCORE);
    for (size_t i = 1; i < count; i++) {
        snprintf(names[i], sizeof names[i], "%05zu", i);
        entries[i] = (struct jup_entry){.name = names[i], .mode = S_IFIFO | 0644};
    }
    expect_directory_score(entries, count,
                           "a35300bb1f3e8e2a3dc98ce778ff09e33ddd5fa67ab38d8a28327c60a8465979");
    free(entries);
    free(names);
}

/*
 * The fixture has a sealed extent and an open one. It was given these, in order, by codec:
 *
 *   none: PINNED_TEXT, pinned as it was written, and version 1 of "kept"; lines(10000, 262144)
 *   zlib: lines(20000, 5000), pinned afterwards; "gone", set to it
 *   none: lines(30000, 262144), which starts the second extent
 *   zstd: the directory of every kind, as version 2 of "kept"; the removal of "gone"
 */
static struct jup_score expect_lines(size_t first, size_t size)
{
    uint8_t *data = lines(first, size);
    struct jup_ref file = model_file(data, size);

    file_expect(file, data, size);
    free(data);
    return file.score;
}

static void expect_version(const char *text, uint64_t version, struct jup_score score,
                           struct jup_score attachment)
{
    struct jup_name name = {.bytes = text, .size = strlen(text), .version = version};

    assert_ok(jup_name_get(the_store, &name, 1));
    assert_score_equal(&name.score, &score);
    assert_score_equal(&name.attachment, &attachment);
}

static void expect_serial(uint64_t serial, struct jup_score score, bool pinned)
{
    struct jup_block_info info = {.serial = serial};

    assert_ok(jup_store_resolve(the_store, &info, 1));
    assert_score_equal(&info.score, &score);
    assert_int_equal(info.pinned, pinned);
}

static int collect_entry(void *context, const struct jup_visit *visit)
{
    struct jup_buffer *packed = context;

    if (visit->kind == JUP_VISIT_ENTRY)
        jup_entry_pack(visit->entry, packed);
    return visit->status;
}

static struct jup_score expect_every_kind(void)
{
    struct jup_entry entries[KINDS];
    struct jup_buffer found = {0}, wanted = {0};
    uint8_t *holed = holed_content();

    fill_every_kind(entries);
    struct jup_ref directory = model_directory(entries, KINDS);
    struct jup_entry *top = tree_entry(directory, "");

    expect_score(directory, EVERY_KIND_SCORE);
    assert_ok(jup_tree_walk(the_store, top, collect_entry, &found));
    for (size_t i = 0; i < KINDS; i++)
        jup_entry_pack(&entries[i], &wanted);
    assert_int_equal(jup_bytes_compare(found.data, found.size, wanted.data, wanted.size), 0);
    assert_true(entries[5].ref.holes > 0);
    file_expect(entries[5].ref, holed, HOLED_SIZE);
    file_expect(entries[6].ref, PINNED_TEXT, strlen(PINNED_TEXT));
    jup_buffer_free(&found);
    jup_buffer_free(&wanted);
    free(top);
    free(holed);
    return directory.score;
}

static void expect_fixture(void)
{
    struct jup_score pinned = model_digest(PINNED_TEXT, strlen(PINNED_TEXT)), none = {0};
    struct jup_score zlib = expect_lines(20000, 5000);
    struct jup_stats stats = store_stats(the_store);

    expect_serial(1, pinned, true);
    expect_serial(3, expect_lines(10000, JUP_BLOCK_MAX), false);
    expect_serial(4, zlib, true);
    expect_serial(7, expect_lines(30000, JUP_BLOCK_MAX), false);
    expect_version("kept", 1, pinned, none);
    expect_version("kept", 0, expect_every_kind(), zlib);
    expect_version("gone", 1, zlib, none);
    assert_fails(JUP_EABSENT,
                 jup_name_get(the_store, &(struct jup_name){.bytes = "gone", .size = 4}, 1));
    assert_int_equal(stats.extents, 2);
    assert_int_equal(stats.blocks, 16);
    assert_int_equal(stats.pins, 2);
    assert_int_equal(stats.last_serial, 21);
}

TEST(the_fixture_opens_with_its_index)
{
    fixture_copy("format-1");
    assert_ok(store_try_open("fixture", false, &the_store));
    expect_fixture();
    assert_string_equal(store_notices(), "");
    assert_ok(jup_store_close(the_store));
}

TEST(the_fixture_opens_from_its_log_alone)
{
    fixture_copy("format-1");
    tree_remove("fixture/heap");
    tree_remove("fixture/buckets");
    assert_ok(store_try_open("fixture", false, &the_store));
    expect_fixture();
    assert_contains(store_notices(), "rebuil");
    assert_ok(jup_store_close(the_store));
}

/*
 * The second fixture has two shards and a peer. Each of its blocks is a text. It was given these,
 * and was then collected in full:
 *
 *   "pinned"; "unpinned", whose pin was forgotten; "two or three copies", pinned so
 *   as the versions of "kept": "first" to "fourth", and "outdated", just newer than "second"
 *   tombstones for the versions up to 1, and for version 3
 */
static struct jup_score expect_text(const char *text, bool is_kept)
{
    struct jup_score score = model_digest(text, strlen(text));

    assert_fails(is_kept ? 0 : JUP_EABSENT, store_try_read(the_store, &score));
    return score;
}

static void expect_history(void)
{
    static const char *const texts[] = {"fourth", "first", "second", "third", "fourth", "outdated"};

    for (uint64_t version = 0; version < JUP_COUNT(texts); version++) {
        struct jup_name name = {.bytes = "kept", .size = 4, .version = version};
        bool is_kept = version != 1 && version != 3;
        struct jup_score score = expect_text(texts[version], is_kept);

        assert_fails(is_kept ? 0 : JUP_EABSENT, jup_name_get(the_store, &name, 1));
        if (!is_kept)
            continue;
        assert_score_equal(&name.score, &score);
        assert_int_equal(name.flags, version == 5 ? JUP_NAME_OUTDATED : 0);
        assert_int_equal(name.forgotten, 1);
    }
}

static void expect_pin(struct jup_score score, uint8_t type, struct jup_redundancy redundancy)
{
    struct jup_matches matches = {0};

    assert_ok(
        jup_pin_find(jup_local_of(the_store)->volume.map->catalog, &matches, &score, &(bool){0}));
    assert_int_equal(matches.records.count, 1);
    assert_int_equal(matches.records.items->type, type);
    assert_true(jup_redundancy_equal(matches.records.items->redundancy, redundancy));
    jup_matches_free(&matches);
}

static void expect_peer(const struct jup_members *members)
{
    assert_int_equal(members->peer_count, 1);
    assert_score_equal(&members->peers->id, &((struct jup_score){{1, 2, 3}}));
    assert_string_equal(members->peers->address, "peer.invalid:17038");
    assert_int_equal(members->peers->seen_ns, 1700000000000000000);
    assert_memory_equal(&members->peers->position, &((struct jup_position){40, 41, 42}),
                        sizeof(struct jup_position));
    assert_int_equal(members->peers->latest_serial, 45);
    assert_int_equal(members->incarnations->id, 0x645f98c469822193);
}

static void expect_sharded_fixture(void)
{
    struct jup_stats stats = store_stats(the_store);

    expect_pin(expect_text("pinned", true), JUP_RECORD_PIN, (struct jup_redundancy){0});
    expect_pin(expect_text("unpinned", false), JUP_RECORD_UNPIN, (struct jup_redundancy){0});
    expect_pin(expect_text("two or three copies", true), JUP_RECORD_PIN,
               (struct jup_redundancy){2, 3});
    expect_history();
    expect_peer(jup_local_members(the_store));
    assert_true(jup_local_of(the_store)->volume.map->catalog->totals.has_limits);
    assert_int_equal(stats.shards, 2);
    assert_int_equal(stats.shards_unavailable, 0);
    assert_int_equal(stats.blocks, 5);
    assert_int_equal(stats.pins, 2);
    assert_int_equal(stats.names, 1);
    assert_int_equal(stats.last_serial, 19);
    assert_int_equal(stats.gc_freed_bytes, 3598);
    store_expect_sound(the_store);
}

TEST(the_sharded_fixture_opens_with_its_indexes)
{
    fixture_copy("format-1-sharded");
    assert_ok(store_try_open("fixture", false, &the_store));
    expect_sharded_fixture();
    assert_string_equal(store_notices(), "");
    assert_ok(jup_store_close(the_store));
}

TEST(the_sharded_fixture_opens_from_its_logs_alone)
{
    static const char *const places[] = {"shards/shard-000", "shards/shard-001", "catalog-5c707448",
                                         "shards/shard-001/catalog-1688b3cb"};
    char path[PATH_MAX];

    fixture_copy("format-1-sharded");
    for (size_t i = 0; i < 2 * JUP_COUNT(places); i++) {
        snprintf(path, sizeof path, "fixture/%s/%s", places[i / 2], i % 2 ? "heap" : "buckets");
        tree_remove(path);
    }
    assert_ok(store_try_open("fixture", false, &the_store));
    expect_sharded_fixture();
    assert_contains(store_notices(), "rebuil");
    assert_ok(jup_store_close(the_store));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        STORE_CASE(known_files_have_their_scores),
        STORE_CASE(known_directories_have_their_scores),
        CASE(the_fixture_opens_with_its_index),
        CASE(the_fixture_opens_from_its_log_alone),
        CASE(the_sharded_fixture_opens_with_its_indexes),
        CASE(the_sharded_fixture_opens_from_its_logs_alone),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
