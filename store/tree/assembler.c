#include "store/tree/assembler.h"

#include <sys/stat.h>

#include "store/tree/builder.h"
#include "store/tree/entry.h"
#include "store/tree/ring.h"
#include "store/tree/stat_cache.h"

#define BATCH_BYTES (2 * JUP_MIB)
#define BATCH_STEPS 256

struct step {
    struct jup_entry *entry;         /* NULL to leave a directory */
    const struct jup_write *content; /* if its score is still to come */
    size_t stamp_size;
};

struct batch {
    struct jup_batch base;
    struct step steps[BATCH_STEPS];
    struct jup_write writes[BATCH_STEPS];
    size_t step_count, write_count, used_bytes;
    struct jup_buffer stamps;
    uint8_t bytes[BATCH_BYTES];
};

struct open_directory {
    struct jup_entry *entry;
    struct jup_builder builder;
};

struct jup_assembler {
    struct jup_sink sink;
    struct jup_file_writer *stamps;
    struct jup_ring ring;
    JUP_ARRAY(struct open_directory) directories;
    struct jup_ref root;
};

static void empty_batch(struct batch *batch)
{
    for (size_t i = 0; i < batch->step_count; i++)
        free(batch->steps[i].entry);
    batch->step_count = batch->write_count = batch->used_bytes = batch->stamps.size = 0;
}

static void drop_directory(struct jup_assembler *assembler)
{
    struct open_directory *directory =
        &assembler->directories.items[--assembler->directories.count];

    free(directory->entry);
    jup_builder_free(&directory->builder);
}

static struct open_directory *innermost(struct jup_assembler *assembler)
{
    return &assembler->directories.items[assembler->directories.count - 1];
}

/* Takes over the step's entry. */
static int open_directory(struct jup_assembler *assembler, struct step *step)
{
    struct open_directory directory = {step->entry,
                                       {.sink = &assembler->sink, .type = JUP_TYPE_DIRECTORY}};
    struct jup_entry own = *step->entry;
    int rc = jup_array_push(&assembler->directories, directory);

    if (rc)
        return rc;
    step->entry = NULL;
    own.name = "";
    return jup_builder_add_entry(&innermost(assembler)->builder, &own);
}

static int close_directory(struct jup_assembler *assembler)
{
    struct open_directory *directory = innermost(assembler);
    int rc = jup_builder_finish(&directory->builder, &directory->entry->ref);

    assembler->root = directory->entry->ref;
    if (!rc && assembler->directories.count > 1)
        rc = jup_builder_add_entry(&directory[-1].builder, directory->entry);
    drop_directory(assembler);
    return rc;
}

static int take_step(struct jup_assembler *assembler, struct step *step, const uint8_t *stamp)
{
    if (!step->entry)
        return close_directory(assembler);
    if (S_ISDIR(step->entry->mode))
        return open_directory(assembler, step);
    if (step->content)
        step->entry->ref.score = step->content->score;
    int rc = jup_builder_add_entry(&innermost(assembler)->builder, step->entry);

    return rc || !step->stamp_size ? rc
                                   : jup_stat_entry_write(assembler->stamps, stamp,
                                                          step->stamp_size, &step->entry->ref);
}

static int take_steps(void *owner, void *stored)
{
    struct jup_assembler *assembler = owner;
    struct batch *batch = stored;
    int rc = 0;

    for (size_t i = 0, stamp_at = 0; !rc && i < batch->step_count;
         stamp_at += batch->steps[i++].stamp_size)
        if (!(rc = take_step(assembler, &batch->steps[i],
                             batch->stamps.size ? batch->stamps.data + stamp_at : NULL)))
            rc = jup_sink_flush_if_full(&assembler->sink);
    empty_batch(batch);
    return rc;
}

static int store_batch(struct jup_task *task)
{
    struct batch *batch = JUP_CONTAINER(task, struct batch, base.task);

    return jup_store_write(batch->base.store, batch->writes, batch->write_count, 0);
}

static void release_batch(void *batch)
{
    empty_batch(batch);
    jup_buffer_free(&((struct batch *)batch)->stamps);
}

static const struct jup_ring_kind ring_kind = {sizeof(struct batch), store_batch, take_steps,
                                               release_batch};

int jup_assembler_open(struct jup_store *store, struct jup_file_writer *stamps,
                       struct jup_assembler **out)
{
    struct jup_assembler *assembler = *out = calloc(1, sizeof *assembler);

    if (!assembler)
        return jup_fail_memory();
    assembler->sink.store = store;
    assembler->stamps = stamps;
    return jup_ring_open(&assembler->ring, &ring_kind, store, assembler);
}

void jup_assembler_close(struct jup_assembler *assembler)
{
    if (!assembler)
        return;
    jup_ring_close(&assembler->ring);
    while (assembler->directories.count)
        drop_directory(assembler);
    free(assembler->directories.items);
    jup_sink_free(&assembler->sink);
    free(assembler);
}

static struct batch *filling(const struct jup_assembler *assembler)
{
    return jup_ring_filling(&assembler->ring);
}

/* Keeps room for one more step of any size. */
static int submit_if_full(struct jup_assembler *assembler)
{
    const struct batch *batch = filling(assembler);

    return batch->step_count == BATCH_STEPS || batch->used_bytes + JUP_BLOCK_MAX >= BATCH_BYTES
               ? jup_ring_submit(&assembler->ring)
               : 0;
}

uint8_t *jup_assembler_room(struct jup_assembler *assembler)
{
    return filling(assembler)->bytes + filling(assembler)->used_bytes;
}

int jup_assembler_add(struct jup_assembler *assembler, const struct jup_entry *entry,
                      const struct jup_buffer *stamp)
{
    struct batch *batch = filling(assembler);
    struct step step = {.stamp_size = stamp->size};

    jup_buffer_add(&batch->stamps, stamp->data, stamp->size);
    if (stamp->failed || batch->stamps.failed || jup_entry_clone(entry, &step.entry))
        return jup_fail_memory();
    if (S_ISREG(entry->mode) && jup_score_is_zero(&entry->ref.score)) {
        batch->writes[batch->write_count] =
            (struct jup_write){.data = jup_assembler_room(assembler), .size = entry->ref.size};
        step.content = &batch->writes[batch->write_count++];
        batch->used_bytes += entry->ref.size;
    }
    batch->steps[batch->step_count++] = step;
    return submit_if_full(assembler);
}

int jup_assembler_leave(struct jup_assembler *assembler)
{
    struct batch *batch = filling(assembler);

    batch->steps[batch->step_count++] = (struct step){0};
    return submit_if_full(assembler);
}

int jup_assembler_finish(struct jup_assembler *assembler, struct jup_ref *root)
{
    int rc = jup_ring_drain(&assembler->ring);

    *root = assembler->root;
    return rc ? rc : jup_sink_flush(&assembler->sink);
}
