/*
 * Writing a file. The caller's thread fills a batch and cuts it into pieces. Full batches go to the
 * workers, several at once, and come back in order to feed the tree.
 */
#include "store/tree/writer.h"

#include <string.h>

#include "store/tree/builder.h"
#include "store/tree/chunker.h"
#include "store/tree/ring.h"

#define BATCH_BYTES (2 * JUP_MIB)
#define BATCH_BYTES_FIRST (16 * JUP_KIB)
#define BATCH_CHUNKS (BATCH_BYTES / JUP_CHUNK_MIN + 1)

struct batch {
    struct jup_batch base;
    struct jup_buffer bytes;
    size_t count;
    struct jup_write chunks[BATCH_CHUNKS];
    size_t offsets[BATCH_CHUNKS];
    uint64_t holes_before[BATCH_CHUNKS];
};

struct jup_file_writer {
    struct jup_store *store, *own_store;
    struct jup_sink sink;
    struct jup_builder builder;
    struct jup_ring ring;

    uint64_t size;
    bool large;      /* too long for one block, so cutting has begun */
    size_t cut_at;   /* where the bytes that are in no chunk yet start, in the batch being filled */
    size_t searched; /* how many of the uncut bytes have been searched for a cut */
    uint64_t hole;   /* zeros before the uncut bytes; they go in the next chunk's batch */
    bool hole_open;  /* no other byte has followed the hole yet */
    bool finishing, spoiled;
};

static int store_batch(struct jup_task *task)
{
    struct batch *batch = JUP_CONTAINER(task, struct batch, base.task);

    for (size_t i = 0; i < batch->count; i++)
        batch->chunks[i].data = batch->bytes.data + batch->offsets[i];
    return jup_store_write(batch->base.store, batch->chunks, batch->count, 0);
}

static int add_hole(struct jup_file_writer *writer, uint64_t size)
{
    return size ? jup_builder_add(&writer->builder, 0,
                                  &(struct jup_child){.ref = {.size = size, .holes = size}})
                : 0;
}

static int add_to_tree(void *owner, void *stored)
{
    struct jup_file_writer *writer = owner;
    struct batch *batch = stored;
    int rc = 0;

    for (size_t i = 0; !rc && i < batch->count; i++) {
        struct jup_child chunk = {
            .ref = {.score = batch->chunks[i].score, .size = batch->chunks[i].size}};

        rc = add_hole(writer, batch->holes_before[i]);
        if (!rc)
            rc = jup_builder_add(&writer->builder, 0, &chunk);
    }
    batch->count = 0;
    return rc ? rc : jup_sink_flush_if_full(&writer->sink);
}

static void release_batch(void *batch)
{
    jup_buffer_free(&((struct batch *)batch)->bytes);
}

static const struct jup_ring_kind ring_kind = {sizeof(struct batch), store_batch, add_to_tree,
                                               release_batch};

int jup_file_writer_open(struct jup_store *store, struct jup_file_writer **out)
{
    struct jup_file_writer *writer = *out = calloc(1, sizeof *writer);

    if (!writer)
        return jup_fail_memory();
    int rc = store ? 0 : jup_null_store_open(&writer->own_store);

    writer->store = writer->sink.store = store ? store : writer->own_store;
    writer->builder = (struct jup_builder){.sink = &writer->sink, .type = JUP_TYPE_FILE};
    if (!rc)
        rc = jup_ring_open(&writer->ring, &ring_kind, writer->store, writer);
    if (rc) {
        jup_file_writer_close(writer);
        *out = NULL;
    }
    return rc;
}

void jup_file_writer_close(struct jup_file_writer *writer)
{
    if (!writer)
        return;
    jup_ring_close(&writer->ring);
    jup_builder_free(&writer->builder);
    jup_sink_free(&writer->sink);
    (void)jup_store_close(writer->own_store);
    free(writer);
}

struct jup_store *jup_writer_store(struct jup_file_writer *writer)
{
    return writer->own_store ? NULL : writer->store;
}

uint64_t jup_file_writer_size(const struct jup_file_writer *writer)
{
    return writer->size;
}

static struct batch *filling(const struct jup_file_writer *writer)
{
    return jup_ring_filling(&writer->ring);
}

static size_t uncut(const struct jup_file_writer *writer)
{
    return filling(writer)->bytes.size - writer->cut_at;
}

static void add_chunk(struct jup_file_writer *writer, size_t size)
{
    struct batch *batch = filling(writer);

    batch->chunks[batch->count].size = size;
    batch->offsets[batch->count] = writer->cut_at;
    batch->holes_before[batch->count++] = writer->hole;
    writer->cut_at += size;
    writer->hole = writer->searched = 0;
}

/* Cuts as far as the bytes so far allow. */
static void cut(struct jup_file_writer *writer)
{
    struct jup_buffer *bytes = &filling(writer)->bytes;

    for (size_t left; writer->large && (left = uncut(writer)) > 0;) {
        const uint8_t *data = bytes->data + writer->cut_at;

        if (!writer->hole_open && writer->searched == 0 && left < JUP_HOLE_MIN)
            return;
        size_t zeros = writer->searched ? 0 : jup_bytes_leading_zeros(data, left);

        if (writer->hole_open || zeros >= JUP_HOLE_MIN) {
            writer->hole += zeros;
            writer->hole_open = zeros == left;
            if (writer->hole_open)
                bytes->size = writer->cut_at;
            else
                writer->cut_at += zeros;
            continue;
        }
        size_t length = jup_chunk_length(data, left, writer->searched);

        if (length == 0) {
            writer->searched = left;
            return;
        }
        add_chunk(writer, length);
    }
}

/* Hands over the batch being filled, and moves its uncut end to the next. */
static int submit(struct jup_file_writer *writer)
{
    void *next;
    int rc = jup_ring_reserve(&writer->ring, &next);

    if (rc)
        return rc;
    struct jup_buffer *bytes = &((struct batch *)next)->bytes;

    if ((rc = jup_buffer_reset(bytes, BATCH_BYTES)))
        return rc;
    bytes->size = uncut(writer);
    memcpy(bytes->data, filling(writer)->bytes.data + writer->cut_at, bytes->size);
    writer->cut_at = 0;
    return jup_ring_submit(&writer->ring);
}

static int check_growth(const struct jup_file_writer *writer, uint64_t size)
{
    if (writer->finishing)
        return jup_fail(JUP_EINVAL, "the file takes no more bytes");
    return size > INT64_MAX - writer->size ? jup_fail(JUP_ETOOBIG, "a file must be under 8 EiB")
                                           : 0;
}

int jup_writer_lend(struct jup_file_writer *writer, uint8_t **room, size_t *size)
{
    int rc = check_growth(writer, 1);

    if (!rc && filling(writer)->bytes.size >= BATCH_BYTES)
        rc = submit(writer);
    struct jup_buffer *bytes = &filling(writer)->bytes;

    /* Most files are small, so the first batch starts small. */
    if (!rc && bytes->size == bytes->capacity)
        rc = jup_array_grow(&bytes->data, &bytes->capacity,
                            JUP_MIN(JUP_MAX(4 * bytes->size, BATCH_BYTES_FIRST), BATCH_BYTES), 1);
    if (rc)
        return rc;
    *room = bytes->data + bytes->size;
    *size = JUP_MIN(JUP_MIN(bytes->capacity, BATCH_BYTES) - bytes->size, INT64_MAX - writer->size);
    return 0;
}

void jup_writer_expect(struct jup_file_writer *writer, uint64_t size)
{
    writer->large |= size > JUP_BLOCK_MAX || writer->size + size > JUP_BLOCK_MAX;
    cut(writer);
}

void jup_writer_spoil(struct jup_file_writer *writer)
{
    writer->finishing = writer->spoiled = true;
}

void jup_writer_advance(struct jup_file_writer *writer, size_t size)
{
    filling(writer)->bytes.size += size;
    writer->size += size;
    jup_writer_expect(writer, 0);
}

/* With data NULL, writes zeros. */
static int write_bytes(struct jup_file_writer *writer, const uint8_t *data, uint64_t size)
{
    int rc = check_growth(writer, size);

    while (!rc && size) {
        uint8_t *room;
        size_t step;

        if (!data && writer->hole_open) {
            writer->hole += size;
            writer->size += size;
            break;
        }
        if ((rc = jup_writer_lend(writer, &room, &step)))
            break;
        step = JUP_MIN(JUP_MIN(step, size), data ? SIZE_MAX : JUP_HOLE_MIN);
        if (data) {
            memcpy(room, data, step);
            data += step;
        } else {
            memset(room, 0, step);
        }
        jup_writer_advance(writer, step);
        size -= step;
    }
    return rc;
}

int jup_file_write(struct jup_file_writer *writer, const void *data, size_t size)
{
    return write_bytes(writer, data, size);
}

int jup_file_write_zeros(struct jup_file_writer *writer, uint64_t size)
{
    return write_bytes(writer, NULL, size);
}

int jup_writer_adopt(struct jup_file_writer *writer, unsigned level, const struct jup_child *child,
                     bool *adopted)
{
    int rc = check_growth(writer, child->ref.size);

    *adopted = false;
    if (rc || !writer->large || uncut(writer) || writer->hole)
        return rc;
    rc = jup_ring_drain(&writer->ring);
    if (rc || !jup_builder_is_empty_below(&writer->builder, level))
        return rc;
    *adopted = true;
    writer->size += child->ref.size;
    return jup_builder_add(&writer->builder, level, child);
}

static int finish_as_block(struct jup_file_writer *writer, struct jup_ref *file)
{
    struct jup_write block = {.data = filling(writer)->bytes.data, .size = writer->size};
    int rc = jup_store_write(writer->store, &block, 1, 0);

    *file = (struct jup_ref){.score = block.score, .size = block.size};
    return rc;
}

int jup_file_finish(struct jup_file_writer *writer, struct jup_ref *file)
{
    if (writer->spoiled)
        return jup_fail(JUP_EINVAL, "a part of the file could not be appended");
    writer->finishing = true;
    if (!writer->large && !jup_node_has_magic(filling(writer)->bytes.data, writer->size))
        return finish_as_block(writer, file);
    if (uncut(writer))
        add_chunk(writer, uncut(writer));
    int rc = jup_ring_drain(&writer->ring);

    if (rc)
        return rc;
    rc = add_hole(writer, writer->hole);
    writer->hole = 0;
    if (!rc)
        rc = jup_builder_finish(&writer->builder, file);
    return rc ? rc : jup_sink_flush(&writer->sink);
}
