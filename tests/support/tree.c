#include "support/tree.h"

#include <unistd.h>

#include "store/tree/chunker.h"
#include "store/tree/entry.h"

struct jup_store *the_store;

int store_case_begin(void **state)
{
    case_begin(state);
    the_store = spy_open();
    return 0;
}

int store_case_end(void **state)
{
    assert_ok(jup_store_close(the_store));
    return case_end(state);
}

void check_refs(struct jup_ref a, struct jup_ref b, const char *file, int line)
{
    _assert_int_equal(a.size, b.size, file, line);
    _assert_int_equal(a.holes, b.holes, file, line);
    _assert_string_equal(JUP_HEX(&a.score), JUP_HEX(&b.score), file, line);
}

uint8_t *bytes_random(size_t size)
{
    uint8_t *data = must_allocate(size);

    random_fill(data, size);
    return data;
}

uint8_t *bytes_mixed(size_t size)
{
    uint8_t *data = must_allocate(size);

    for (size_t at = 0, run; at < size; at += run) {
        size_t kind = random_below(5);

        run = 1 + random_below((size_t)600 << random_below(11));
        run = JUP_MIN(run, size - at);
        if (kind == 0)
            random_fill(data + at, run);
        else if (kind == 1)
            random_text(data + at, run);
        else if (kind == 2)
            memset(data + at, (int)random_below(256), run);
    }
    return data;
}

static bool ends_a_node(const struct jup_score *score)
{
    return score->bytes[JUP_SCORE_SIZE - 1] % 64 == 63;
}

/* Makes the shortest chunk there is, with a score that ends a node. */
static struct jup_ref make_short_chunk(uint8_t *chunk)
{
    struct jup_ref ref = {.size = JUP_CHUNK_MIN};

    memset(chunk, 'c', JUP_CHUNK_MIN);
    do
        random_fill(chunk + JUP_CHUNK_MIN - 64, 64);
    while (jup_chunk_length(chunk, JUP_CHUNK_MIN, 0) == 0);
    do {
        random_fill(chunk + 1, 16);
        jup_score_compute(chunk, JUP_CHUNK_MIN, &ref.score);
    } while (!ends_a_node(&ref.score));
    return ref;
}

static struct jup_buffer pack_node(enum jup_type type, unsigned level,
                                   const struct jup_child *children, size_t count)
{
    struct jup_buffer node = {0};

    jup_node_pack_header(jup_buffer_extend(&node, JUP_NODE_HEADER_SIZE), type, level, count);
    for (size_t i = 0; children && i < count; i++)
        jup_child_pack(&children[i], &node);
    return node;
}

/* Adds holes and chunks in turn: 16 items, whose node also has a score that ends a node. */
static void add_short_leaf(struct jup_buffer *bytes, const uint8_t *chunks,
                           const struct jup_ref *refs, size_t count)
{
    struct jup_child items[16] = {0};
    size_t chosen[JUP_COUNT(items)];
    struct jup_score score;

    do {
        for (size_t i = 0; i < JUP_COUNT(items); i += 2) {
            items[i].ref.size = items[i].ref.holes = JUP_HOLE_MIN + random_below(100);
            chosen[i] = random_below(count);
            items[i + 1].ref = refs[chosen[i]];
        }
        struct jup_buffer node = pack_node(JUP_TYPE_FILE, 0, items, JUP_COUNT(items));

        jup_score_compute(node.data, node.size, &score);
        jup_buffer_free(&node);
    } while (!ends_a_node(&score));
    for (size_t i = 0; i < JUP_COUNT(items); i += 2) {
        memset(jup_buffer_extend(bytes, items[i].ref.size), 0, items[i].ref.size);
        jup_buffer_add(bytes, chunks + chosen[i] * JUP_CHUNK_MIN, JUP_CHUNK_MIN);
    }
}

struct jup_buffer bytes_deep(void)
{
    struct jup_ref refs[3];
    uint8_t *chunks = must_allocate(JUP_COUNT(refs) * JUP_CHUNK_MIN);
    struct jup_buffer bytes = {0};

    for (size_t i = 0; i < JUP_COUNT(refs); i++)
        refs[i] = make_short_chunk(chunks + i * JUP_CHUNK_MIN);
    for (size_t i = 0; i < 35; i++)
        add_short_leaf(&bytes, chunks, refs, JUP_COUNT(refs));
    free(chunks);
    return bytes;
}

struct jup_ref file_store(const void *data, size_t size)
{
    struct jup_file_writer *writer;
    struct jup_ref file;

    assert_ok(jup_file_writer_open(the_store, &writer));
    assert_ok(jup_file_write(writer, data, size));
    assert_ok(jup_file_finish(writer, &file));
    jup_file_writer_close(writer);
    return file;
}

void file_expect(struct jup_ref file, const void *data, size_t size)
{
    struct jup_file_reader *reader;
    uint8_t *piece = must_allocate(JUP_MIB);
    size_t offset = 0, done;

    assert_int_equal(file.size, size);
    assert_ok(jup_file_reader_open(the_store, &file, &reader));
    do {
        assert_ok(jup_file_read(reader, offset, piece, JUP_MIB, &done));
        assert_int_equal(done, JUP_MIN(JUP_MIB, size - offset));
        assert_true(memcmp(piece, (const uint8_t *)data + offset, done) == 0);
        offset += done;
    } while (done);
    jup_file_reader_close(reader);
    free(piece);
}

unsigned root_level(struct jup_ref ref)
{
    struct jup_node root = {0};

    assert_ok(jup_node_load(&root, the_store, &ref.score, JUP_BLOCK_MAX));
    jup_node_free(&root);
    return root.level;
}

static struct jup_entry entry_of(const char *name, uint32_t mode, struct jup_ref ref)
{
    return (struct jup_entry){
        .name = name, .mode = mode, .uid = geteuid(), .gid = getegid(), .ref = ref};
}

struct jup_entry entry_file(const char *name, const char *text)
{
    return entry_of(name, S_IFREG | 0644, file_store(text, strlen(text)));
}

struct jup_entry entry_symlink(const char *name, const char *target)
{
    struct jup_entry entry = entry_of(name, S_IFLNK | 0777, (struct jup_ref){0});

    entry.target = target;
    return entry;
}

struct jup_entry entry_directory(const char *name, struct jup_ref directory)
{
    return entry_of(name, S_IFDIR | 0755, directory);
}

struct jup_ref directory_store(const struct jup_entry *entries, size_t count)
{
    struct jup_ref directory;

    assert_ok(jup_dir_update(the_store, NULL, entries, count, &directory));
    return directory;
}

static struct jup_score store_and_free(struct jup_buffer node)
{
    struct jup_score score = store_put(the_store, node.data, node.size, 0);

    jup_buffer_free(&node);
    return score;
}

struct jup_score forge_node(enum jup_type type, unsigned level, const struct jup_child *children,
                            size_t count)
{
    return store_and_free(pack_node(type, level, children, count));
}

struct jup_score forge_leaf(const struct jup_entry *entries, size_t count)
{
    struct jup_buffer node = pack_node(JUP_TYPE_DIRECTORY, 0, NULL, count);

    for (size_t i = 0; i < count; i++)
        jup_entry_pack(&entries[i], &node);
    return store_and_free(node);
}

struct jup_entry *tree_entry(struct jup_ref top, const char *path)
{
    struct jup_entry *entry;

    assert_ok(jup_tree_find(the_store, &top.score, path, &entry));
    return entry;
}

struct jup_put_result tree_put(const char *path, const struct jup_put_options *options)
{
    struct jup_put_result result;

    assert_ok(jup_put_path(the_store, path, options, &result));
    return result;
}

int tree_get(struct jup_ref top, const char *destination, unsigned flags, struct jup_tally *tally)
{
    struct jup_entry *own = tree_entry(top, "");
    int rc =
        jup_get_path(the_store, own, destination, &(struct jup_get_options){.flags = flags}, tally);

    free(own);
    return rc;
}
