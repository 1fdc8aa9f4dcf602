#include "store/blocks/scratch.h"

/* Writers keep their scratch areas while they wait for a checkpoint, so leave some for readers. */
enum {
    WRITERS_MAX = 12
};

static void free_scratch(struct jup_scratch *scratch)
{
    jup_coder_free(&scratch->coder);
    jup_matches_free(&scratch->matches);
    free(scratch->copies.items);
    jup_buffer_free(&scratch->copy);
    jup_buffer_free(&scratch->bodies);
    free(scratch);
}

static int borrow_scratch(struct jup_scratch_pool *pool, bool is_writing,
                          struct jup_scratch **scratch)
{
    JUP_RANK_TAKE(JUP_LOCK_SCRATCH);
    jup_mutex_lock(&pool->lock);
    while ((SLIST_EMPTY(&pool->idle) && pool->count == JUP_SCRATCH_MAX) ||
           (is_writing && pool->writing_count == WRITERS_MAX))
        jup_cond_wait(&pool->returned, &pool->lock);
    *scratch = SLIST_FIRST(&pool->idle);
    if (*scratch)
        SLIST_REMOVE_HEAD(&pool->idle, link);
    else if ((*scratch = calloc(1, sizeof **scratch)))
        pool->count++;
    if (*scratch) {
        (*scratch)->is_writing = is_writing;
        pool->writing_count += is_writing;
    }
    jup_mutex_unlock(&pool->lock);
    if (*scratch)
        return 0;
    JUP_RANK_RELEASE(JUP_LOCK_SCRATCH);
    return jup_fail_memory();
}

int jup_scratch_borrow(struct jup_scratch_pool *pool, struct jup_scratch **scratch)
{
    return borrow_scratch(pool, false, scratch);
}

int jup_scratch_borrow_to_write(struct jup_scratch_pool *pool, struct jup_scratch **scratch)
{
    return borrow_scratch(pool, true, scratch);
}

void jup_scratch_return(struct jup_scratch_pool *pool, struct jup_scratch *scratch)
{
    if (!scratch)
        return;
    JUP_RANK_RELEASE(JUP_LOCK_SCRATCH);
    jup_mutex_lock(&pool->lock);
    pool->writing_count -= scratch->is_writing;
    SLIST_INSERT_HEAD(&pool->idle, scratch, link);
    pthread_cond_broadcast(&pool->returned);
    jup_mutex_unlock(&pool->lock);
}

void jup_scratch_pool_free(struct jup_scratch_pool *pool)
{
    while (!SLIST_EMPTY(&pool->idle)) {
        struct jup_scratch *scratch = SLIST_FIRST(&pool->idle);

        SLIST_REMOVE_HEAD(&pool->idle, link);
        free_scratch(scratch);
    }
}
