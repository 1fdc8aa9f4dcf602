#include "store/tree/ring.h"

#include "store/base/array.h"

/* Batches are made as they are needed, since most work fits in one. */
static int provide(struct jup_ring *ring, size_t number, void **batch)
{
    struct jup_batch **slot = &ring->batches[number % ring->size];

    if (!*slot) {
        if (!(*slot = calloc(1, ring->kind->batch_size)))
            return jup_fail_memory();
        (*slot)->store = ring->store;
    }
    *batch = *slot;
    return 0;
}

int jup_ring_open(struct jup_ring *ring, const struct jup_ring_kind *kind, struct jup_store *store,
                  void *owner)
{
    void *first;

    *ring = (struct jup_ring){
        .kind = kind, .store = store, .owner = owner, .size = jup_pool_workers(store->pool) + 2};
    return provide(ring, 0, &first);
}

void jup_ring_close(struct jup_ring *ring)
{
    for (size_t i = 0; i < ring->size && ring->batches[i]; i++) {
        jup_pool_cancel(ring->store->pool, &ring->batches[i]->task);
        ring->kind->release(ring->batches[i]);
        free(ring->batches[i]);
    }
}

static int retire_oldest(struct jup_ring *ring)
{
    struct jup_batch *batch = ring->batches[ring->retired % ring->size];
    int rc = jup_pool_wait(ring->store->pool, &batch->task);

    if (rc && (rc = ring->kind->work(&batch->task)))
        return rc;
    ring->retired++;
    return ring->kind->retire(ring->owner, batch);
}

int jup_ring_reserve(struct jup_ring *ring, void **next)
{
    int rc = ring->submitted + 1 - ring->retired == ring->size ? retire_oldest(ring) : 0;

    return rc ? rc : provide(ring, ring->submitted + 1, next);
}

int jup_ring_submit(struct jup_ring *ring)
{
    struct jup_batch *full = jup_ring_filling(ring);
    void *next;
    int rc = jup_ring_reserve(ring, &next);

    if (rc)
        return rc;
    ring->submitted++;
    jup_pool_submit(ring->store->pool, &full->task, ring->kind->work);
    return 0;
}

int jup_ring_drain(struct jup_ring *ring)
{
    struct jup_batch *last = jup_ring_filling(ring);
    int rc = ring->kind->work(&last->task);

    while (!rc && ring->retired < ring->submitted)
        rc = retire_oldest(ring);
    return rc ? rc : ring->kind->retire(ring->owner, last);
}
