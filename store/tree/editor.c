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

/* With more, the draft is stored, which empties the list. */
#define PATCHES_MAX 65536

struct patch {
    uint64_t start, end;
};

struct jup_draft {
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

int jup_draft_open(struct jup_store *store, const struct jup_ref *base, const char *spool_directory,
                   struct jup_draft **draft)
{
    *draft = malloc(sizeof **draft);
    if (!*draft)
        return jup_fail_memory();
    **draft = (struct jup_draft){
        .store = store, .spool_directory = spool_directory, .disk.io = &jup_io_system};
    if (base) {
        (*draft)->base = *base;
        (*draft)->kept = (*draft)->size = base->size;
        (*draft)->stored = true;
    }
    return 0;
}

static void drop_changes(struct jup_draft *draft)
{
    jup_file_writer_close(draft->writer);
    jup_file_reader_close(draft->reader);
    jup_fd_drop(&draft->spool);
    jup_array_free(&draft->patches);
    draft->writer = NULL;
    draft->reader = NULL;
    draft->writer_finishing = false;
}

void jup_draft_close(struct jup_draft *draft)
{
    if (draft)
        drop_changes(draft);
    free(draft);
}

uint64_t jup_draft_size(const struct jup_draft *draft)
{
    return draft->size;
}

static int open_reader(struct jup_draft *draft)
{
    return draft->reader ? 0 : jup_file_reader_open(draft->store, &draft->base, &draft->reader);
}

/* Short gaps go through the reader, so that many patches in one chunk read it only once. */
static int write_base(struct jup_draft *draft, struct jup_file_writer *writer, uint64_t start,
                      uint64_t end)
{
    if (end - start > JUP_BLOCK_MAX)
        return jup_file_write_stored(writer, &draft->base, start, end - start);
    int rc = open_reader(draft);

    for (uint64_t size; !rc && start < end; start += size) {
        const uint8_t *data;

        size = end - start;
        if (!(rc = jup_reader_view(draft->reader, start, &data, &size)))
            rc = data ? jup_file_write(writer, data, size) : jup_file_write_zeros(writer, size);
    }
    return rc;
}

/* Brings a writer up to offset end with what lies under the patches. */
static int write_unpatched(struct jup_draft *draft, struct jup_file_writer *writer, uint64_t end)
{
    uint64_t start = jup_file_writer_size(writer), kept = JUP_MIN(end, draft->kept);
    int rc = start < kept ? write_base(draft, writer, start, kept) : 0;

    return rc ? rc : jup_file_write_zeros(writer, end - jup_file_writer_size(writer));
}

static int write_patch(struct jup_draft *draft, struct jup_file_writer *writer,
                       const struct patch *patch)
{
    int rc = write_unpatched(draft, writer, patch->start);

    for (uint64_t offset = patch->start; !rc && offset < patch->end;
         offset = jup_file_writer_size(writer)) {
        uint8_t *room;
        size_t size;

        if ((rc = jup_writer_lend(writer, &room, &size)))
            break;
        size = JUP_MIN(size, patch->end - offset);
        if (!(rc = jup_fd_read(&draft->spool, room, size, offset)))
            jup_writer_advance(writer, size);
    }
    return rc;
}

/* Opens a writer that has taken everything up to offset end, which no patch reaches past. */
static int replay_into_writer(struct jup_draft *draft, uint64_t end,
                              struct jup_file_writer **writer)
{
    int rc = jup_file_writer_open(draft->store, writer);

    for (size_t i = 0; !rc && i < draft->patches.count; i++)
        rc = write_patch(draft, *writer, &draft->patches.items[i]);
    if (!rc)
        rc = write_unpatched(draft, *writer, end);
    if (rc) {
        jup_file_writer_close(*writer);
        *writer = NULL;
    }
    return rc;
}

static void rebase(struct jup_draft *draft, const struct jup_ref *base, uint64_t kept)
{
    drop_changes(draft);
    draft->base = *base;
    draft->kept = kept;
}

/* Turns what the writer has taken into the base. */
static int settle_writer(struct jup_draft *draft)
{
    struct jup_ref file;

    if (!draft->writer)
        return 0;
    draft->writer_finishing = true;
    int rc = jup_file_finish(draft->writer, &file);

    if (!rc)
        rebase(draft, &file, file.size);
    return rc;
}

int jup_draft_store(struct jup_draft *draft, struct jup_ref *file)
{
    struct jup_file_writer *writer = NULL;
    bool had_writer = draft->writer;
    int rc = settle_writer(draft);

    draft->stored |= !rc && had_writer && draft->kept == draft->size;
    if (rc || draft->stored) {
        *file = draft->base;
        return rc;
    }
    rc = replay_into_writer(draft, draft->size, &writer);
    if (!rc)
        rc = jup_file_finish(writer, file);
    jup_file_writer_close(writer);
    if (rc)
        return rc;

    /* Zeros at the end stay outside `kept`, so that filling a preallocated file still streams. */
    uint64_t patched =
        draft->patches.count ? draft->patches.items[draft->patches.count - 1].end : 0;

    rebase(draft, file, JUP_MAX(draft->kept, patched));
    draft->stored = true;
    return 0;
}

/* The first patch that ends at or after an offset. */
static size_t find_patch(const struct jup_draft *draft, uint64_t offset)
{
    size_t low = 0, high = draft->patches.count;

    while (low < high) {
        size_t middle = (low + high) / 2;

        if (draft->patches.items[middle].end < offset)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* The list has room for one more. */
static void note_patch(struct jup_draft *draft, struct patch patch)
{
    struct patch *patches = draft->patches.items;
    size_t first = find_patch(draft, patch.start), after = first;

    for (; after < draft->patches.count && patches[after].start <= patch.end; after++) {
        patch.start = JUP_MIN(patch.start, patches[after].start);
        patch.end = JUP_MAX(patch.end, patches[after].end);
    }
    memmove(patches + first + 1, patches + after, (draft->patches.count - after) * sizeof *patches);
    draft->patches.count = draft->patches.count + 1 - (after - first);
    patches[first] = patch;
}

static int write_to_spool(struct jup_draft *draft, uint64_t offset, const void *data, size_t size)
{
    struct jup_ref file;
    int rc =
        draft->patches.count == PATCHES_MAX ? jup_draft_store(draft, &file) : settle_writer(draft);

    if (!rc && !draft->spool.path)
        rc = jup_fd_open(&draft->spool, &draft->disk, draft->spool_directory, JUP_IO_SCRATCH);
    if (!rc)
        rc = jup_array_reserve(&draft->patches, draft->patches.count + 1);
    if (rc)
        return rc;
    draft->stored = false;
    rc = jup_fd_write(&draft->spool, data, size, offset);
    if (!rc) {
        note_patch(draft, (struct patch){offset, offset + size});
        draft->size = JUP_MAX(draft->size, offset + size);
    }
    return rc;
}

static int write_to_stream(struct jup_draft *draft, uint64_t offset, const void *data, size_t size)
{
    int rc = draft->writer ? 0 : replay_into_writer(draft, draft->kept, &draft->writer);

    if (rc)
        return rc;
    draft->stored = false;
    rc = write_unpatched(draft, draft->writer, offset);
    if (!rc)
        rc = jup_file_write(draft->writer, data, size);
    draft->size = JUP_MAX(draft->size, jup_file_writer_size(draft->writer));
    return rc;
}

static int check_size(uint64_t offset, uint64_t size)
{
    return offset > INT64_MAX || size > INT64_MAX - offset
               ? jup_fail(JUP_ETOOBIG, "a file must be under 8 EiB")
               : 0;
}

static uint64_t written_end(const struct jup_draft *draft)
{
    return draft->writer ? jup_file_writer_size(draft->writer) : draft->kept;
}

int jup_draft_write(struct jup_draft *draft, uint64_t offset, const void *data, size_t size)
{
    int rc = check_size(offset, size);

    if (!rc && draft->writer_finishing)
        rc = settle_writer(draft);
    if (rc || size == 0)
        return rc;
    if (draft->patches.count == 0 && offset >= written_end(draft))
        return write_to_stream(draft, offset, data, size);
    return write_to_spool(draft, offset, data, size);
}

int jup_draft_truncate(struct jup_draft *draft, uint64_t size)
{
    int rc = check_size(0, size);

    if (size == 0)
        drop_changes(draft);
    if (!rc && size < written_end(draft))
        rc = settle_writer(draft);
    if (rc || size == draft->size)
        return rc;
    while (draft->patches.count && draft->patches.items[draft->patches.count - 1].start >= size)
        draft->patches.count--;
    if (draft->patches.count && draft->patches.items[draft->patches.count - 1].end > size)
        draft->patches.items[draft->patches.count - 1].end = size;
    draft->kept = JUP_MIN(draft->kept, size);
    draft->size = size;
    draft->stored = false;
    return 0;
}

int jup_draft_read(struct jup_draft *draft, uint64_t offset, void *data, size_t size, size_t *done)
{
    size_t from_base = 0;
    int rc = offset < written_end(draft) ? settle_writer(draft) : 0;

    *done = size = offset < draft->size ? JUP_MIN(size, draft->size - offset) : 0;
    if (!rc && offset < draft->kept && !(rc = open_reader(draft)))
        rc = jup_file_read(draft->reader, offset, data, JUP_MIN(size, draft->kept - offset),
                           &from_base);
    memset((uint8_t *)data + from_base, 0, size - from_base);

    for (size_t i = find_patch(draft, offset); !rc && i < draft->patches.count; i++) {
        uint64_t start = JUP_MAX(draft->patches.items[i].start, offset);
        uint64_t end = JUP_MIN(draft->patches.items[i].end, offset + size);

        if (start >= offset + size)
            break;
        rc = jup_fd_read(&draft->spool, (uint8_t *)data + (start - offset), end - start, start);
    }
    return rc;
}
