#include "fuzz/forest.h"

#include <pthread.h>

#include "store/api/backend.h"

enum {
    INPUT_BLOCKS_MAX = 64,
    LONG_BLOCKS_MAX = 2 /* hashing them is slow */
};

struct block {
    struct jup_ref ref;
    uint8_t *data;
    size_t size;
};

struct forest {
    struct jup_store store;
    pthread_mutex_t lock; /* guards blocks from the workers */
    JUP_ARRAY(struct block) blocks;
};

static struct forest *forest_of(struct jup_store *store)
{
    return JUP_CONTAINER(store, struct forest, store);
}

struct jup_cursor forest_block(struct jup_store *store, const struct jup_score *score)
{
    struct forest *forest = forest_of(store);
    struct jup_cursor found = {.failed = true};

    pthread_mutex_lock(&forest->lock);
    for (size_t i = 0; found.failed && i < forest->blocks.count; i++)
        if (jup_score_equal(&forest->blocks.items[i].ref.score, score))
            found = jup_cursor_over(forest->blocks.items[i].data, forest->blocks.items[i].size);
    pthread_mutex_unlock(&forest->lock);
    return found;
}

static int forest_read(struct jup_store *store, struct jup_read *reads, size_t count)
{
    int rc = 0;

    for (struct jup_read *read = reads; read < reads + count; read++) {
        struct jup_cursor block = forest_block(store, &read->score);

        read->size = block.left;
        read->status = block.left > read->capacity ? JUP_ETOOBIG : 0;
        if (block.failed)
            read->status = JUP_EABSENT;
        else if (!read->status && block.left)
            memcpy(read->buffer, block.at, block.left);
        if (read->status && !rc)
            rc = jup_fail(read->status, "cannot read block %s", JUP_HEX(&read->score));
    }
    return rc;
}

static int forest_write(struct jup_store *store, struct jup_write *writes, size_t count,
                        unsigned flags)
{
    struct forest *forest = forest_of(store);

    (void)flags;
    for (struct jup_write *write = writes; write < writes + count; write++) {
        jup_score_compute(write->data, write->size, &write->score);
        struct block block = {
            {.score = write->score}, exact_copy(write->data, write->size), write->size};

        pthread_mutex_lock(&forest->lock);
        require_ok(jup_array_push(&forest->blocks, block));
        pthread_mutex_unlock(&forest->lock);
    }
    return 0;
}

static int forest_has(struct jup_store *store, const struct jup_score *scores, size_t count,
                      bool *present)
{
    for (size_t i = 0; i < count; i++)
        present[i] = !forest_block(store, &scores[i]).failed;
    return 0;
}

static int forest_close(struct jup_store *store)
{
    struct forest *forest = forest_of(store);

    for (size_t i = 0; i < forest->blocks.count; i++)
        free(forest->blocks.items[i].data);
    jup_array_free(&forest->blocks);
    free(forest);
    return 0;
}

static void follow_links(const struct forest *forest, struct jup_buffer *node)
{
    for (size_t at = 0; at + JUP_CHILD_SIZE <= node->size; at++) {
        uint8_t *link = node->data + at, *size = link + JUP_SCORE_SIZE;

        if (link[0] != '@' || link[1] != '@' || link[2] >= forest->blocks.count)
            continue;
        const struct jup_ref *ref = &forest->blocks.items[link[2]].ref;

        memcpy(link, ref->score.bytes, JUP_SCORE_SIZE);
        if (jup_load(size, 8) == 0) {
            jup_save(size, 8, ref->size);
            jup_save(size + 8, 8, ref->holes);
        }
        at += JUP_CHILD_SIZE - 1;
    }
}

static void add_block(struct forest *forest, enum block_kind kind, struct jup_cursor piece)
{
    struct jup_buffer bytes = {0};
    enum jup_type type;

    if (kind == BLOCK_NODE) {
        jup_node_pack_header(buffer_grow(&bytes, JUP_NODE_HEADER_SIZE), JUP_TYPE_FILE, 0, 0);
        bytes.size = NODE_MAGIC_SIZE;
    }
    jup_buffer_add(&bytes, piece.at, piece.left);
    if (kind == BLOCK_NODE)
        follow_links(forest, &bytes);
    if (kind == BLOCK_LONG && piece.left >= 2) {
        size_t size = 4 * (jup_load(piece.at, 2) + 1);

        for (size_t had; (had = bytes.size) < size;) {
            uint8_t *more = buffer_grow(&bytes, had);

            memcpy(more, bytes.data, had);
        }
        bytes.size = size;
    }
    struct jup_write write = {.data = bytes.data, .size = bytes.size};

    require_ok(jup_buffer_status(&bytes));
    require_ok(jup_store_write(&forest->store, &write, 1, 0));
    accepted(jup_object_stat(&forest->store, &write.score, &type,
                             &forest->blocks.items[forest->blocks.count - 1].ref));
    jup_buffer_free(&bytes);
}

struct jup_store *forest_open(struct jup_cursor *input, struct jup_score *root)
{
    static const struct jup_backend backend = {
        .close = forest_close, .read = forest_read, .write = forest_write, .has = forest_has};
    struct forest *forest = exact_allocate(sizeof *forest);
    size_t long_blocks = 0;

    *forest = (struct forest){.lock = PTHREAD_MUTEX_INITIALIZER};
    require_ok(jup_store_init(&forest->store, &backend, NULL));
    do {
        enum block_kind kind = jup_cursor_int(input, 1) % BLOCK_KINDS;

        if (kind == BLOCK_LONG && ++long_blocks > LONG_BLOCKS_MAX)
            kind = BLOCK_PLAIN;
        add_block(forest, kind, piece_take(input));
    } while (input_remains(input) && forest->blocks.count < INPUT_BLOCKS_MAX);
    *root = forest->blocks.items[forest->blocks.count - 1].ref.score;
    return &forest->store;
}

void seed_node(struct jup_buffer *seed, enum jup_type type, unsigned level, size_t count,
               struct jup_buffer *items)
{
    uint8_t header[JUP_NODE_HEADER_SIZE];
    struct jup_buffer piece = {0};

    jup_node_pack_header(header, type, level, count);
    jup_buffer_add(&piece, header + NODE_MAGIC_SIZE, sizeof header - NODE_MAGIC_SIZE);
    jup_buffer_add(&piece, items->data, items->size);
    jup_buffer_add_int(seed, 1, BLOCK_NODE);
    piece_move(seed, &piece);
    jup_buffer_free(items);
}

void seed_block(struct jup_buffer *seed, enum block_kind kind, const char *text)
{
    jup_buffer_add_int(seed, 1, kind);
    piece_add(seed, text, strlen(text));
}
