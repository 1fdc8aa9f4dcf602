/*
 * The content is, in rising order of precedence: zeros up to size; the first `kept` bytes of base,
 * or in their place all that the writer has taken; and the patches in the spool. There is never
 * both a writer and a patch.
 */
#include "store/tree/editor.h"

#include <string.h>

#include "store/base/disk.h"
#include "store/base/error.h"
#include "store/tree/reader.h"
#include "store/tree/writer.h"

/* At this many patches the file is stored, which empties the list. */
#define PATCHES_MAX 65536

struct patch {
    uint64_t start, end;
};

struct jup_editor {
    struct jup_store *store;
    struct jup_ref base;
    struct jup_file_reader *reader; /* of base */
    uint64_t kept, size;
    bool stored; /* base is the whole content */

    struct jup_file_writer *writer;
    bool writer_finishing; /* storing failed part way, and has to be completed first */

    const char *spool_directory;
    struct jup_disk disk;
    struct jup_fd spool;             /* a patch has the same offset here as in the file */
    JUP_ARRAY(struct patch) patches; /* in order, and not touching */
};

int jup_editor_open(struct jup_store *store, const struct jup_ref *base,
                    const char *spool_directory, struct jup_editor **editor)
{
    *editor = malloc(sizeof **editor);
    if (!*editor)
        return jup_fail_memory();
    **editor = (struct jup_editor){
        .store = store, .spool_directory = spool_directory, .disk.io = &jup_io_system};
    if (base) {
        (*editor)->base = *base;
        (*editor)->kept = (*editor)->size = base->size;
        (*editor)->stored = true;
    }
    return 0;
}

static void drop_changes(struct jup_editor *editor)
{
    jup_file_writer_close(editor->writer);
    jup_file_reader_close(editor->reader);
    jup_fd_drop(&editor->spool);
    jup_array_free(&editor->patches);
    editor->writer = NULL;
    editor->reader = NULL;
    editor->writer_finishing = false;
}

void jup_editor_close(struct jup_editor *editor)
{
    if (editor)
        drop_changes(editor);
    free(editor);
}

uint64_t jup_editor_size(const struct jup_editor *editor)
{
    return editor->size;
}

static int open_reader(struct jup_editor *editor)
{
    return editor->reader ? 0 : jup_file_reader_open(editor->store, &editor->base, &editor->reader);
}

/* Short gaps go through the reader, so that many patches in one chunk read it only once. */
static int write_base(struct jup_editor *editor, struct jup_file_writer *writer, uint64_t start,
                      uint64_t end)
{
    if (end - start > JUP_BLOCK_MAX)
        return jup_file_write_stored(writer, &editor->base, start, end - start);
    int rc = open_reader(editor);

    for (uint64_t size; !rc && start < end; start += size) {
        const uint8_t *data;

        size = end - start;
        if (!(rc = jup_reader_view(editor->reader, start, &data, &size)))
            rc = data ? jup_file_write(writer, data, size) : jup_file_write_zeros(writer, size);
    }
    return rc;
}

/* Brings a writer up to offset end with what lies under the patches. */
static int write_unpatched(struct jup_editor *editor, struct jup_file_writer *writer, uint64_t end)
{
    uint64_t start = jup_file_writer_size(writer), kept = JUP_MIN(end, editor->kept);
    int rc = start < kept ? write_base(editor, writer, start, kept) : 0;

    return rc ? rc : jup_file_write_zeros(writer, end - jup_file_writer_size(writer));
}

static int write_patch(struct jup_editor *editor, struct jup_file_writer *writer,
                       const struct patch *patch)
{
    int rc = write_unpatched(editor, writer, patch->start);

    for (uint64_t offset = patch->start; !rc && offset < patch->end;
         offset = jup_file_writer_size(writer)) {
        uint8_t *room;
        size_t size;

        if ((rc = jup_writer_lend(writer, &room, &size)))
            break;
        size = JUP_MIN(size, patch->end - offset);
        if (!(rc = jup_fd_read(&editor->spool, room, size, offset)))
            jup_writer_advance(writer, size);
    }
    return rc;
}

/* Opens a writer that has taken everything up to offset end, which no patch reaches past. */
static int replay_into_writer(struct jup_editor *editor, uint64_t end,
                              struct jup_file_writer **writer)
{
    int rc = jup_file_writer_open(editor->store, writer);

    for (size_t i = 0; !rc && i < editor->patches.count; i++)
        rc = write_patch(editor, *writer, &editor->patches.items[i]);
    if (!rc)
        rc = write_unpatched(editor, *writer, end);
    if (rc) {
        jup_file_writer_close(*writer);
        *writer = NULL;
    }
    return rc;
}

static void rebase(struct jup_editor *editor, const struct jup_ref *base, uint64_t kept)
{
    drop_changes(editor);
    editor->base = *base;
    editor->kept = kept;
}

/* Turns what the writer has taken into the base. */
static int settle_writer(struct jup_editor *editor)
{
    struct jup_ref file;

    if (!editor->writer)
        return 0;
    editor->writer_finishing = true;
    int rc = jup_file_finish(editor->writer, &file);

    if (!rc)
        rebase(editor, &file, file.size);
    return rc;
}

int jup_editor_store(struct jup_editor *editor, struct jup_ref *file)
{
    struct jup_file_writer *writer = NULL;
    bool had_writer = editor->writer;
    int rc = settle_writer(editor);

    editor->stored |= !rc && had_writer && editor->kept == editor->size;
    if (rc || editor->stored) {
        *file = editor->base;
        return rc;
    }
    rc = replay_into_writer(editor, editor->size, &writer);
    if (!rc)
        rc = jup_file_finish(writer, file);
    jup_file_writer_close(writer);
    if (rc)
        return rc;

    /* Zeros at the end stay outside `kept`, so that filling a preallocated file still streams. */
    uint64_t patched =
        editor->patches.count ? editor->patches.items[editor->patches.count - 1].end : 0;

    rebase(editor, file, JUP_MAX(editor->kept, patched));
    editor->stored = true;
    return 0;
}

/* The first patch that ends at or after an offset. */
static size_t find_patch(const struct jup_editor *editor, uint64_t offset)
{
    size_t low = 0, high = editor->patches.count;

    while (low < high) {
        size_t middle = (low + high) / 2;

        if (editor->patches.items[middle].end < offset)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Adds a patch, merged with any that it touches. The caller has reserved room for one more. */
static void note_patch(struct jup_editor *editor, struct patch patch)
{
    struct patch *patches = editor->patches.items;
    size_t first = find_patch(editor, patch.start), after = first;

    for (; after < editor->patches.count && patches[after].start <= patch.end; after++) {
        patch.start = JUP_MIN(patch.start, patches[after].start);
        patch.end = JUP_MAX(patch.end, patches[after].end);
    }
    memmove(patches + first + 1, patches + after,
            (editor->patches.count - after) * sizeof *patches);
    editor->patches.count = editor->patches.count + 1 - (after - first);
    patches[first] = patch;
}

static int write_to_spool(struct jup_editor *editor, uint64_t offset, const void *data, size_t size)
{
    struct jup_ref file;
    int rc = editor->patches.count == PATCHES_MAX ? jup_editor_store(editor, &file)
                                                  : settle_writer(editor);

    if (!rc && !editor->spool.path)
        rc = jup_fd_open(&editor->spool, &editor->disk, editor->spool_directory, JUP_IO_SCRATCH);
    if (!rc)
        rc = jup_array_reserve(&editor->patches, editor->patches.count + 1);
    if (rc)
        return rc;
    editor->stored = false;
    rc = jup_fd_write(&editor->spool, data, size, offset);
    if (!rc) {
        note_patch(editor, (struct patch){offset, offset + size});
        editor->size = JUP_MAX(editor->size, offset + size);
    }
    return rc;
}

static int write_to_stream(struct jup_editor *editor, uint64_t offset, const void *data,
                           size_t size)
{
    int rc = editor->writer ? 0 : replay_into_writer(editor, editor->kept, &editor->writer);

    if (rc)
        return rc;
    editor->stored = false;
    rc = write_unpatched(editor, editor->writer, offset);
    if (!rc)
        rc = jup_file_write(editor->writer, data, size);
    editor->size = JUP_MAX(editor->size, jup_file_writer_size(editor->writer));
    return rc;
}

static int check_size(uint64_t offset, uint64_t size)
{
    return offset > INT64_MAX || size > INT64_MAX - offset
               ? jup_fail(JUP_ETOOBIG, "a file must be under 8 EiB")
               : 0;
}

static uint64_t written_end(const struct jup_editor *editor)
{
    return editor->writer ? jup_file_writer_size(editor->writer) : editor->kept;
}

int jup_editor_write(struct jup_editor *editor, uint64_t offset, const void *data, size_t size)
{
    int rc = check_size(offset, size);

    if (!rc && editor->writer_finishing)
        rc = settle_writer(editor);
    if (rc || size == 0)
        return rc;
    if (editor->patches.count == 0 && offset >= written_end(editor))
        return write_to_stream(editor, offset, data, size);
    return write_to_spool(editor, offset, data, size);
}

int jup_editor_truncate(struct jup_editor *editor, uint64_t size)
{
    int rc = check_size(0, size);

    if (size == 0)
        drop_changes(editor);
    if (!rc && size < written_end(editor))
        rc = settle_writer(editor);
    if (rc || size == editor->size)
        return rc;
    while (editor->patches.count && editor->patches.items[editor->patches.count - 1].start >= size)
        editor->patches.count--;
    if (editor->patches.count && editor->patches.items[editor->patches.count - 1].end > size)
        editor->patches.items[editor->patches.count - 1].end = size;
    editor->kept = JUP_MIN(editor->kept, size);
    editor->size = size;
    editor->stored = false;
    return 0;
}

int jup_editor_read(struct jup_editor *editor, uint64_t offset, void *data, size_t size,
                    size_t *done)
{
    size_t from_base = 0;
    int rc = offset < written_end(editor) ? settle_writer(editor) : 0;

    *done = size = offset < editor->size ? JUP_MIN(size, editor->size - offset) : 0;
    if (!rc && offset < editor->kept && !(rc = open_reader(editor)))
        rc = jup_file_read(editor->reader, offset, data, JUP_MIN(size, editor->kept - offset),
                           &from_base);
    memset((uint8_t *)data + from_base, 0, size - from_base);

    for (size_t i = find_patch(editor, offset); !rc && i < editor->patches.count; i++) {
        uint64_t start = JUP_MAX(editor->patches.items[i].start, offset);
        uint64_t end = JUP_MIN(editor->patches.items[i].end, offset + size);

        if (start >= offset + size)
            break;
        rc = jup_fd_read(&editor->spool, (uint8_t *)data + (start - offset), end - start, start);
    }
    return rc;
}
