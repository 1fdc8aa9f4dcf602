/* Real trees, stored and restored. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sys/sysmacros.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "support/tree.h"

/* Only root can give files away and make devices. */
static bool privileged;

static void assert_system(long result)
{
    if (result < 0)
        fail_msg("%s", strerror(errno));
}

static struct stat status_of(const char *path)
{
    struct stat status;

    assert_system(lstat(path, &status));
    return status;
}

static void random_name(char *name, size_t longest)
{
    size_t size = 6 + random_below(random_below(8) ? 6 : longest - 5);

    for (size_t i = 0; i < size; i++)
        do
            name[i] = (char)random_next();
        while (name[i] == '\0' || name[i] == '/');
    name[size] = '\0';
}

static void make_file(const char *path)
{
    size_t size = random_below(random_below(20) ? 3000 : JUP_MIB);
    uint8_t *data = bytes_mixed(size);

    if (size >= MODEL_MAGIC_SIZE && random_below(10) == 0)
        memcpy(data, model_magic, MODEL_MAGIC_SIZE);
    file_save(path, data, size);
    if (random_below(10) == 0)
        file_truncate(path, size + random_below(JUP_MIB));
    free(data);
}

static void give_xattrs(const char *path, bool directory)
{
    /* Version 2, then the entries of the owner, user 77, the group, the mask and others. */
    static const char acl[] = "\2\0\0\0"
                              "\1\0\7\0\xff\xff\xff\xff"
                              "\2\0\4\0\x4d\0\0\0"
                              "\4\0\5\0\xff\xff\xff\xff"
                              "\x10\0\5\0\xff\xff\xff\xff"
                              "\x20\0\0\0\xff\xff\xff\xff";
    uint8_t value[100];

    random_fill(value, sizeof value);
    assert_system(setxattr(path, "user.z", value, random_below(sizeof value), 0));
    assert_system(setxattr(path, "user.a", "", 0, 0));
    assert_system(setxattr(path, directory ? "system.posix_acl_default" : "system.posix_acl_access",
                           acl, sizeof acl - 1, 0));
}

static void give_metadata(const char *path)
{
    mode_t mode = status_of(path).st_mode;
    struct timespec time = {(int32_t)random_next(), (long)random_below(1000000000)};

    if (privileged)
        assert_system(lchown(path, random_below(70000), random_below(70000)));
    if ((S_ISREG(mode) || S_ISDIR(mode)) && random_below(4) == 0)
        give_xattrs(path, S_ISDIR(mode));
    if (!S_ISLNK(mode))
        assert_system(chmod(path, random_below(010000) | (privileged ? 0 : S_IRWXU)));
    assert_system(utimensat(AT_FDCWD, path, (struct timespec[]){time, time}, AT_SYMLINK_NOFOLLOW));
}

static void make_leaf(const char *path)
{
    const mode_t specials[] = {S_IFIFO, S_IFSOCK, S_IFCHR, S_IFBLK};
    size_t choice = random_below(10);
    char target[1000];

    random_name(target, sizeof target - 1);
    if (choice == 0)
        assert_system(symlink(target, path));
    else if (choice == 1)
        assert_system(mknod(path, specials[random_below(privileged ? 4 : 2)] | 0600,
                            makedev(240, random_below(100000))));
    else
        make_file(path);
    give_metadata(path);
}

/* earlier is a path to make hard links to, or empty. */
static void make_tree(const char *directory, size_t count, char earlier[PATH_MAX])
{
    char name[NAME_MAX + 1], path[PATH_MAX];

    assert_system(mkdir(directory, 0700));
    for (size_t i = 0; i < count; i++) {
        random_name(name, NAME_MAX);
        snprintf(path, sizeof path, "%s/%s", directory, name);
        if (random_below(6) == 0) {
            make_tree(path, random_below(count / 2 + 1), earlier);
        } else if (*earlier && random_below(6) == 0) {
            assert_system(link(earlier, path));
        } else {
            make_leaf(path);
            if (random_below(8) == 0)
                memcpy(earlier, path, sizeof path);
        }
    }
    give_metadata(directory);
}

static void expect_same_xattrs(const char *a, const char *b)
{
    char names[1000], one[1000], other[1000];
    ssize_t size = llistxattr(a, names, sizeof names);

    assert_system(size);
    assert_int_equal(llistxattr(b, NULL, 0), size);
    for (const char *name = names; name < names + size; name += strlen(name) + 1) {
        ssize_t got = lgetxattr(a, name, one, sizeof one);

        assert_int_equal(lgetxattr(b, name, other, sizeof other), got);
        assert_memory_equal(one, other, got);
    }
}

static struct jup_score digest_of(const char *path, mode_t mode)
{
    char target[PATH_MAX];

    if (S_ISLNK(mode))
        return model_digest(target, (size_t)readlink(path, target, sizeof target));
    struct jup_buffer bytes = file_load(path);
    struct jup_score digest = model_digest(bytes.data, bytes.size);

    jup_buffer_free(&bytes);
    return digest;
}

/* Returns the number of entries. */
static size_t expect_same_tree(const char *a, const char *b)
{
    struct stat one = status_of(a), other = status_of(b);
    size_t count = 1;

    assert_int_equal(one.st_mode, other.st_mode);
    assert_int_equal(one.st_uid, other.st_uid);
    assert_int_equal(one.st_gid, other.st_gid);
    assert_int_equal(one.st_rdev, other.st_rdev);
    assert_int_equal(one.st_nlink, other.st_nlink);
    assert_memory_equal(&one.st_mtim, &other.st_mtim, sizeof one.st_mtim);
    expect_same_xattrs(a, b);
    if (S_ISREG(one.st_mode) || S_ISLNK(one.st_mode)) {
        struct jup_score digests[] = {digest_of(a, one.st_mode), digest_of(b, one.st_mode)};

        assert_score_equal(&digests[0], &digests[1]);
    }
    DIR *directory = S_ISDIR(one.st_mode) ? opendir(a) : NULL;

    for (const struct dirent *entry; directory && (entry = readdir(directory));) {
        char in_a[PATH_MAX], in_b[PATH_MAX];

        snprintf(in_a, sizeof in_a, "%s/%s", a, entry->d_name);
        snprintf(in_b, sizeof in_b, "%s/%s", b, entry->d_name);
        if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0)
            count += expect_same_tree(in_a, in_b);
    }
    if (directory)
        closedir(directory);
    return count;
}

static void round_trip(size_t width)
{
    char earlier[PATH_MAX] = "";
    struct jup_put_result unstored;
    struct jup_tally tally;

    make_tree("tree", width, earlier);
    struct jup_put_result put = tree_put("tree", NULL);

    assert_int_equal(put.tally.warnings, 0);
    assert_ok(jup_put_path(NULL, "tree/", NULL, &unstored));
    assert_ref_equal(unstored.ref, put.ref);
    for (unsigned force = 0; force <= JUP_GET_FORCE; force++) {
        assert_ok(tree_get(put.ref, "copy", force, &tally));
        assert_int_equal(tally.warnings, 0);
        assert_int_equal(tally.files, put.tally.files);
        assert_int_equal(expect_same_tree("tree", "copy"), tally.files);
        assert_ref_equal(tree_put("copy", NULL).ref, put.ref);
    }
    tree_remove("tree");
    tree_remove("copy");
}

TEST(random_trees_come_back_as_they_were)
{
    for (size_t width = 0; width <= 40; width += 20)
        round_trip(width);
}

TEST(so_do_owners_and_devices)
{
    const char *ci = getenv("CI");

    if (mknod("probe", S_IFCHR | 0600, makedev(240, 0)) != 0 || chown("probe", 69999, 1) != 0) {
        print_error("NOT TESTED: only root can restore owners and devices\n");
        assert_false(ci && strcmp(ci, "true") == 0);
        skip();
    }
    privileged = true;
    round_trip(40);
}

TEST(a_tree_of_more_batches_than_are_in_flight_comes_back)
{
    uint8_t *data = must_allocate(JUP_BLOCK_MAX);
    struct jup_put_result result;
    struct jup_tally tally;
    char path[32];

    assert_system(mkdir("tree", 0700));
    for (int i = 0; i < 100; i++) {
        snprintf(path, sizeof path, "tree/%d", i);
        random_fill(data, 100);
        file_save(path, data, JUP_BLOCK_MAX - random_below(2));
    }
    spy_fail_writes(the_store, 2, LONG_MAX);
    assert_fails(JUP_EFULL, jup_put_path(the_store, "tree", NULL, &result));
    spy_fail_writes(the_store, 0, 0);
    assert_ok(tree_get(tree_put("tree", NULL).ref, "copy", 0, &tally));
    assert_int_equal(expect_same_tree("tree", "copy"), 101);
    free(data);
}

static void expect_link(struct jup_ref top, const char *path, const char *first, uint32_t up)
{
    struct jup_entry *entry = tree_entry(top, path);
    struct jup_score digest = model_digest(first, strlen(first));

    assert_int_equal(entry->link.id, jup_load(digest.bytes, 8));
    assert_int_equal(entry->link.up, up);
    assert_int_equal(entry->link.count, 2);
    free(entry);
}

TEST(hard_links_are_scoped_so_that_a_subtree_keeps_its_score)
{
    const char *directories[] = {"top", "top/deep", "sub", "sub/a"};
    struct jup_tally tally;

    for (size_t i = 0; i < JUP_COUNT(directories); i++)
        assert_system(mkdir(directories[i], 0700));
    file_save("sub/a/f", "text", 4);
    assert_system(link("sub/a/f", "sub/g"));
    assert_system(link("sub/a/f", "outside"));
    struct jup_ref alone = tree_put("sub", NULL).ref;

    expect_link(alone, "a/f", "a/f", 1);
    expect_link(alone, "g", "a/f", 0);
    assert_ok(tree_get(alone, "top/one", 0, &tally));
    assert_ok(tree_get(alone, "top/deep/two", 0, &tally));
    struct jup_ref top = tree_put("top", NULL).ref;
    struct jup_entry *one = tree_entry(top, "one"), *two = tree_entry(top, "deep/two");

    assert_ref_equal(one->ref, alone);
    assert_ref_equal(two->ref, alone);
    assert_int_equal(top.links, 4);

    /* The two copies have equal entries, and are not one file. */
    assert_ok(tree_get(top, "copy", 0, &tally));
    expect_same_tree("top", "copy");
    assert_int_equal(status_of("copy/one/g").st_ino, status_of("copy/one/a/f").st_ino);
    free(one);
    free(two);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        STORE_CASE(random_trees_come_back_as_they_were),
        STORE_CASE(so_do_owners_and_devices),
        STORE_CASE(a_tree_of_more_batches_than_are_in_flight_comes_back),
        STORE_CASE(hard_links_are_scoped_so_that_a_subtree_keeps_its_score),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
