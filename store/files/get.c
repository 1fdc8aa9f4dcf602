/*
 * Restoring a tree. The walk runs ahead of the restorer by a few batches, whose small files the
 * workers read and verify meanwhile.
 */
#include <string.h>

#include "store/files/capacity.h"
#include "store/files/restorer.h"
#include "store/tree/entry.h"
#include "store/tree/measure.h"
#include "store/tree/node.h"
#include "store/tree/ring.h"
#include "store/tree/walk.h"

#define BATCH_BYTES (2 * JUP_MIB)
#define BATCH_STEPS 256

struct step {
    enum jup_visit_kind kind;
    struct jup_entry *entry;
    const struct jup_read *content;
    struct jup_failure *failure;
};

struct batch {
    struct jup_batch base;
    struct step steps[BATCH_STEPS];
    struct jup_read reads[BATCH_STEPS];
    size_t step_count, read_count, used_bytes;
    uint8_t bytes[BATCH_BYTES];
};

static void empty_batch(void *used)
{
    struct batch *batch = used;

    for (size_t i = 0; i < batch->step_count; i++) {
        free(batch->steps[i].entry);
        free(batch->steps[i].failure);
    }
    batch->step_count = batch->read_count = batch->used_bytes = 0;
}

/* The file's bytes, or NULL if the read failed or gave a node. The restorer then reads the file. */
static const void *content_of(const struct step *step)
{
    return step->content && jup_read_is_whole_file(step->content) ? step->content->buffer : NULL;
}

static int take_step(struct jup_restorer *restorer, const struct step *step)
{
    if (step->kind == JUP_VISIT_FAILED)
        return jup_restorer_fail(restorer, jup_failure_raise(step->failure));
    if (step->kind == JUP_VISIT_LEAVE)
        return jup_restorer_leave(restorer, step->entry);
    return jup_restorer_add(restorer, step->entry, content_of(step));
}

static int take_steps(void *restorer, void *loaded)
{
    struct batch *batch = loaded;
    int rc = 0;

    for (size_t i = 0; !rc && i < batch->step_count; i++)
        rc = take_step(restorer, &batch->steps[i]);
    empty_batch(batch);
    return rc;
}

static int load_batch(struct jup_task *task)
{
    struct batch *batch = JUP_CONTAINER(task, struct batch, base.task);

    (void)jup_store_read(batch->base.store, batch->reads, batch->read_count);
    return 0;
}

static int queue_visit(void *ring, const struct jup_visit *visit)
{
    struct batch *batch = jup_ring_filling(ring);
    struct step *step = &batch->steps[batch->step_count++];
    const struct jup_ref *ref = &visit->entry->ref;

    *step = (struct step){.kind = visit->kind};
    if (visit->status && (step->failure = calloc(1, sizeof *step->failure)))
        jup_failure_keep(step->failure, visit->status);
    if ((visit->status && !step->failure) || jup_entry_clone(visit->entry, &step->entry))
        return jup_fail_memory();
    if (S_ISREG(visit->entry->mode) && ref->size <= JUP_BLOCK_MAX) {
        batch->reads[batch->read_count] = (struct jup_read){
            .score = ref->score, .buffer = batch->bytes + batch->used_bytes, .capacity = ref->size};
        step->content = &batch->reads[batch->read_count++];
        batch->used_bytes += ref->size;
    }
    return batch->step_count == BATCH_STEPS || batch->used_bytes + JUP_BLOCK_MAX > BATCH_BYTES
               ? jup_ring_submit(ring)
               : 0;
}

/* Refuses a tree that could never be restored in full, before any of it is made. */
static int check_size(struct jup_restorer *restorer, const struct jup_entry *top)
{
    struct jup_tree_size tree_size;
    int rc =
        jup_tree_measure(restorer->store, &top->ref.score,
                         &(struct jup_measure_options){.report = &restorer->report}, &tree_size);

    return rc ? rc : jup_capacity_check_tree(restorer->destination, &tree_size);
}

static int get_tree(struct jup_restorer *restorer, const struct jup_entry *top)
{
    static const struct jup_ring_kind kind = {sizeof(struct batch), load_batch, take_steps,
                                              empty_batch};
    struct jup_ring ring;
    int rc = jup_ring_open(&ring, &kind, restorer->store, restorer);

    if (!rc && !(rc = check_size(restorer, top)))
        rc = jup_tree_walk_measured(restorer->store, top, queue_visit, &ring);
    if (!rc)
        rc = jup_ring_drain(&ring);
    jup_ring_close(&ring);
    return rc;
}

int jup_get_path(struct jup_store *store, const struct jup_entry *entry, const char *destination,
                 const struct jup_get_options *options, struct jup_tally *tally)
{
    struct jup_restorer restorer = {
        .store = store, .destination = destination, .report.tally = tally};

    *tally = (struct jup_tally){0};
    if (options) {
        restorer.force = options->flags & JUP_GET_FORCE;
        restorer.report.observer = options->observer;
    }
    int rc = S_ISDIR(entry->mode) ? get_tree(&restorer, entry)
                                  : jup_restorer_add(&restorer, entry, NULL);

    jup_restorer_free(&restorer);
    if (!rc && tally->failures)
        return jup_fail(restorer.failure.code ? restorer.failure.code : JUP_EIO,
                        "%s: %llu of %llu entries could not be restored", destination,
                        (unsigned long long)tally->failures, (unsigned long long)tally->files);
    return rc;
}
