/*
 * Scratch areas: the working memory of one call. Fresh memory is slow to touch, so the areas are
 * reused. Their number is limited, so borrowing one may wait, and counts as taking a lock. Give it
 * back before a sync, a request or a callback.
 */
#ifndef JUP_BLOCKS_SCRATCH_H
#define JUP_BLOCKS_SCRATCH_H

#include "store/shard/query.h"

#define JUP_SCRATCH_MAX 16

struct jup_scratch {
    struct jup_coder coder;
    struct jup_matches matches;

    /* What jup_blocks_find() found last. */
    jup_copies copies;         /* newest first */
    struct jup_failure damage; /* why a place that may have another copy could not be read */
    bool met_pins;             /* the score has pins, or tombstones of pins, in the same shard */
    bool met_damaged_header;   /* in a shard that is available */

    struct jup_buffer copy;   /* a stored body, expanded */
    struct jup_buffer bodies; /* on their way to the log */
    bool is_writing;
    SLIST_ENTRY(jup_scratch) link;
};

struct jup_scratch_pool {
    struct jup_mutex lock; /* guards the rest */
    pthread_cond_t returned;
    SLIST_HEAD(, jup_scratch) idle;
    size_t count, writing_count;
};

/* Gives a scratch area, or on failure NULL. A thread may have only one at a time. */
int jup_scratch_borrow(struct jup_scratch_pool *pool, struct jup_scratch **scratch);

/* As jup_scratch_borrow(), for a caller that will take the volume's write_lock. */
int jup_scratch_borrow_to_write(struct jup_scratch_pool *pool, struct jup_scratch **scratch);

/* Gives a scratch area back. NULL is harmless. */
void jup_scratch_return(struct jup_scratch_pool *pool, struct jup_scratch *scratch);

/* Frees all areas. None may be borrowed. */
void jup_scratch_pool_free(struct jup_scratch_pool *pool);

#endif
