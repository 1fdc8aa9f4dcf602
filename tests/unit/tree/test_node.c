/* Nodes that are malformed, or that lie about each other. */
#include "store/tree/entry.h"
#include "store/tree/presence.h"
#include "support/tree.h"

#define FILE_NODE(level, ...) forge_node(JUP_TYPE_FILE, level, ITEMS(struct jup_child, __VA_ARGS__))
#define DIR_NODE(level, ...) \
    forge_node(JUP_TYPE_DIRECTORY, level, ITEMS(struct jup_child, __VA_ARGS__))
#define LEAF(...) forge_leaf(ITEMS(struct jup_entry, __VA_ARGS__))

static struct jup_child child(struct jup_score score, uint64_t size, uint64_t holes)
{
    return (struct jup_child){.ref = {.score = score, .size = size, .holes = holes}};
}

static struct jup_child named(struct jup_score score, uint64_t size, const char *name)
{
    return (struct jup_child){.ref = {.score = score, .size = size}, .name = name};
}

static int try_stat(struct jup_score score)
{
    enum jup_type type;
    struct jup_ref ref;

    return jup_object_stat(the_store, &score, &type, &ref);
}

static int try_read(struct jup_score score, uint64_t size)
{
    struct jup_file_reader *reader;
    uint8_t bytes[100];
    size_t done;
    int rc =
        jup_file_reader_open(the_store, &(struct jup_ref){.score = score, .size = size}, &reader);

    if (!rc)
        rc = jup_file_read(reader, 0, bytes, sizeof bytes, &done);
    jup_file_reader_close(reader);
    return rc;
}

static int try_list(struct jup_score score)
{
    const struct jup_entry *entry;
    struct jup_dir *dir;
    int rc = jup_dir_open(the_store, &score, &dir);

    for (uint64_t i = 0; !rc && i < jup_dir_count(dir); i++)
        rc = jup_dir_at(dir, i, &entry);
    jup_dir_close(dir);
    return rc;
}

TEST(impossible_file_nodes_are_refused)
{
    struct jup_score some = random_score(), none = {0};

    assert_ok(try_stat(FILE_NODE(0, child(some, JUP_BLOCK_MAX, 0), child(none, 5, 5))));
    assert_fails(JUP_ECORRUPT, try_stat(forge_node(JUP_TYPE_FILE, 0, NULL, 0)));
    assert_fails(JUP_ECORRUPT, try_stat(forge_node(JUP_TYPE_FILE, 0, NULL, UINT32_MAX)));
    assert_fails(JUP_ECORRUPT, try_stat(FILE_NODE(JUP_NODE_LEVELS, child(some, 1, 0))));
    assert_fails(JUP_ECORRUPT, try_stat(FILE_NODE(0, child(some, 0, 0))));
    assert_fails(JUP_ECORRUPT, try_stat(FILE_NODE(0, child(some, JUP_BLOCK_MAX + 1, 0))));
    assert_fails(JUP_ECORRUPT, try_stat(FILE_NODE(0, child(some, 5, 5))));
    assert_fails(JUP_ECORRUPT, try_stat(FILE_NODE(0, child(none, 5, 4))));
    assert_fails(JUP_ECORRUPT, try_stat(FILE_NODE(1, child(none, 5, 5))));
    assert_fails(JUP_ECORRUPT,
                 try_stat(FILE_NODE(1, child(some, INT64_MAX, 0), child(some, 1, 0))));
}

TEST(a_file_that_lies_cannot_be_read)
{
    struct jup_score chunk = store_put(the_store, "12345", 5, 0);
    struct jup_score leaf = FILE_NODE(0, child(chunk, 5, 0));
    struct jup_ref holed = {.score = FILE_NODE(0, child(random_score(), 5, 0)), .size = 5};

    assert_ok(try_read(FILE_NODE(1, child(leaf, 5, 0)), 5));
    for (uint64_t size = 4; size <= 6; size += 2) {
        assert_fails(JUP_ECORRUPT, try_read(chunk, size));
        assert_fails(JUP_ECORRUPT, try_read(leaf, size));
        assert_fails(JUP_ECORRUPT, try_read(FILE_NODE(0, child(chunk, size, 0)), size));
        assert_fails(JUP_ECORRUPT, try_read(FILE_NODE(1, child(leaf, size, 0)), size));
    }
    assert_fails(JUP_ECORRUPT, try_read(chunk, 0));
    assert_fails(JUP_ECORRUPT, try_read(FILE_NODE(1, child(leaf, 5, 1)), 5));
    assert_fails(JUP_ECORRUPT, try_read(FILE_NODE(2, child(leaf, 5, 0)), 5));
    assert_fails(JUP_ECORRUPT, try_read(FILE_NODE(1, child(chunk, 5, 0)), 5));
    assert_fails(JUP_ECORRUPT, try_read(FILE_NODE(1, child(random_score(), 5, 0)), 5));
    assert_fails(JUP_ECORRUPT, try_read(LEAF(OWN_ENTRY, entry_symlink("a", "b")), 1));
    assert_fails(JUP_ECORRUPT, try_read(holed.score, 5));
    assert_fails(JUP_ECORRUPT, jup_file_check_present(the_store, &holed));
}

TEST(impossible_entries_are_refused)
{
    struct jup_entry own = OWN_ENTRY, a = entry_file("a", "a"), b = entry_file("b", "b"), bad[14];

    for (size_t i = 0; i < JUP_COUNT(bad); i++)
        bad[i] = a;
    bad[0].name = ".";
    bad[1].name = "..";
    bad[2].name = "a/b";
    bad[3].name = "";
    bad[4].mode = 0644;
    bad[5].mtime_ns = 1000000000;
    bad[6].ref.score = (struct jup_score){0};
    bad[7].ref.size = UINT64_MAX;
    bad[8].ref.holes = 2;
    bad[9].link.count = 1;
    bad[10].link = (struct jup_link){.count = 2, .up = JUP_DEPTH_MAX + 1};
    bad[11] = entry_symlink("a", "");
    bad[12].xattrs = bad[13].xattrs = "b\0\0\0\0\0a\0\0\0\0\0";
    bad[12].xattrs_size = 5;
    bad[13].xattrs_size = 12;
    assert_ok(try_list(LEAF(own, a, b)));
    for (size_t i = 0; i < JUP_COUNT(bad); i++)
        assert_fails(JUP_ECORRUPT, try_list(LEAF(own, bad[i])));
    assert_fails(JUP_ECORRUPT, try_list(LEAF(own, b, a)));
    assert_fails(JUP_ECORRUPT, try_list(LEAF(own, a, a)));
    assert_fails(JUP_ECORRUPT, try_list(LEAF(a, b)));
}

TEST(a_directory_that_lies_cannot_be_listed)
{
    struct jup_entry own = OWN_ENTRY, a = entry_file("a", ""), b = entry_file("b", "");
    struct jup_child first = named(LEAF(own, a), 1, ""), second = named(LEAF(b), 1, "b");
    struct jup_child overlapping = named(LEAF(own, a, b), 2, "");

    assert_ok(try_list(DIR_NODE(1, first, second)));
    assert_fails(JUP_ECORRUPT, try_list(DIR_NODE(2, first, second)));
    assert_fails(JUP_ECORRUPT, try_list(DIR_NODE(1, first, named(second.ref.score, 2, "b"))));
    assert_fails(JUP_ECORRUPT, try_list(DIR_NODE(1, first, named(second.ref.score, 1, "c"))));
    assert_fails(JUP_ECORRUPT, try_list(DIR_NODE(1, overlapping, second)));
    assert_fails(JUP_ECORRUPT, try_list(DIR_NODE(2, named(DIR_NODE(1, overlapping), 2, ""),
                                                 named(DIR_NODE(1, second), 1, "b"))));
}

/* The copy is of exactly this size, so that a sanitizer sees any overrun. */
static int try_parse(const uint8_t *bytes, size_t size, struct jup_node *node)
{
    jup_buffer_free(&node->block);
    node->block = (struct jup_buffer){.data = must_allocate(size), .size = size, .capacity = size};
    memcpy(node->block.data, bytes, size);
    return jup_node_parse(node);
}

TEST(a_garbled_node_is_refused_or_packs_to_the_same_bytes)
{
    struct jup_entry rich = entry_file("file", "x");
    struct jup_node sound = {0}, node = {0};
    struct jup_buffer packed = {0};

    rich.link = (struct jup_link){.id = 1, .count = 2};
    rich.xattrs = "a\0\0\0\0\1x";
    rich.xattrs_size = 7;
    struct jup_score score = LEAF(OWN_ENTRY, rich, entry_symlink("link", "target"));

    assert_ok(jup_node_load_dir(&sound, the_store, &score));
    uint8_t *bytes = sound.block.data;

    for (size_t size = MODEL_MAGIC_SIZE; size < sound.block.size; size++)
        assert_fails(JUP_ECORRUPT, try_parse(bytes, size, &node));
    for (size_t bit = 8 * MODEL_MAGIC_SIZE; bit < 8 * sound.block.size; bit++) {
        bytes[bit / 8] ^= 1 << bit % 8;
        int rc = try_parse(bytes, sound.block.size, &node);

        jup_buffer_clear(&packed);
        for (size_t i = 0; !rc && i < node.entries.count; i++)
            jup_entry_pack(&node.entries.items[i], &packed);
        if (rc)
            assert_fails(bytes[MODEL_MAGIC_SIZE] > 1 ? JUP_EVERSION : JUP_ECORRUPT, rc);
        else
            assert_int_equal(jup_bytes_compare(packed.data, packed.size,
                                               bytes + JUP_NODE_HEADER_SIZE,
                                               sound.block.size - JUP_NODE_HEADER_SIZE),
                             0);
        bytes[bit / 8] ^= 1 << bit % 8;
    }
    jup_buffer_free(&packed);
    jup_node_free(&sound);
    jup_node_free(&node);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        STORE_CASE(impossible_file_nodes_are_refused),
        STORE_CASE(a_file_that_lies_cannot_be_read),
        STORE_CASE(impossible_entries_are_refused),
        STORE_CASE(a_directory_that_lies_cannot_be_listed),
        STORE_CASE(a_garbled_node_is_refused_or_packs_to_the_same_bytes),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
