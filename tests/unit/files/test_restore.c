/* Restoring trees that lie, into destinations that are in use. Nothing in "outside" may change. */
#include <unistd.h>

#include "support/tree.h"

static struct jup_ref outside;

static int begin(void **state)
{
    store_case_begin(state);
    assert_int_equal(mkdir("outside", 0700), 0);
    file_save("outside/victim", "safe", 4);
    outside = tree_put("outside", NULL).ref;
    return 0;
}

static int restore(struct jup_ref top, unsigned flags)
{
    struct jup_tally tally;
    struct stat victim;
    int rc = tree_get(top, "dest", flags, &tally);

    assert_ref_equal(tree_put("outside", NULL).ref, outside);
    assert_true(stat("outside/victim", &victim) == 0 && victim.st_nlink == 1);
    return rc;
}

static void expect_text(const char *path, const char *text)
{
    struct jup_buffer bytes = file_load(path);

    assert_int_equal(jup_bytes_compare(bytes.data, bytes.size, text, strlen(text)), 0);
    jup_buffer_free(&bytes);
}

/* A sound directory that holds the forged one, and then a file. */
static void expect_refused(struct jup_score forged)
{
    struct jup_ref top = DIRECTORY(entry_directory("bad", (struct jup_ref){.score = forged}),
                                   entry_file("good", "text"));

    for (unsigned force = 0; force <= JUP_GET_FORCE; force++) {
        assert_fails(JUP_ECORRUPT, restore(top, force));
        expect_text("dest/good", "text");
        tree_remove("dest");
    }
}

TEST(names_that_lead_elsewhere_are_refused)
{
    struct jup_entry own = OWN_ENTRY, victim = entry_file("victim", "evil");
    struct jup_ref inner = DIRECTORY(victim);
    struct jup_entry up = entry_directory("..", DIRECTORY(entry_directory("outside", inner)));
    struct jup_entry link = entry_symlink("a", "../../outside");
    struct jup_ref twice = {.score = forge_leaf(ITEMS(struct jup_entry, own, up))};

    expect_refused(forge_leaf(ITEMS(struct jup_entry, own, entry_directory("..", twice))));
    expect_refused(forge_leaf(ITEMS(struct jup_entry, own, entry_file("../../outside/new", ""))));
    expect_refused(forge_leaf(ITEMS(struct jup_entry, own, link, entry_file("a/new", ""))));
    expect_refused(forge_leaf(ITEMS(struct jup_entry, own, link, entry_directory("a", inner))));

    /* The same name again, in the next node. */
    struct jup_child first = {.ref.size = 1, .name = ""}, second = {.ref.size = 1, .name = "a"};

    first.ref.score = forge_leaf(ITEMS(struct jup_entry, own, link));
    second.ref.score = forge_leaf(ITEMS(struct jup_entry, entry_directory("a", inner)));
    expect_refused(forge_node(JUP_TYPE_DIRECTORY, 1, ITEMS(struct jup_child, first, second)));
}

TEST(links_in_the_destination_are_never_followed)
{
    struct jup_entry victim = entry_file("victim", "evil");
    struct jup_ref links =
        DIRECTORY(entry_symlink("dir", "../outside"), entry_symlink("file", "../outside/victim"),
                  entry_symlink("new", "../outside/new"));
    struct jup_ref top = DIRECTORY(entry_directory("dir", DIRECTORY(victim)),
                                   entry_file("file", "evil"), entry_file("new", "evil"));

    assert_ok(restore(links, 0));
    assert_fails(JUP_ECONFLICT, restore(top, 0));
    assert_ok(restore(top, JUP_GET_FORCE));
    assert_ref_equal(tree_put("dest", NULL).ref, top);
}

TEST(only_force_replaces_and_it_writes_through_no_hard_link)
{
    struct jup_ref top = DIRECTORY(entry_file("file", "new"));
    struct jup_tally tally;

    assert_true(mkdir("dest", 0700) == 0 && link("outside/victim", "dest/file") == 0);
    assert_fails(JUP_ECONFLICT, tree_get(top, "dest", 0, &tally));
    expect_text("dest/file", "safe");
    assert_ok(restore(top, JUP_GET_FORCE));
    expect_text("dest/file", "new");
}

TEST(false_hard_links_join_nothing)
{
    struct jup_entry a = entry_file("a", "one"), b = entry_file("b", "two");
    struct jup_entry c = entry_symlink("c", "../outside/victim"), d = c;

    a.link = b.link = c.link = d.link = (struct jup_link){.id = 1, .up = 5, .count = 2};
    d.name = "d";
    assert_ok(restore(DIRECTORY(a, b, c, d), 0));
    expect_text("dest/a", "one");
    expect_text("dest/b", "two");
}

TEST(a_group_takes_no_more_links_than_it_counts)
{
    struct jup_entry a = entry_file("a", "one"), b, c;
    struct stat status;

    a.link.count = 2;
    b = c = a;
    b.name = "b";
    c.name = "c";
    assert_ok(restore(DIRECTORY(a, b, c), 0));
    assert_int_equal(stat("dest/a", &status), 0);
    assert_int_equal(status.st_nlink, 2);
}

TEST(a_file_that_cannot_be_read_is_not_left_and_replaces_nothing)
{
    struct jup_entry lies[] = {entry_file("f", "text"), entry_file("f", "text"),
                               entry_file("f", "text"), entry_file("f", "text")};

    lies[0].ref.size = 0;
    lies[1].ref.size = 3;
    lies[2].ref.size = JUP_GIB;
    lies[3].ref.score = random_score();
    for (size_t i = 0; i < JUP_COUNT(lies); i++) {
        assert_fails(JUP_ECORRUPT, restore(DIRECTORY(lies[i]), 0));
        assert_false(file_exists("dest/f"));
        file_save("dest/f", "old", 3);
        assert_fails(JUP_ECORRUPT, restore(DIRECTORY(lies[i]), JUP_GET_FORCE));
        expect_text("dest/f", "old");
        assert_true(unlink("dest/f") == 0 && rmdir("dest") == 0);
    }
}

#define RESTORE_CASE(name) cmocka_unit_test_setup_teardown(name, begin, store_case_end)

int main(void)
{
    const struct CMUnitTest tests[] = {
        RESTORE_CASE(names_that_lead_elsewhere_are_refused),
        RESTORE_CASE(links_in_the_destination_are_never_followed),
        RESTORE_CASE(only_force_replaces_and_it_writes_through_no_hard_link),
        RESTORE_CASE(false_hard_links_join_nothing),
        RESTORE_CASE(a_group_takes_no_more_links_than_it_counts),
        RESTORE_CASE(a_file_that_cannot_be_read_is_not_left_and_replaces_nothing),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
