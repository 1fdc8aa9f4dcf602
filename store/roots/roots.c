#include "store/roots/roots.h"

#include "store/blocks/lookup.h"

void jup_roots_init(struct jup_roots *roots, struct jup_blocks *blocks)
{
    *roots = (struct jup_roots){.home = blocks->home,
                                .members = blocks->members,
                                .volume = blocks->volume,
                                .blocks = blocks,
                                .lock = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP,
                                .claims_lock = JUP_MUTEX(JUP_LOCK_LEAF)};
}

void jup_roots_free(struct jup_roots *roots)
{
    free(roots->claims.items);
}

bool jup_roots_lock(struct jup_roots *roots, bool exclusive)
{
    bool locks = roots->members->peer_count > 0;

    JUP_RANK_TAKE(JUP_LOCK_ROOTS);
    if (locks)
        (exclusive ? pthread_rwlock_wrlock : pthread_rwlock_rdlock)(&roots->lock);

    /* What was found whole may have rested on a root that is about to go. */
    if (locks && exclusive)
        jup_holds_forget_walks(&roots->blocks->holds);
    return locks;
}

void jup_roots_unlock(struct jup_roots *roots, bool locked)
{
    JUP_RANK_RELEASE(JUP_LOCK_ROOTS);
    if (locked)
        pthread_rwlock_unlock(&roots->lock);
}

uint8_t jup_roots_record_flags(struct jup_roots *roots, struct jup_scratch *scratch,
                               const struct jup_score *score)
{
    return !jup_blocks_find(roots->blocks, scratch, score, NULL) && scratch->copies.count
               ? scratch->copies.items->record.flags & JUP_RECORD_PLAIN
               : 0;
}
