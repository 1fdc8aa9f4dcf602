/* Finding, walking and comparing stored trees. */
#include "support/tree.h"

static char transcript[1000];

static void note(char mark, const char *path)
{
    size_t used = strlen(transcript);

    snprintf(transcript + used, sizeof transcript - used, "%c%s ", mark, path);
}

static int note_visit(void *skipped, const struct jup_visit *visit)
{
    note("+!-"[visit->kind], visit -> path);
    assert_int_equal(visit->status != 0, visit->kind == JUP_VISIT_FAILED);
    if (strcmp(visit->path, "stop") == 0)
        return JUP_ECANCELED;
    return skipped && strcmp(visit->path, skipped) == 0 ? JUP_WALK_SKIP : 0;
}

static int walk(struct jup_ref top, char *skipped)
{
    struct jup_entry entry = entry_directory("", top);

    transcript[0] = '\0';
    return jup_tree_walk(the_store, &entry, note_visit, skipped);
}

static int note_difference(void *context, const char *path, const struct jup_entry *before,
                           const struct jup_entry *after)
{
    (void)context;
    note("?-+~"[(before != NULL) + 2 * (after != NULL)], path);
    return 0;
}

static const char *diff(struct jup_ref a, struct jup_ref b)
{
    struct jup_entry before = entry_directory("", a), after = entry_directory("", b);

    transcript[0] = '\0';
    assert_ok(jup_tree_diff(the_store, &before, &after, note_difference, NULL));
    return transcript;
}

static struct jup_entry unreadable_directory(const char *name)
{
    return entry_directory(name, (struct jup_ref){.score = random_score(), .size = 1});
}

TEST(a_walk_goes_in_order_and_past_what_it_cannot_read)
{
    struct jup_ref inner = DIRECTORY(entry_file("x", ""));
    struct jup_ref top =
        DIRECTORY(entry_directory("a", inner), unreadable_directory("b"), entry_file("c", ""));

    assert_ok(walk(top, NULL));
    assert_string_equal(transcript, "+ +a +a/x -a +b !b -b +c - ");
    assert_ok(walk(top, "a"));
    assert_string_equal(transcript, "+ +a +b !b -b +c - ");
    assert_fails(JUP_ECANCELED, walk(DIRECTORY(entry_file("stop", ""), entry_file("z", "")), NULL));
    assert_string_equal(transcript, "+ +stop ");
}

TEST(a_path_leads_only_down_through_directories)
{
    struct jup_entry file = entry_file("x", "text"), *found;
    struct jup_ref top = DIRECTORY(entry_directory("a", DIRECTORY(file)), entry_symlink("l", "a"));

    found = tree_entry(top, "/a//./x");
    assert_ref_equal(found->ref, file.ref);
    free(found);
    assert_fails(JUP_EABSENT, jup_tree_find(the_store, &top.score, "a/../a", &found));
    assert_fails(JUP_EINVAL, jup_tree_find(the_store, &top.score, "a/x/y", &found));
    assert_fails(JUP_EINVAL, jup_tree_find(the_store, &top.score, "l/x", &found));
    assert_message("symbolic link");
}

TEST(a_diff_reports_additions_removals_and_changes_of_kind)
{
    struct jup_ref inner = DIRECTORY(entry_file("x", ""));
    struct jup_ref a = DIRECTORY(entry_directory("gone", inner), entry_file("kind", ""),
                                 entry_symlink("link", "1"), entry_file("same", ""));
    struct jup_ref b = DIRECTORY(entry_directory("kind", inner), entry_symlink("link", "2"),
                                 entry_file("new", ""), entry_file("same", ""));

    assert_string_equal(diff(a, b), "-gone -gone/x ~kind +kind/x ~link +new ");
    assert_string_equal(diff(b, a), "+gone +gone/x ~kind -kind/x ~link -new ");
}

TEST(a_diff_sees_every_field)
{
    struct jup_entry plain = entry_file("f", "1"), changed[8];

    for (size_t i = 0; i < JUP_COUNT(changed); i++)
        changed[i] = plain;
    changed[0] = entry_file("f", "2");
    changed[1].mode ^= S_ISUID;
    changed[2].uid++;
    changed[3].gid++;
    changed[4].mtime--;
    changed[5].mtime_ns++;
    changed[6].link.count = 2;
    changed[7].xattrs = "a\0\0\0\0\0";
    changed[7].xattrs_size = 6;
    for (size_t i = 0; i < JUP_COUNT(changed); i++)
        assert_string_equal(diff(DIRECTORY(plain), DIRECTORY(changed[i])), "~f ");
}

TEST(a_diff_does_not_read_equal_subtrees)
{
    struct jup_entry same = unreadable_directory("same");
    struct jup_ref a = DIRECTORY(entry_directory("d", DIRECTORY(entry_file("f", "1"), same)), same);
    struct jup_ref b = DIRECTORY(entry_directory("d", DIRECTORY(entry_file("f", "2"), same)), same);

    assert_string_equal(diff(a, a), "");
    assert_int_equal(spy_reads(the_store), 0);
    assert_string_equal(diff(a, b), "~d/f ");
    assert_int_equal(spy_reads(the_store), 4);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        STORE_CASE(a_walk_goes_in_order_and_past_what_it_cannot_read),
        STORE_CASE(a_path_leads_only_down_through_directories),
        STORE_CASE(a_diff_reports_additions_removals_and_changes_of_kind),
        STORE_CASE(a_diff_sees_every_field),
        STORE_CASE(a_diff_does_not_read_equal_subtrees),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
