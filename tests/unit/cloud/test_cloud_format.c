/*
 * The cloud tier's format 1, pinned. If this test fails, the code is wrong: NEVER REGENERATE the
 * fixture. A new format gets a new one beside it.
 *
 * It has a bucket, its key in both forms, and the store that wrote it. That was given these:
 *
 *   the blocks "pinned" and "forgotten", each its own pin; "kept", set to the second, then the
 * first a directory with the file "lines", of several blocks; the name "tree" and a pin for it the
 * name "gone", set to "pinned" and removed
 *
 * Then the pin of "forgotten" and version 1 of "kept" were forgotten, and a cleaner's offer merged.
 * Last came the block "late", whose pin was forgotten, and an offer to drop it that is still there.
 * All the data has been evicted.
 */
#include <dirent.h>
#include <limits.h>

#include "support/tiered.h"
#include "support/tree.h"

#define PASSPHRASE "correct horse"
#define DIRECTORY_SCORE "80213ab61852ba3304ca5da87943572740df6b1a0c694a370e2cdcc826d56c4f"

enum {
    LINES_SIZE = 300000
};

/* Numbered lines of 256 bytes, which compress well. */
static uint8_t *numbered_lines(void)
{
    char *text = must_allocate(LINES_SIZE + 257);

    for (size_t line = 0; line * 256 < LINES_SIZE; line++)
        snprintf(text + line * 256, 257, "%255zu\n", line);
    return (uint8_t *)text;
}

static void fill_bucket_from(const char *folder)
{
    char path[PATH_MAX];

    snprintf(path, sizeof path, "fixture/bucket/%s", folder);
    DIR *directory = opendir(path);

    insist(directory);
    for (const struct dirent *entry; (entry = readdir(directory));) {
        if (entry->d_name[0] == '.')
            continue;
        snprintf(path, sizeof path, "fixture/bucket/%s%s", folder, entry->d_name);
        struct jup_buffer bytes = file_load(path);

        cloud_save(path + strlen("fixture/bucket/"), bytes.data, bytes.size);
        jup_buffer_free(&bytes);
    }
    closedir(directory);
}

static void set_up(const char *key_path)
{
    static const char *const folders[] = {JUP_SUPERS, JUP_SEGMENTS, JUP_ROOTS, JUP_OFFERS};

    fixture_copy("cloud-1");
    tree_copy(key_path, TIERED_KEY);
    cloud_reset(0);
    for (size_t i = 0; i < JUP_COUNT(folders); i++)
        fill_bucket_from(folders[i]);
}

static struct jup_score score_of(const char *text)
{
    return model_digest(text, strlen(text));
}

static void expect_version(const char *text, uint64_t version, uint64_t serial,
                           struct jup_score score)
{
    struct jup_name name = {.bytes = text, .size = strlen(text), .version = version};

    assert_fails(serial ? 0 : JUP_EABSENT, jup_name_get(the_store, &name, 1));
    if (!serial)
        return;
    assert_int_equal(name.serial, serial);
    assert_score_equal(&name.score, &score);
}

static void expect_pinned(uint64_t serial, struct jup_score score)
{
    struct jup_block_info info = {.serial = serial};

    assert_ok(jup_store_resolve(the_store, &info, 1));
    assert_score_equal(&info.score, &score);
    assert_true(info.pinned);
    assert_ok(store_try_read(the_store, &score));
}

static void expect_contents(void)
{
    struct jup_score pinned = score_of("pinned"), forgotten = score_of("forgotten"), none = {0};
    struct jup_ref directory = {0};
    uint8_t *lines = numbered_lines();

    assert_ok(jup_score_parse(DIRECTORY_SCORE, &directory.score));
    expect_pinned(1, pinned);
    expect_pinned(9, directory.score);
    expect_version("kept", 1, 0, none);
    expect_version("kept", 0, 4, pinned);
    expect_version("tree", 0, 10, directory.score);
    expect_version("gone", 1, 12, pinned);
    expect_version("gone", 0, 0, none);
    assert_fails(JUP_EABSENT, store_try_read(the_store, &forgotten));
    struct jup_entry *entry = tree_entry(directory, "lines");

    file_expect(entry->ref, lines, LINES_SIZE);
    assert_int_equal(store_stats(the_store).pins, 2);
    assert_int_equal(store_stats(the_store).names, 2);
    store_expect_sound(the_store);
    free(entry);
    free(lines);
}

/* The offer is of this release, and the merge shows that the list of roots is understood too. */
static void expect_contents_and_merge(void)
{
    struct jup_cloud_tally tally;
    struct jup_score late = score_of("late");

    expect_contents();
    assert_ok(store_try_read(the_store, &late));
    assert_ok(jup_store_sync_cloud(the_store, NULL, &tally));
    assert_true(tally.freed_bytes && !tally.refused && !tally.rescued_bytes);
    assert_ok(jup_store_close(the_store));

    the_store = tiered_copy("follower", JUP_CLOUD_FOLLOW);
    expect_contents();
    assert_fails(JUP_EABSENT, store_try_read(the_store, &late));
    assert_ok(jup_store_close(the_store));
}

TEST(the_bucket_is_restored)
{
    set_up("fixture/plain.key");
    the_store = tiered_copy("restored", JUP_CLOUD_RESTORE);
    expect_contents_and_merge();
}

TEST(the_key_under_a_passphrase_opens_it_too)
{
    set_up("fixture/locked.key");
    assert_int_equal(setenv("JUPITER_PASSPHRASE", PASSPHRASE, 1), 0);
    the_store = tiered_copy("restored", JUP_CLOUD_RESTORE);
    assert_int_equal(unsetenv("JUPITER_PASSPHRASE"), 0);
    expect_contents();
    assert_ok(jup_store_close(the_store));
}

static void open_hollow_store(void)
{
    the_store = tiered_open("fixture/store", false);
    struct jup_stats stats = store_stats(the_store);

    assert_int_equal(stats.cloud_role, JUP_CLOUD_WRITER);
    assert_int_equal(stats.local_limit_bytes, JUP_LOCAL_BYTES_MIN);
    assert_int_equal(stats.cloud_serial, 17);
    assert_int_equal(stats.evicted_bytes, stats.stored_bytes);
}

TEST(the_store_reads_through_its_hollow_records)
{
    set_up("fixture/plain.key");
    open_hollow_store();
    expect_contents_and_merge();
}

TEST(the_store_opens_from_its_log_alone)
{
    set_up("fixture/plain.key");
    tree_remove("fixture/store/heap");
    tree_remove("fixture/store/buckets");
    open_hollow_store();
    expect_contents_and_merge();
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(the_bucket_is_restored),
        CASE(the_key_under_a_passphrase_opens_it_too),
        CASE(the_store_reads_through_its_hollow_records),
        CASE(the_store_opens_from_its_log_alone),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
