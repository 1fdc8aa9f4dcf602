#include "store/blocks/blocks.h"

void jup_blocks_init(struct jup_blocks *blocks, struct jup_volume *volume)
{
    *blocks = (struct jup_blocks){
        .home = volume->home,
        .members = volume->members,
        .volume = volume,
        .holds.lock = JUP_MUTEX(JUP_LOCK_LEAF),
        .scratch_pool = {.lock = JUP_MUTEX(JUP_LOCK_LEAF), .returned = PTHREAD_COND_INITIALIZER}};
}

void jup_blocks_add_fallback(struct jup_blocks *blocks, struct jup_fallback *fallback)
{
    struct jup_fallback **end = &blocks->fallbacks;

    while (*end)
        end = &(*end)->next;
    *end = fallback;
}

void jup_blocks_free(struct jup_blocks *blocks)
{
    jup_holds_forget_walks(&blocks->holds);
    jup_scratch_pool_free(&blocks->scratch_pool);
}
