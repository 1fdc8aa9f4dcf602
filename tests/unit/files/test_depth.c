/* Trees whose paths are longer than the kernel takes. */
#include <fcntl.h>
#include <unistd.h>

#include "support/tree.h"

/* Makes top/d/d/..., with a file at the bottom that is linked to top/link. */
static void make_chain(const char *top, size_t depth)
{
    int home = open(".", O_PATH);

    assert_int_equal(mkdir(top, 0700), 0);
    int outer = open(top, O_PATH);

    assert_int_equal(fchdir(outer), 0);
    while (depth--)
        assert_true(mkdir("d", 0700) == 0 && chdir("d") == 0);
    file_save("bottom", "text", 4);
    assert_int_equal(linkat(AT_FDCWD, "bottom", outer, "link", 0), 0);
    assert_int_equal(fchdir(home), 0);
    close(outer);
    close(home);
}

/* Returns the depth that it had. */
static size_t remove_chain(const char *top)
{
    size_t depth = 0;

    assert_int_equal(chdir(top), 0);
    for (; chdir("d") == 0; depth++)
        ;
    (void)unlink("bottom");
    for (size_t i = 0; i < depth; i++)
        assert_true(chdir("..") == 0 && rmdir("d") == 0);
    assert_int_equal(chdir(".."), 0);
    return depth;
}

TEST(a_tree_deeper_than_path_max_comes_back)
{
    struct jup_tally tally;

    make_chain("tree", 2100);
    struct jup_put_result put = tree_put("tree", NULL);

    assert_int_equal(put.tally.warnings, 0);
    assert_int_equal(put.ref.links, 2);
    assert_ok(tree_get(put.ref, "copy", 0, &tally));
    assert_ref_equal(tree_put("copy", NULL).ref, put.ref);
    assert_int_equal(remove_chain("tree"), 2100);
    assert_int_equal(remove_chain("copy"), 2100);
}

static int note_depth(void *deepest, const struct jup_visit *visit)
{
    *(size_t *)deepest = JUP_MAX(*(size_t *)deepest, visit->depth);
    return visit->status;
}

TEST(put_stores_no_deeper_than_can_be_read)
{
    size_t deepest = 0;

    make_chain("tree", JUP_DEPTH_MAX);
    struct jup_put_result put = tree_put("tree", NULL);
    struct jup_entry top = entry_directory("", put.ref);

    remove_chain("tree");
    assert_int_equal(put.tally.warnings, 1);
    assert_ok(jup_tree_walk(the_store, &top, note_depth, &deepest));
    assert_int_equal(deepest, JUP_DEPTH_MAX - 1);
    top.name = "d";
    top.ref = DIRECTORY(top);
    assert_fails(JUP_ETOOBIG, jup_tree_walk(the_store, &top, note_depth, &deepest));
}

TEST(a_deep_subtree_that_cannot_be_made_costs_nothing_else)
{
    struct jup_ref chain = DIRECTORY(entry_file("bottom", ""));
    struct jup_tally tally;

    for (int i = 0; i < 50; i++)
        chain = DIRECTORY(entry_directory("d", chain));
    struct jup_ref inner = DIRECTORY(entry_directory("blocked", chain), entry_file("z", "text"));

    assert_true(mkdir("copy", 0700) == 0 && mkdir("copy/a", 0700) == 0);
    file_save("copy/a/blocked", "", 0);
    assert_fails(JUP_ECONFLICT,
                 tree_get(DIRECTORY(entry_directory("a", inner)), "copy", 0, &tally));
    assert_true(file_exists("copy/a/z"));
    assert_int_equal(tally.failures, 52);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        STORE_CASE(a_tree_deeper_than_path_max_comes_back),
        STORE_CASE(put_stores_no_deeper_than_can_be_read),
        STORE_CASE(a_deep_subtree_that_cannot_be_made_costs_nothing_else),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
