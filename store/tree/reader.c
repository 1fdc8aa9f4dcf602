/*
 * Reading a file. Chunks come in windows: runs of them that are read as one batch. While the caller
 * reads in order, the windows grow, and the workers load the next ones.
 */
#include "store/tree/reader.h"

#include <string.h>

#include "store/api/backend.h"
#include "store/tree/cursor.h"

#define WINDOW_BYTES (2 * JUP_MIB)
#define WINDOW_CHUNKS 48
#define WINDOWS_MAX (JUP_WORKERS_MAX + 3)

/* The kernel's requests for one sequential reader can arrive this far out of order. */
#define SEQUENCE_SLACK JUP_MIB

/* Chunks that follow each other with no hole between, and lie in the buffer the same way. */
struct window {
    struct jup_task task;
    struct jup_store *store;
    uint64_t start, end;
    struct jup_buffer bytes;
    struct jup_read reads[WINDOW_CHUNKS];
    size_t count;
    uint64_t last_used;
};

struct jup_file_reader {
    struct jup_ref file;
    struct jup_tree_cursor tree_cursor;
    bool rooted;
    struct window *windows[WINDOWS_MAX];
    size_t window_count;
    uint64_t uses;
    uint64_t position; /* the end of the furthest read of the current sequence */
    uint64_t streak;   /* bytes read in that sequence */
    uint64_t planned;  /* read-ahead has got this far */
};

static bool is_empty_block(const struct jup_score *score)
{
    struct jup_score empty;

    jup_score_compute("", 0, &empty);
    return jup_score_equal(score, &empty);
}

int jup_file_reader_open(struct jup_store *store, const struct jup_ref *file,
                         struct jup_file_reader **reader)
{
    *reader = NULL;
    /* An empty file is never read, so its score is checked here. */
    if (file->size == 0 && !is_empty_block(&file->score))
        return jup_fail_malformed(&file->score, "it is not the empty file that its directory says");
    *reader = calloc(1, sizeof **reader);
    if (!*reader)
        return jup_fail_memory();
    (*reader)->file = *file;
    (*reader)->tree_cursor.store = store;
    (*reader)->window_count = jup_pool_workers(store->pool) + 3;
    return 0;
}

void jup_file_reader_close(struct jup_file_reader *reader)
{
    if (!reader)
        return;
    for (size_t i = 0; i < WINDOWS_MAX && reader->windows[i]; i++) {
        jup_pool_cancel(reader->tree_cursor.store->pool, &reader->windows[i]->task);
        jup_buffer_free(&reader->windows[i]->bytes);
        free(reader->windows[i]);
    }
    jup_tree_cursor_free(&reader->tree_cursor);
    free(reader);
}

static int fail_if_missing(struct jup_store *store, int rc)
{
    return rc == JUP_EABSENT ? jup_fail_missing(store, "a file") : rc;
}

int jup_chunk_read(struct jup_store *store, struct jup_read *read)
{
    int rc = fail_if_missing(store, jup_store_read(store, read, 1));

    if (rc == JUP_ETOOBIG || (!rc && read->size != read->capacity))
        return jup_fail(JUP_ECORRUPT, "block %s is not of the size that its file says",
                        JUP_HEX(&read->score));
    return rc;
}

static int load_root(struct jup_file_reader *reader)
{
    int rc = reader->rooted ? 0
                            : jup_node_load_file(&reader->tree_cursor.root,
                                                 reader->tree_cursor.store, &reader->file);

    reader->rooted = rc == 0;
    return fail_if_missing(reader->tree_cursor.store, rc);
}

static int find_piece(struct jup_file_reader *reader, uint64_t offset, struct jup_ref *piece,
                      uint64_t *start)
{
    struct jup_tree_item item;
    int rc = jup_tree_cursor_seek(&reader->tree_cursor, offset, NULL, &item);

    if (!rc) {
        *piece = item.node->children.items[item.child].ref;
        *start = item.start;
    }
    return rc;
}

static int load_window(struct jup_task *task)
{
    struct window *window = JUP_CONTAINER(task, struct window, task);

    /* A chunk that failed is read again when it is wanted, and reported then. */
    (void)jup_store_read(window->store, window->reads, window->count);
    return 0;
}

static struct window *find_window(const struct jup_file_reader *reader, uint64_t offset)
{
    for (size_t i = 0; i < WINDOWS_MAX && reader->windows[i]; i++)
        if (offset >= reader->windows[i]->start && offset < reader->windows[i]->end)
            return reader->windows[i];
    return NULL;
}

/* Makes a new window, or once there are window_count of them, reuses the least recently used. */
static int take_window(struct jup_file_reader *reader, struct window **taken)
{
    struct window **oldest = reader->windows;

    for (size_t i = 1; i < reader->window_count && *oldest; i++)
        if (!reader->windows[i] || reader->windows[i]->last_used < (*oldest)->last_used)
            oldest = &reader->windows[i];
    if (!*oldest && !(*oldest = calloc(1, sizeof **oldest)))
        return jup_fail_memory();
    *taken = *oldest;
    jup_pool_cancel(reader->tree_cursor.store->pool, &(*taken)->task);
    (*taken)->store = reader->tree_cursor.store;
    (*taken)->start = (*taken)->end = (*taken)->count = 0;
    (*taken)->last_used = ++reader->uses;
    return 0;
}

/* Sets a window to the chunk at start, and the next chunks up to `until`, a hole or an error. */
static int plan_window(struct jup_file_reader *reader, struct jup_ref chunk, uint64_t start,
                       uint64_t until, struct window **planned)
{
    uint64_t end = start, next;
    int rc = take_window(reader, planned);

    if (rc)
        return rc;
    struct window *window = *planned;

    do {
        window->reads[window->count++] =
            (struct jup_read){.score = chunk.score, .capacity = chunk.size};
        end += chunk.size;
    } while (end < JUP_MIN(until, reader->file.size) && window->count < WINDOW_CHUNKS &&
             !find_window(reader, end) && !find_piece(reader, end, &chunk, &next) && !chunk.holes &&
             end - start + chunk.size <= WINDOW_BYTES);

    if ((rc = jup_buffer_reset(&window->bytes,
                               until - start > WINDOW_BYTES / 2 ? WINDOW_BYTES : end - start)))
        return rc;
    for (size_t i = 0, offset = 0; i < window->count; offset += window->reads[i++].capacity)
        window->reads[i].buffer = window->bytes.data + offset;
    window->start = start;
    window->end = end;
    return 0;
}

static size_t count_windows_past(const struct jup_file_reader *reader, uint64_t offset)
{
    size_t count = 0;

    for (size_t i = 0; i < WINDOWS_MAX && reader->windows[i]; i++)
        count += reader->windows[i]->end > offset && reader->windows[i]->start < reader->planned;
    return count;
}

/* An error only stops the read-ahead. It is reported if the caller reads that far. */
static void read_ahead(struct jup_file_reader *reader, const struct window *current)
{
    uint64_t size = JUP_MIN(reader->streak, WINDOW_BYTES);

    if (reader->streak < JUP_BLOCK_MAX / 2)
        return;
    reader->planned = JUP_MAX(reader->planned, current->end);
    while (reader->planned < reader->file.size &&
           reader->planned - current->end < 2 * reader->streak &&
           count_windows_past(reader, current->start) < reader->window_count - 1) {
        struct window *window = find_window(reader, reader->planned);
        struct jup_ref piece;
        uint64_t start;

        if (window) {
            window->last_used = ++reader->uses;
            reader->planned = window->end;
            continue;
        }
        if (find_piece(reader, reader->planned, &piece, &start) ||
            (!piece.holes && plan_window(reader, piece, start, start + size, &window)))
            return;
        reader->planned = window ? window->end : start + piece.size;
        if (window)
            jup_pool_submit(window->store->pool, &window->task, load_window);
    }
}

static void note_read(struct jup_file_reader *reader, uint64_t offset, uint64_t size)
{
    uint64_t slack = JUP_MIN(reader->streak, SEQUENCE_SLACK);

    if (offset + slack < reader->position || offset > reader->position + slack)
        reader->streak = reader->position = reader->planned = 0;
    reader->streak = JUP_MIN(reader->streak + size, JUP_GIB);
    reader->position = JUP_MAX(reader->position, offset + size);
}

/* Reads the chunk at offset again if it had failed, and ends *size at the next failed chunk. */
static int check_window(struct window *window, uint64_t offset, uint64_t *size)
{
    uint64_t start = window->start;

    *size = JUP_MIN(*size, window->end - offset);
    for (size_t i = 0; i < window->count && start < offset + *size;
         start += window->reads[i++].capacity) {
        struct jup_read *read = &window->reads[i];

        if (start + read->capacity <= offset || (read->status == 0 && read->size == read->capacity))
            continue;
        int rc = start <= offset ? jup_chunk_read(window->store, read) : 0;

        if (rc)
            return rc;
        if (start > offset)
            *size = start - offset;
    }
    return 0;
}

static int view_tree(struct jup_file_reader *reader, uint64_t offset, const uint8_t **data,
                     uint64_t *size, struct window **shown)
{
    struct window *window = find_window(reader, offset);
    struct jup_ref piece;
    uint64_t start;
    int rc;

    if (window) {
        rc = jup_pool_wait(window->store->pool, &window->task);
    } else if (!(rc = find_piece(reader, offset, &piece, &start)) && piece.holes) {
        *size = JUP_MIN(*size, start + piece.size - offset);
        *data = NULL;
        return 0;
    } else if (!rc && !(rc = plan_window(reader, piece, start, offset + *size, &window))) {
        rc = load_window(&window->task);
    }
    if (rc)
        return rc;
    *data = window->bytes.data + (offset - window->start);
    *shown = window;
    return check_window(window, offset, size);
}

int jup_reader_view(struct jup_file_reader *reader, uint64_t offset, const uint8_t **data,
                    uint64_t *size)
{
    struct window *shown = NULL;
    int rc = load_root(reader);

    *size = JUP_MIN(*size, reader->file.size - offset);
    if (rc)
        return rc;
    if (reader->tree_cursor.root.type == JUP_TYPE_BLOCK) {
        *data = reader->tree_cursor.root.block.data + offset;
        return 0;
    }
    if ((rc = view_tree(reader, offset, data, size, &shown)))
        return rc;
    note_read(reader, offset, *size);
    if (!shown)
        return 0;

    /* Windows that are still to come count as used now, so those left behind are taken first. */
    for (size_t i = 0; i < WINDOWS_MAX && reader->windows[i]; i++)
        if (reader->windows[i] == shown ||
            (reader->windows[i]->start > offset && reader->windows[i]->start < reader->planned))
            reader->windows[i]->last_used = ++reader->uses;
    read_ahead(reader, shown);
    return 0;
}

int jup_file_read(struct jup_file_reader *reader, uint64_t offset, void *data, size_t size,
                  size_t *done)
{
    size = offset < reader->file.size ? JUP_MIN(size, reader->file.size - offset) : 0;
    for (*done = 0; *done < size;) {
        uint64_t step = size - *done;
        const uint8_t *bytes;
        int rc = jup_reader_view(reader, offset + *done, &bytes, &step);

        if (rc)
            return rc;
        if (bytes)
            memcpy((uint8_t *)data + *done, bytes, step);
        else
            memset((uint8_t *)data + *done, 0, step);
        *done += step;
    }
    return 0;
}

/* The end of the cursor's largest subtree that is all data or all hole, or 0 if there is none. */
static uint64_t end_of_uniform_subtree(const struct jup_tree_cursor *tree_cursor)
{
    const struct jup_node *node = &tree_cursor->root;
    uint64_t start = 0;

    for (size_t depth = 0; node->ref.holes && node->ref.holes < node->ref.size; depth++) {
        if (depth == tree_cursor->depth)
            return 0;
        start += node->children.items[tree_cursor->steps[depth].child].start;
        node = &tree_cursor->steps[depth].node;
    }
    return start + node->ref.size;
}

int jup_file_seek(struct jup_file_reader *reader, uint64_t offset, bool hole, uint64_t *found)
{
    int rc = load_root(reader);

    if (!rc && hole && reader->tree_cursor.root.ref.holes == 0)
        offset = reader->file.size;
    while (!rc && offset < reader->file.size && reader->tree_cursor.root.type != JUP_TYPE_BLOCK) {
        struct jup_ref piece;
        uint64_t start;

        if ((rc = find_piece(reader, offset, &piece, &start)) || (piece.holes != 0) == hole)
            break;
        offset = JUP_MAX(start + piece.size, end_of_uniform_subtree(&reader->tree_cursor));
    }
    *found = JUP_MIN(offset, reader->file.size);
    return rc;
}
