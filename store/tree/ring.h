/* Batches that one thread fills, the workers work on, and the same thread retires in order. */
#ifndef JUP_TREE_RING_H
#define JUP_TREE_RING_H

#include "store/api/backend.h"

/* The first member of a batch. */
struct jup_batch {
    struct jup_task task;
    struct jup_store *store;
};

struct jup_ring_kind {
    size_t batch_size; /* a new one is all zeros */
    /* On any thread. If it fails, it is tried again each time the batch is due. */
    jup_task_fn *work;
    /* Uses the result, and leaves the batch ready to be filled again. */
    int (*retire)(void *owner, void *batch);
    /* Frees what a batch holds, in any state. */
    void (*release)(void *batch);
};

struct jup_ring {
    const struct jup_ring_kind *kind;
    struct jup_store *store;
    void *owner;
    /* Batches `retired` to `submitted` - 1 are with the workers. The next is being filled. */
    struct jup_batch *batches[JUP_WORKERS_MAX + 2];
    size_t size, retired, submitted;
};

/* Prepares a ring and its first batch. owner is passed to kind->retire(). */
int jup_ring_open(struct jup_ring *ring, const struct jup_ring_kind *kind, struct jup_store *store,
                  void *owner);

/* Cancels and frees the batches. It is harmless after a failure, and for a zeroed ring. */
void jup_ring_close(struct jup_ring *ring);

/* The batch that is being filled. */
static inline void *jup_ring_filling(const struct jup_ring *ring)
{
    return ring->batches[ring->submitted % ring->size];
}

/* Gives the batch that will be filled next. After this, the next submit cannot fail. */
int jup_ring_reserve(struct jup_ring *ring, void **next);

/* Hands the batch being filled to the workers. If the ring is full, it first retires the oldest. */
int jup_ring_submit(struct jup_ring *ring);

/* Finishes and retires every batch. The batch being filled goes last, and is then filled anew. */
int jup_ring_drain(struct jup_ring *ring);

#endif
