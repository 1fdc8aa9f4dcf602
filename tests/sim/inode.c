#include "sim/inode.h"

#include "sim/require.h"

enum {
    SECTOR_SIZE = 512
};

enum fate {
    KEPT,
    DROPPED,
    ZEROED,
    TORN_BY_SECTOR,
    TORN_AT_A_BYTE,
    FATES
};

static void resize(struct jup_buffer *bytes, size_t size)
{
    size_t old = bytes->size;

    if (size <= old) {
        bytes->size = size;
        return;
    }
    require(jup_buffer_extend(bytes, size - old), "out of memory");
    memset(bytes->data + old, 0, size - old);
}

static void grow(struct jup_buffer *bytes, size_t size)
{
    resize(bytes, JUP_MAX(bytes->size, size));
}

static void place(struct jup_buffer *bytes, const void *data, size_t size, size_t offset)
{
    grow(bytes, offset + size);
    if (size)
        memcpy(bytes->data + offset, data, size);
}

void inode_free(struct inode *file)
{
    jup_buffer_free(&file->cache);
    jup_buffer_free(&file->durable);
    jup_buffer_free(&file->dirty);
    jup_array_free(&file->changes);
}

void inode_write(struct inode *file, const void *data, size_t size, size_t offset)
{
    struct change change = {CHANGE_WRITE, offset, size, file->dirty.size};

    place(&file->cache, data, size, offset);
    place(&file->dirty, data, size, change.data_at);
    require_ok(jup_array_push(&file->changes, change));
}

void inode_truncate(struct inode *file, size_t size)
{
    struct change change = {.kind = CHANGE_TRUNCATE, .offset = size};

    resize(&file->cache, size);
    require_ok(jup_array_push(&file->changes, change));
}

static void tear(struct jup_buffer *bytes, const struct change *change, const uint8_t *data,
                 enum fate fate)
{
    size_t start = change->offset, end = start + change->size;

    if (fate == TORN_AT_A_BYTE) {
        /* To miss just one byte is the subtlest tear: a checksum can make it good. */
        size_t head = one_in(2) ? random_below(change->size) : one_in(2) ? 1 : change->size - 1;

        if (one_in(2))
            place(bytes, data, head, start);
        else
            place(bytes, data + head, change->size - head, start + head);
        return;
    }
    for (size_t at = start, next; at < end; at = next) {
        next = JUP_MIN(end, (at / SECTOR_SIZE + 1) * SECTOR_SIZE);
        if (one_in(2))
            place(bytes, data + (at - start), next - at, at);
    }
}

static void apply(const struct inode *file, const struct change *change, enum fate fate,
                  struct jup_buffer *bytes)
{
    if (change->kind == CHANGE_TRUNCATE) {
        if (fate == KEPT)
            resize(bytes, change->offset);
        return;
    }
    grow(bytes, change->offset + change->size);
    if (change->kind == CHANGE_GROWTH || fate == DROPPED)
        return;
    if (fate == KEPT)
        place(bytes, file->dirty.data + change->data_at, change->size, change->offset);
    else if (fate == ZEROED)
        memset(bytes->data + change->offset, 0, change->size);
    else
        tear(bytes, change, file->dirty.data + change->data_at, fate);
}

static void apply_all(const struct inode *file, struct jup_buffer *bytes)
{
    for (size_t i = 0; i < file->changes.count; i++)
        apply(file, &file->changes.items[i], KEPT, bytes);
}

void inode_sync(struct inode *file)
{
    apply_all(file, &file->durable);
    file->changes.count = file->dirty.size = 0;
}

void inode_fail_sync(struct inode *file)
{
    bool drops_all = one_in(2);

    for (size_t i = 0; i < file->changes.count; i++)
        if (file->changes.items[i].kind == CHANGE_WRITE && (drops_all || one_in(2)))
            file->changes.items[i].kind = CHANGE_GROWTH;
}

void inode_uncache(struct inode *file, size_t offset, size_t size)
{
    struct jup_buffer truth = {0};

    place(&truth, file->durable.data, file->durable.size, 0);
    apply_all(file, &truth);
    if (offset < truth.size)
        place(&file->cache, truth.data + offset, JUP_MIN(size, truth.size - offset), offset);
    jup_buffer_free(&truth);
}

void inode_cut(const struct inode *file, struct inode *after)
{
    struct jup_buffer *bytes = &after->durable;
    size_t least_size = file->durable.size;
    size_t odds = (size_t)1 << random_below(4); /* from wholesale loss to the odd hole */

    after->is_directory = file->is_directory;
    place(bytes, file->durable.data, file->durable.size, 0);
    for (size_t i = 0; i < file->changes.count; i++) {
        const struct change *change = &file->changes.items[i];

        apply(file, change, one_in(odds) ? (enum fate)random_below(FATES) : KEPT, bytes);
        least_size = JUP_MIN(least_size, bytes->size);
    }
    if (one_in(3))
        resize(bytes, least_size + (one_in(2) ? 0 : random_below(bytes->size - least_size + 1)));
    place(&after->cache, bytes->data, bytes->size, 0);
}
