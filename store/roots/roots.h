/*
 * roots/ keeps the pins and names, which say what is to be kept, and sees that their trees are
 * whole.
 *
 * Terms:
 * - A pin says that a score is to be kept. See pin.h.
 * - A name points at a score. Each setting of it is a version, and the versions are its history.
 * - A root is a pin or a version. Whatever its tree reaches is live.
 * - A tombstone forgets a pin or versions. Roots and tombstones together are the updates.
 * - A claim reserves a name for one handle, as a mount does for its ingest directory.
 * - A version's attachment is a second tree. A put keeps its stat cache there.
 *
 * Invariants:
 * 1. A crash may keep any unsynced record and lose the ones before it. So a root is written only
 *    after a sync, and can never point at a tree that is half there.
 * 2. A root's tree is walked, and held, before the root is written. If blocks are missing, the root
 *    is refused, or where it must be taken, flagged as partial.
 * 3. Readers see only durable updates.
 * 4. Of two updates to the same thing, the one with the later time wins, at every peer.
 */
#ifndef JUP_ROOTS_ROOTS_H
#define JUP_ROOTS_ROOTS_H

#include "store/blocks/blocks.h"

struct jup_roots {
    struct jup_home *home;
    struct jup_members *members;
    struct jup_volume *volume;
    struct jup_blocks *blocks;

    /*
     * With peers, a new root may lack blocks here because an existing root vouches that peers have
     * them. That existing root must not be forgotten before the new one is written. So making a
     * root takes this lock shared, and writing a tombstone takes it exclusively.
     */
    pthread_rwlock_t lock;

    struct jup_mutex claims_lock; /* guards claims */
    JUP_ARRAY(struct jup_claim) claims;
};

/* Starts with no claims. */
void jup_roots_init(struct jup_roots *roots, struct jup_blocks *blocks);

/* Frees the claims. */
void jup_roots_free(struct jup_roots *roots);

/*
 * Takes roots->lock, exclusively if asked, but only if the store has peers. Returns whether it took
 * the lock.
 */
bool jup_roots_lock(struct jup_roots *roots, bool exclusive);

/* Undoes jup_roots_lock(), given what that returned. */
void jup_roots_unlock(struct jup_roots *roots, bool locked);

/* For the record of a new root: JUP_RECORD_PLAIN if its block is known to be no node, or else 0. */
uint8_t jup_roots_record_flags(struct jup_roots *roots, struct jup_scratch *scratch,
                               const struct jup_score *score);

#endif
