#include "store/cloud/bucket/liveness.h"

#include "store/api/backend.h"

int jup_cloud_progress(const struct jup_cloud_options *options, const struct jup_cloud_tally *tally)
{
    return JUP_PROGRESS(options, tally);
}

static int add_table(void *context, const struct jup_segment *segment,
                     const struct jup_manifest *manifest,
                     const struct jup_decrypted_table *contents)
{
    struct jup_liveness *liveness = context;
    int rc = 0;

    (void)contents;
    for (size_t i = 0; !rc && i < manifest->items.count; i++) {
        const struct jup_item *item = &manifest->items.items[i];
        struct jup_vertex vertex = {.id = item->id,
                                    .first_reference = liveness->references.count,
                                    .bytes = (uint32_t)item->bytes.size + item->body_size,
                                    .reference_count = item->reference_count,
                                    .flags = item->flags};

        rc = jup_array_push(&liveness->vertices, vertex);
        for (size_t j = 0; !rc && j < item->reference_count; j++)
            rc = jup_array_push(&liveness->references,
                                jup_load(item->references + j * JUP_ID_SIZE, JUP_ID_SIZE));
        if (item->flags & JUP_ITEM_ROOT)
            liveness->rooted_count = liveness->vertices.count;
    }
    liveness->tally->bytes += segment->table_size;
    if (!rc)
        rc = jup_array_push(&liveness->starts, liveness->vertices.count);
    return rc ? rc : jup_cloud_progress(liveness->options, liveness->tally);
}

struct search {
    struct jup_liveness *liveness;
    JUP_ARRAY(struct jup_vertex *) by_id;
    jup_ids wanted;
};

static int compare_ids(const void *a, const void *b)
{
    return JUP_COMPARE((*(struct jup_vertex *const *)a)->id, (*(struct jup_vertex *const *)b)->id);
}

static int want_references(struct search *search, const struct jup_vertex *vertex)
{
    int rc = 0;

    for (size_t i = 0; !rc && i < vertex->reference_count; i++)
        rc = jup_array_push(&search->wanted,
                            search->liveness->references.items[vertex->first_reference + i]);
    return rc;
}

/*
 * Marks every item that has an ID. Only a block's references are followed: an update in the root
 * list may be a forgotten version, so the list itself has the blocks that are roots.
 */
static int mark(struct search *search, uint64_t id)
{
    size_t at = 0;
    int rc = 0;

    for (size_t high = search->by_id.count; at < high;) {
        size_t middle = (at + high) / 2;

        if (search->by_id.items[middle]->id < id)
            at = middle + 1;
        else
            high = middle;
    }
    for (; !rc && at < search->by_id.count && search->by_id.items[at]->id == id; at++) {
        struct jup_vertex *vertex = search->by_id.items[at];

        if (!vertex->live && vertex->flags & JUP_ITEM_BLOCK)
            rc = want_references(search, vertex);
        vertex->live = true;
    }
    return rc;
}

static int trace(struct search *search, size_t unlisted_segment)
{
    struct jup_liveness *liveness = search->liveness;
    size_t unlisted = liveness->starts.items[unlisted_segment];
    int rc = jup_array_reserve(&search->by_id, liveness->vertices.count);

    for (size_t i = 0; !rc && i < liveness->vertices.count; i++) {
        struct jup_vertex *vertex = &liveness->vertices.items[i];

        search->by_id.items[search->by_id.count++] = vertex;
        if (i >= unlisted && vertex->flags & JUP_ITEM_ROOT &&
            !(rc = jup_array_push(&search->wanted, vertex->id)))
            rc = want_references(search, vertex);
    }
    jup_array_sort(&search->by_id, compare_ids);
    while (!rc && search->wanted.count)
        rc = mark(search, search->wanted.items[--search->wanted.count]);
    return rc;
}

int jup_liveness_find(struct jup_liveness *liveness, struct jup_bucket *bucket,
                      const struct jup_super *super)
{
    struct search search = {.liveness = liveness};
    uint64_t lost = 0, listed_serial = super->roots.serial;
    struct jup_table_walk walk = {
        .each = add_table, .context = liveness, .lost = liveness->forgiving ? &lost : NULL};
    int rc = jup_array_push(&liveness->starts, 0);

    liveness->tally->bytes = liveness->tally->total_bytes = 0;
    for (size_t i = 0; i < super->segments.count; i++)
        liveness->tally->total_bytes += super->segments.items[i].table_size;
    if (!rc && (rc = jup_bucket_get_roots(bucket, &super->roots, &search.wanted)) == JUP_ECORRUPT &&
        liveness->forgiving) {
        listed_serial = 0;
        rc = 0;
    }
    if (!rc && !(rc = jup_bucket_walk(bucket, super->segments.items, super->segments.count, &walk)))
        rc = trace(&search, jup_segments_seek(&super->segments, listed_serial + 1));
    free(search.by_id.items);
    free(search.wanted.items);
    jup_array_free(&liveness->references);
    return rc;
}

void jup_liveness_free(struct jup_liveness *liveness)
{
    jup_array_free(&liveness->vertices);
    jup_array_free(&liveness->starts);
}

struct repacking {
    struct jup_bucket *bucket;
    const struct jup_vertex *vertices;
    struct jup_packer *packer;
    struct jup_buffer bodies;
};

static int move_live(void *context, const struct jup_segment *segment,
                     const struct jup_manifest *manifest,
                     const struct jup_decrypted_table *contents)
{
    struct repacking *repacking = context;
    const struct jup_item *items = manifest->items.items;
    const struct jup_vertex *vertices = repacking->vertices;
    uint32_t start = 0, end = 0;

    (void)contents;
    repacking->vertices += manifest->items.count;
    for (size_t i = 0; i < manifest->items.count; i++) {
        if (vertices[i].live && items[i].body_size) {
            start = start ? start : items[i].body_offset;
            end = items[i].body_offset + items[i].body_size;
        }
    }
    int rc = jup_bucket_get_range(repacking->bucket, segment, start, end, &repacking->bodies);

    for (size_t i = 0; !rc && i < manifest->items.count; i++)
        if (vertices[i].live)
            rc = jup_packer_move(repacking->packer, &items[i],
                                 items[i].body_size
                                     ? repacking->bodies.data + (items[i].body_offset - start)
                                     : NULL);
    return rc;
}

int jup_repack(struct jup_bucket *bucket, const struct jup_segment *segments, size_t count,
               const struct jup_vertex *vertices, struct jup_packer *packer)
{
    struct repacking repacking = {.bucket = bucket, .vertices = vertices, .packer = packer};
    int rc = jup_packer_begin(packer, &bucket->identity);

    if (!rc)
        rc = jup_bucket_walk(bucket, segments, count,
                             &(struct jup_table_walk){.each = move_live, .context = &repacking});
    jup_buffer_free(&repacking.bodies);
    return rc;
}
