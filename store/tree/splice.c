/* Appending part of a stored file to a new one, by taking over its subtrees where they fit. */
#include "store/base/error.h"
#include "store/tree/reader.h"
#include "store/tree/writer.h"

struct splice {
    struct jup_file_writer *writer;
    struct jup_store *store;
    uint64_t from, to;
    struct jup_buffer chunk;
};

/* Writes what is wanted of bytes that start at an offset in the old file. NULL is a hole. */
static int copy_bytes(struct splice *splice, const uint8_t *data, uint64_t start, uint64_t size)
{
    uint64_t from = JUP_MAX(start, splice->from), to = JUP_MIN(start + size, splice->to);

    return data ? jup_file_write(splice->writer, data + (from - start), to - from)
                : jup_file_write_zeros(splice->writer, to - from);
}

static int copy_chunk(struct splice *splice, const struct jup_ref *chunk, uint64_t start)
{
    if (chunk->holes)
        return copy_bytes(splice, NULL, start, chunk->size);
    int rc = jup_buffer_reset(&splice->chunk, chunk->size);
    struct jup_read read = {
        .score = chunk->score, .buffer = splice->chunk.data, .capacity = chunk->size};

    if (!rc)
        rc = jup_chunk_read(splice->store, &read);
    return rc ? rc : copy_bytes(splice, splice->chunk.data, start, chunk->size);
}

static int copy_node(struct splice *splice, const struct jup_node *node, uint64_t node_start)
{
    struct jup_node lower = {0};
    int rc = 0;

    for (size_t i = 0; !rc && i < node->children.count; i++) {
        const struct jup_child *child = &node->children.items[i];
        uint64_t start = node_start + child->start, end = start + child->ref.size;
        bool adopted = false;

        if (end <= splice->from || start >= splice->to)
            continue;
        if (start >= splice->from && end < splice->to)
            rc = jup_writer_adopt(splice->writer, node->level, child, &adopted);
        if (rc || adopted)
            continue;
        if (node->level == 0)
            rc = copy_chunk(splice, &child->ref, start);
        else if (!(rc = jup_node_load_child(&lower, splice->store, node, i, NULL)))
            rc = copy_node(splice, &lower, start);
    }
    jup_node_free(&lower);
    return rc;
}

int jup_file_write_stored(struct jup_file_writer *writer, const struct jup_ref *file,
                          uint64_t offset, uint64_t size)
{
    struct splice splice = {
        .writer = writer, .store = jup_writer_store(writer), .from = offset, .to = offset + size};
    struct jup_node root = {0};

    if (!splice.store || offset > file->size || size > file->size - offset)
        return jup_fail(JUP_EINVAL, "there is no such stored range to append");
    if (size == 0)
        return 0;
    int rc = jup_node_load_file(&root, splice.store, file);

    if (!rc && root.type == JUP_TYPE_BLOCK) {
        rc = copy_bytes(&splice, root.block.data, 0, file->size);
    } else if (!rc) {
        jup_writer_expect(writer, size);
        rc = copy_node(&splice, &root, 0);
    }
    if (rc)
        jup_writer_spoil(writer);
    jup_node_free(&root);
    jup_buffer_free(&splice.chunk);
    return rc;
}
