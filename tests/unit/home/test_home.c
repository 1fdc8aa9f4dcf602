/* What counts as a store, and who may open it. */
#include <sys/stat.h>

#include "store/log/extent.h"
#include "support/store.h"

static void expect_refusal(const char *directory, bool create, int code, const char *cause)
{
    struct jup_store *store;

    assert_fails(code, store_try_open(directory, create, &store));
    assert_message(cause);
    assert_null(store);
}

static struct jup_score make_store(const char *settings)
{
    struct jup_store *store = store_open("store", settings);
    struct jup_score score = store_put(store, "kept", 4, JUP_WRITE_PIN);

    assert_ok(jup_store_close(store));
    return score;
}

static void expect_readable(const struct jup_score *score)
{
    struct jup_store *store;

    assert_ok(store_try_open("store", false, &store));
    assert_ok(store_try_read(store, score));
    assert_ok(jup_store_close(store));
}

TEST(a_store_is_created_only_on_request)
{
    expect_refusal("deep/store", false, JUP_EABSENT, "deep/store: there is no such store");
    assert_false(file_exists("deep"));
    expect_refusal(".", false, JUP_EABSENT, "there is no store here yet");
    assert_ok(jup_store_close(store_open("deep/store", NULL)));
    assert_string_equal(store_notices(), "");
    assert_true(file_exists("deep/store/identity"));
}

TEST(somebody_elses_files_are_left_alone)
{
    static const char *const paths[] = {"d/notes", "d/heap", "d/identity", "d/data/notes"};

    for (size_t i = 0; i < JUP_COUNT(paths); i++) {
        assert_int_equal(mkdir("d", 0700) || mkdir("d/data", 0700), 0);
        file_save(paths[i], "mine", 4);
        expect_refusal("d", true, JUP_EINVAL, "not a Jupiter");
        assert_int_equal(file_size(paths[i]), 4);
        assert_false(file_exists("d/data/000001"));
        tree_remove("d");
    }
    file_save("file", "mine", 4);
    expect_refusal("file", true, JUP_EIO, "file: cannot open: Not a directory");
}

TEST(a_store_has_one_owner)
{
    struct jup_store *store = store_open("store", NULL);

    expect_refusal("store", true, JUP_EBUSY, "in use");
    assert_ok(jup_store_close(store));
    assert_ok(jup_store_close(store_open("store", NULL)));
}

static void set_format(const char *path, unsigned version)
{
    struct jup_buffer bytes = file_load(path);

    jup_save(bytes.data + 8, 4, version);
    jup_crc_set(0, bytes.data, JUP_PREAMBLE_SIZE);
    file_save(path, bytes.data, bytes.size);
    jup_buffer_free(&bytes);
}

TEST(a_newer_format_is_refused_by_name)
{
    static const char *const paths[] = {"store/identity", "store/heap", "store/buckets",
                                        "store/data/000001"};
    struct jup_score score = make_store(NULL);

    for (size_t i = 0; i < JUP_COUNT(paths); i++) {
        set_format(paths[i], 2);
        expect_refusal("store", true, JUP_EVERSION, "format 2 is newer than format 1");
        assert_message(paths[i]);
        set_format(paths[i], 1);
        expect_readable(&score);
        assert_string_equal(store_notices(), "");
    }
}

TEST(the_identity_comes_back_from_the_log)
{
    struct jup_score score = make_store(NULL);

    tree_remove("store/identity");
    expect_readable(&score);
    assert_contains(store_notices(), "identity: missing or damaged");
    file_flip("store/identity", 0, JUP_PREAMBLE_SIZE);
    expect_readable(&score);
    expect_readable(&score);
    assert_string_equal(store_notices(), "");
}

TEST(it_does_so_past_any_wrong_byte_in_the_extents_header)
{
    struct jup_score score = make_store(NULL);

    for (size_t at = 0; at < JUP_EXTENT_START; at++) {
        tree_remove("store/identity");
        file_flip("store/data/000001", at, 1);
        expect_readable(&score);
        file_flip("store/data/000001", at, 1);
    }
}

TEST(a_store_without_its_log_is_not_started_afresh)
{
    struct jup_score score = make_store("data ../disk");

    assert_int_equal(rename("disk", "unmounted"), 0);
    expect_refusal("store", true, JUP_ECORRUPT, "data directory is missing");
    assert_int_equal(mkdir("disk", 0700), 0);
    expect_refusal("store", true, JUP_ECORRUPT, "data directory is empty");
    assert_int_equal(rename("unmounted", "disk"), 0);
    expect_readable(&score);
}

TEST(the_index_may_live_in_directories_of_its_own)
{
    struct jup_score score = make_store("heap ../fast/a/heap\nbuckets ../fast/b/buckets");

    assert_true(file_exists("fast/a/heap") && file_exists("fast/b/buckets"));
    expect_readable(&score);
    assert_string_equal(store_notices(), "");
}

TEST(the_index_never_takes_the_place_of_another_file)
{
    static const char *const mistakes[] = {"heap data/000001", "buckets ./data/000001",
                                           "heap ../notes", "buckets identity"};
    struct jup_score score = make_store(NULL);

    file_save("notes", "mine", 4);
    for (size_t i = 0; i < JUP_COUNT(mistakes); i++) {
        assert_ok(jup_store_close(store_open("store", mistakes[i])));
        assert_contains(store_notices(), "is not an index file");
        assert_int_equal(file_size("notes"), 4);
        expect_readable(&score);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_store_is_created_only_on_request),
        CASE(somebody_elses_files_are_left_alone),
        CASE(a_store_has_one_owner),
        CASE(a_newer_format_is_refused_by_name),
        CASE(the_identity_comes_back_from_the_log),
        CASE(it_does_so_past_any_wrong_byte_in_the_extents_header),
        CASE(a_store_without_its_log_is_not_started_afresh),
        CASE(the_index_may_live_in_directories_of_its_own),
        CASE(the_index_never_takes_the_place_of_another_file),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
