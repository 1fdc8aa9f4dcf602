/* Going from a serial to a score, and from a score to what is known of its block. */
#ifndef JUP_ROOTS_RESOLVE_H
#define JUP_ROOTS_RESOLVE_H

#include "store/roots/roots.h"

/*
 * As jup_store_resolve(), without asking peers. It syncs before it gives out a serial that a crash
 * could still give to another block.
 */
int jup_roots_resolve(struct jup_roots *roots, struct jup_block_info *infos, size_t count);

#endif
