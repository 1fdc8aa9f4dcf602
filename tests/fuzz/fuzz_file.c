/*
 * File nodes, through the reader.
 *
 * An input is options (1), a number to XOR into the file's size (8), an offset (8), a length (2)
 * and a forest. Whatever the reader gives must be what a plain descent through the blocks finds.
 */
#include "fuzz/forest.h"
#include "store/tree/entry.h"

enum option {
    STREAM = 1, /* read far enough in order to start the read-ahead */
    SPLICE = 2,
};

enum {
    STREAM_READS = 12
};

/* The rest of the chunk or hole at some offset. */
struct stretch {
    const uint8_t *data; /* NULL in a hole */
    uint64_t size;
};

/* For an offset whose nodes the reader took for sound. A missing or wrong chunk is empty. */
static struct stretch descend(struct jup_store *store, struct jup_ref ref, uint64_t offset)
{
    struct jup_cursor block = forest_block(store, &ref.score);

    for (bool is_node = jup_node_has_magic(block.at, block.left); is_node;) {
        const uint8_t *header = jup_cursor_take(&block, JUP_NODE_HEADER_SIZE);

        require(header && header[NODE_MAGIC_SIZE + 1] == JUP_TYPE_FILE);
        is_node = header[NODE_MAGIC_SIZE + 2] > 0;
        for (ref = jup_ref_unpack(&block); offset >= ref.size; ref = jup_ref_unpack(&block)) {
            require(!block.failed);
            offset -= ref.size;
        }
        if (jup_score_is_zero(&ref.score))
            return (struct stretch){NULL, ref.size - offset};
        block = forest_block(store, &ref.score);
    }
    if (block.failed || block.left != ref.size)
        return (struct stretch){(const uint8_t *)"", 0};
    return (struct stretch){block.at + offset, ref.size - offset};
}

struct trial {
    struct jup_store *store;
    struct jup_ref file;
    struct jup_file_reader *reader;
};

/* Returns the bytes for free(), or NULL if the reader refuses. */
static uint8_t *check_read(const struct trial *trial, uint64_t offset, size_t size)
{
    uint64_t left = offset < trial->file.size ? trial->file.size - offset : 0;
    uint8_t *bytes = exact_allocate(size);
    size_t done;

    memset(bytes, 0xee, size);
    bool sound = accepted(jup_file_read(trial->reader, offset, bytes, size, &done));

    require(sound ? done == JUP_MIN(size, left) : done < JUP_MIN(size, left));
    for (size_t at = 0, step; at < done; at += step) {
        struct stretch truth = descend(trial->store, trial->file, offset + at);

        step = JUP_MIN(truth.size, done - at);
        require(step > 0);
        require(truth.data ? memcmp(bytes + at, truth.data, step) == 0
                           : jup_bytes_leading_zeros(bytes + at, step) == step);
    }
    if (sound)
        return bytes;
    free(bytes);
    return NULL;
}

static bool reads(const struct trial *trial, uint64_t offset, size_t size)
{
    uint8_t *bytes = check_read(trial, offset, size);
    bool sound = bytes != NULL;

    free(bytes);
    return sound;
}

static void check_seek(const struct trial *trial, uint64_t offset, bool hole)
{
    uint64_t found;

    if (!accepted(jup_file_seek(trial->reader, offset, hole, &found)))
        return;
    require(found >= JUP_MIN(offset, trial->file.size) && found <= trial->file.size);
    if (found < trial->file.size)
        require(hole == !descend(trial->store, trial->file, found).data);
    if (found > offset && reads(trial, found - 1, 1))
        require(hole != !descend(trial->store, trial->file, found - 1).data);
}

/* A range that can be read can be made into a file of its own. */
static void check_splice(const struct trial *trial, uint64_t offset, size_t size)
{
    size = JUP_MIN(size, trial->file.size - offset);
    uint8_t *bytes = check_read(trial, offset, size);
    struct trial copy = {.store = trial->store};
    struct jup_file_writer *writer;

    require_ok(jup_file_writer_open(trial->store, &writer));
    bool spliced = accepted(jup_file_write_stored(writer, &trial->file, offset, size)) &&
                   accepted(jup_file_finish(writer, &copy.file));

    jup_file_writer_close(writer);
    if (bytes) {
        require(spliced && copy.file.size == size);
        require_ok(jup_file_reader_open(copy.store, &copy.file, &copy.reader));
        uint8_t *copied = check_read(&copy, 0, size);

        require(copied && memcmp(copied, bytes, size) == 0);
        jup_file_reader_close(copy.reader);
        free(copied);
    }
    free(bytes);
}

static bool check_file(const struct trial *trial, uint64_t options, uint64_t offset, size_t size)
{
    uint64_t file_size = trial->file.size;
    bool sound = reads(trial, offset, size);

    sound &= reads(trial, 0, 64);
    sound &= reads(trial, file_size - JUP_MIN(file_size, 32), 64);
    for (uint64_t i = 0; options & STREAM && i < STREAM_READS; i++)
        sound &= reads(trial, i * size, size);
    check_seek(trial, offset, true);
    check_seek(trial, offset, false);
    if (options & SPLICE && offset <= file_size)
        check_splice(trial, offset, size);
    return sound;
}

bool fuzz_run(struct jup_cursor input)
{
    uint64_t options = jup_cursor_int(&input, 1), lie = jup_cursor_int(&input, 8);
    uint64_t offset = jup_cursor_int(&input, 8);
    size_t size = jup_cursor_int(&input, 2);
    struct jup_score root;
    struct trial trial = {.store = forest_open(&input, &root)};
    enum jup_type type;
    bool sound = accepted(jup_object_stat(trial.store, &root, &type, &trial.file));

    trial.file.size = (trial.file.size ^ lie) & INT64_MAX;
    if (accepted(jup_file_reader_open(trial.store, &trial.file, &trial.reader))) {
        if (trial.file.size && (!sound || lie & INT64_MAX || type == JUP_TYPE_DIRECTORY))
            require(!reads(&trial, 0, 1));
        sound &= check_file(&trial, options, offset, size);
    }
    jup_file_reader_close(trial.reader);
    require_ok(jup_store_close(trial.store));
    return sound;
}

static void seed_start(struct jup_buffer *seed, unsigned options, size_t size)
{
    jup_buffer_add_int(seed, 1, options);
    jup_buffer_add_int(seed, 8, 0);
    jup_buffer_add_int(seed, 8, 2);
    jup_buffer_add_int(seed, 2, size);
}

/* Each character is the number of a block, or '-' for a hole. */
static void seed_children(struct jup_buffer *seed, unsigned level, const char *children)
{
    struct jup_buffer items = {0};

    for (const char *child = children; *child; child++)
        jup_ref_pack(*child == '-' ? &(struct jup_ref){.size = 300, .holes = 300}
                                   : &(struct jup_ref){.score = score_link(*child - '0')},
                     &items);
    seed_node(seed, JUP_TYPE_FILE, level, strlen(children), &items);
}

void fuzz_seed(struct jup_buffer *seed)
{
    seed_start(seed, SPLICE, 8);
    seed_block(seed, BLOCK_PLAIN, "a file of one block");
    seed_emit(seed);

    for (unsigned options = 0; options <= (STREAM | SPLICE); options++) {
        seed_start(seed, options, options & STREAM ? 40000 : 900);
        seed_block(seed, BLOCK_PLAIN, "a short chunk");
        seed_block(seed, options & STREAM ? BLOCK_LONG : BLOCK_PLAIN, "0 and a longer chunk");
        seed_children(seed, 0, "01-1");
        seed_children(seed, 0, "110");
        seed_children(seed, 1, "232");
        seed_children(seed, 2, "44");
        seed_emit(seed);
    }
}
