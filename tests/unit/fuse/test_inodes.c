/* The mount's inodes in memory: what the kernel forgets is freed. */
#include "fuse/acl.h"
#include "fuse/snapshot.h"
#include "fuse/stored.h"
#include "support/store.h"

static const char *const files[] = {"a", "b", "c"};

static struct node *add(struct tree *tree, struct node *parent, const char *name, uint32_t mode)
{
    struct jup_entry entry = {.mode = mode};
    struct node *node;

    if (S_ISREG(mode))
        entry.ref.score = store_put(tree->store, "", 0, 0);
    assert_ok(node_create(tree, &entry, &node));
    assert_ok(link_add(tree, parent, name, node));
    node_changed(node);
    return node;
}

/* Opens a mount whose ingest tree is one directory with the files in it, and holds that. */
static struct node *begin(struct mount *mount)
{
    *mount = (struct mount){.store = store_open("store", NULL)};
    assert_ok(stored_table_open(&mount->stored));
    assert_ok(tree_open(mount, NULL, ".", &mount->tree));
    struct node *directory = add(mount->tree, mount->tree->root, "directory", S_IFDIR | 0755);

    directory->holds++;
    for (size_t i = 0; i < JUP_COUNT(files); i++)
        add(mount->tree, directory, files[i], S_IFREG | 0644);
    return directory;
}

static void end(struct mount *mount)
{
    tree_close(mount->tree);
    stored_table_close(mount->stored);
    assert_ok(jup_store_close(mount->store));
}

static size_t count_files(const struct tree *tree)
{
    const struct node *node;
    size_t count = 0;

    LIST_FOREACH (node, &tree->all, among_all)
        count += !node->folder;
    return count;
}

TEST(files_are_freed_once_committed_and_forgotten)
{
    struct mount mount;
    struct node *directory = begin(&mount);
    uint64_t number = link_find(directory, "b")->node->number;

    node_drop(mount.tree, directory, 1);
    assert_int_equal(count_files(mount.tree), JUP_COUNT(files));
    assert_ok(tree_snapshot(&mount, NULL));
    assert_int_equal(count_files(mount.tree), 0);

    assert_ok(folder_load(mount.tree, directory));
    assert_int_equal(link_find(directory, "b")->node->number, number);
    end(&mount);
}

TEST(a_removed_file_lasts_while_it_is_held)
{
    struct mount mount;
    struct link *link = link_find(begin(&mount), "a");
    struct node *node = link->node;

    node->holds++;
    assert_ok(link_prepare_removal(link));
    link_remove(mount.tree, link);
    assert_int_equal(count_files(mount.tree), JUP_COUNT(files));
    node_drop(mount.tree, node, 1);
    assert_int_equal(count_files(mount.tree), JUP_COUNT(files) - 1);
    end(&mount);
}

TEST(a_removal_that_is_only_prepared_removes_nothing)
{
    struct mount mount;
    struct node *directory = begin(&mount);

    assert_ok(tree_snapshot(&mount, NULL));
    assert_ok(link_prepare_removal(link_find(directory, "a")));
    node_drop(mount.tree, directory, 1);
    node_changed(directory);
    assert_ok(tree_snapshot(&mount, NULL));
    assert_ok(folder_load(mount.tree, directory));
    assert_non_null(link_find(directory, "a"));
    end(&mount);
}

TEST(a_stored_inode_lasts_until_it_and_its_children_are_forgotten)
{
    struct mount mount;
    struct node *directory = begin(&mount);
    struct jup_entry entry = {.name = "a", .mode = S_IFREG};
    struct stored *top, *child;

    assert_ok(tree_snapshot(&mount, NULL));
    assert_ok(stored_get_top(&mount, TOP_NAMES, "top", &directory->safe.score, &top));
    assert_ok(stored_get_child(&mount, top, &entry, &child));

    /* In an empty store, only an inode that is still in memory can be found. */
    struct mount emptied = {.store = store_open("empty", NULL), .stored = mount.stored};

    stored_drop(&mount, top, 1);
    assert_ok(stored_get_top(&emptied, TOP_NAMES, "top", &directory->safe.score, &top));
    stored_drop(&mount, top, 1);
    stored_drop(&mount, child, 1);
    assert_fails(JUP_EABSENT,
                 stored_get_top(&emptied, TOP_NAMES, "top", &directory->safe.score, &top));
    assert_ok(jup_store_close(emptied.store));
    end(&mount);
}

TEST(an_empty_default_acl_is_none)
{
    struct mount mount;
    struct node *directory = begin(&mount);

    assert_int_equal(acl_set(directory, DEFAULT_ACL, "\2\0\0\0", 4), 0);
    assert_int_equal(directory->xattrs.size, 0);
    end(&mount);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(files_are_freed_once_committed_and_forgotten),
        CASE(a_removed_file_lasts_while_it_is_held),
        CASE(a_removal_that_is_only_prepared_removes_nothing),
        CASE(a_stored_inode_lasts_until_it_and_its_children_are_forgotten),
        CASE(an_empty_default_acl_is_none),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
