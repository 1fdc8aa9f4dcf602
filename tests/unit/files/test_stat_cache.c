/* Skipping unchanged files must never miss a change. */
#include <fcntl.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "store/base/system.h"
#include "store/tree/stat_cache.h"
#include "support/tree.h"

#define LARGE (JUP_BLOCK_MAX + 1)

/* New content, in place, and always with the same mtime. */
static void rewrite(const char *path, size_t size)
{
    uint8_t *data = bytes_random(size);

    file_save(path, data, size);
    assert_int_equal(utimensat(AT_FDCWD, path, (struct timespec[2]){{1, 0}, {1, 0}}, 0), 0);
    free(data);
}

/* Waits until all that has been done so far is old enough to be stamped. */
static void let_age(void)
{
    struct stat status;

    rewrite("clock", 1);
    assert_int_equal(stat("clock", &status), 0);
    while (!jup_stat_entry_is_trustworthy(&status, jup_clock_wall_ns()))
        usleep(1000);
}

/* Checks a put with stamps against one without, renews them, and gives the bytes that it read. */
static uint64_t put_again(struct jup_score *stamps)
{
    struct jup_put_result result =
        tree_put("t", &(struct jup_put_options){.flags = JUP_PUT_STAMPS, .stamps = *stamps});

    assert_ref_equal(result.ref, tree_put("t", NULL).ref);
    *stamps = result.stamps;
    return result.tally.bytes_read;
}

/* "a.b" sorts between "a" and "a/x" as a string, and after both in a walk. */
static const char *const paths[] = {"t/a/x", "t/a/y", "t/a.b", "t/b/x", "t/b/y", "t/c"};

static struct jup_score make_stamped_tree(void)
{
    struct jup_score stamps = {0};

    assert_true(mkdir("t", 0700) == 0 && mkdir("t/a", 0700) == 0 && mkdir("t/b", 0700) == 0);
    for (size_t i = 0; i < JUP_COUNT(paths); i++)
        rewrite(paths[i], 100);
    assert_int_equal(setxattr("t/c", "user.a", "1", 1, 0), 0);
    let_age();
    assert_int_equal(put_again(&stamps), 600);
    return stamps;
}

static void swap(const char *a, const char *b)
{
    assert_true(rename(a, "aside") == 0 && rename(b, a) == 0 && rename("aside", b) == 0);
}

TEST(only_what_changed_is_read)
{
    struct jup_score stamps = make_stamped_tree();

    assert_int_equal(put_again(&stamps), 0);
    rewrite("t/a/y", 100);
    let_age();
    assert_int_equal(put_again(&stamps), 100);
    swap("t/a", "t/b");
    assert_int_equal(put_again(&stamps), 400);
    tree_remove("t/a");
    assert_int_equal(put_again(&stamps), 0);
}

TEST(no_change_is_missed_however_soon_it_comes)
{
    struct jup_score stamps = make_stamped_tree();

    for (int round = 0; round < 150; round++) {
        size_t i = random_below(JUP_COUNT(paths)), choice = random_below(5);

        if (choice == 0)
            swap("t/a", "t/b");
        else if (choice == 1)
            swap(paths[i], paths[(i + 1) % JUP_COUNT(paths)]);
        else if (choice == 2)
            assert_int_equal(setxattr(paths[i], "user.a", &round, sizeof round, 0), 0);
        else if (choice == 3)
            assert_int_equal(unlink(paths[i]), 0);
        if (choice >= 3)
            rewrite(paths[i], 100);
        if (random_below(15) == 0)
            let_age();
        put_again(&stamps);
    }
}

TEST(a_recent_or_future_ctime_is_not_trusted)
{
    struct stat fine = {.st_ctim = {100, 1}}, coarse = {.st_ctim = {100, 0}};
    int64_t then_ns = 100 * JUP_NS_PER_SECOND;

    assert_false(jup_stat_entry_is_trustworthy(&fine, then_ns - JUP_NS_PER_SECOND));
    assert_false(jup_stat_entry_is_trustworthy(&fine, then_ns + JUP_NS_PER_SECOND / 100));
    assert_true(jup_stat_entry_is_trustworthy(&fine, then_ns + JUP_NS_PER_SECOND));
    assert_false(jup_stat_entry_is_trustworthy(&coarse, then_ns + 2 * JUP_NS_PER_SECOND));
}

TEST(unsound_stamps_are_ignored)
{
    struct jup_score stamps = make_stamped_tree(), absent = random_score();
    struct jup_node file = {0};

    assert_int_equal(put_again(&absent), 600);
    assert_ok(jup_node_load(&file, the_store, &stamps, JUP_BLOCK_MAX));
    stamps = file_store(file.block.data, file.block.size - 1).score;
    assert_int_equal(put_again(&stamps), 600);

    /* The last stamp ends with its score and its holes, and then comes the trailer. */
    uint8_t *holes = file.block.data + file.block.size - 12 - 8;

    *holes = 1;
    stamps = file_store(file.block.data, file.block.size).score;
    assert_int_equal(put_again(&stamps), 100);
    memset(holes - JUP_SCORE_SIZE, 0, JUP_SCORE_SIZE + 8);
    stamps = file_store(file.block.data, file.block.size).score;
    assert_int_equal(put_again(&stamps), 100);
    jup_node_free(&file);
}

static void make_large_link_table(void)
{
    assert_int_equal(mkdir("t", 0700), 0);
    rewrite("t/a", LARGE);
    assert_int_equal(link("t/a", "t/z"), 0);
    rewrite("t/m", 0);
    let_age();
}

TEST(a_large_file_is_read_once_for_all_its_links)
{
    struct jup_score stamps = {0};

    make_large_link_table();
    assert_int_equal(put_again(&stamps), LARGE);
    assert_int_equal(put_again(&stamps), 0);
}

static int rewrite_between_link_table(void *context, const struct jup_tally *tally)
{
    (void)context;
    if (tally->files == 3 && tally->bytes == LARGE)
        rewrite("t/z", LARGE);
    return 0;
}

TEST(unless_it_changes_between_them)
{
    make_large_link_table();
    struct jup_put_options options = {.observer.progress = rewrite_between_link_table};
    struct jup_ref top = tree_put("t", &options).ref;
    struct jup_entry *first = tree_entry(top, "a"), *last = tree_entry(top, "z");

    assert_false(jup_score_equal(&first->ref.score, &last->ref.score));
    assert_ref_equal(last->ref, tree_put("t/z", NULL).ref);
    free(first);
    free(last);
}

static int shrink_while_read(void *context, const struct jup_tally *tally)
{
    (void)context;
    if (tally->bytes)
        file_truncate("t/f", JUP_MIB);
    return 0;
}

TEST(a_file_that_changes_while_it_is_read_is_warned_of)
{
    struct jup_put_options options = {.observer.progress = shrink_while_read};

    assert_int_equal(mkdir("t", 0700), 0);
    rewrite("t/f", 2 * JUP_MIB);
    struct jup_put_result result = tree_put("t", &options);
    struct jup_entry *stored = tree_entry(result.ref, "f");

    assert_int_equal(result.tally.warnings, 1);
    assert_ref_equal(stored->ref, tree_put("t/f", NULL).ref);
    free(stored);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        STORE_CASE(only_what_changed_is_read),
        STORE_CASE(no_change_is_missed_however_soon_it_comes),
        STORE_CASE(a_recent_or_future_ctime_is_not_trusted),
        STORE_CASE(unsound_stamps_are_ignored),
        STORE_CASE(a_large_file_is_read_once_for_all_its_links),
        STORE_CASE(unless_it_changes_between_them),
        STORE_CASE(a_file_that_changes_while_it_is_read_is_warned_of),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
