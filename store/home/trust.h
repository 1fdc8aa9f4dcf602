/*
 * What a store may take for granted. Skipping a file, deduplicating against an evicted block and
 * pinning a tree unread all rest on the belief that what was stored is still there. This module
 * owns that belief. Whatever finds data absent or damaged tells it, and it uses no clock.
 *
 * 1. The trust ID is a random number that is drawn again at each loss. What was found whole under
 *    one ID, such as the files of a backup, is taken to be whole only while that ID lasts.
 * 2. Records with serials up to the doubted serial are older than the last loss. A root among them
 *    vouches for nothing, and while the store is damaged, neither does a block.
 * 3. A loss is on the disk before the call that reports it returns. A file `trust` that is missing
 *    gives a new ID, and one that is damaged also counts as damage.
 *
 * Thread-safe. jupiter-format(5) has the layout of the file.
 */
#ifndef JUP_HOME_TRUST_H
#define JUP_HOME_TRUST_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#include "store/base/array.h"
#include "store/base/mutex.h"

struct jup_home;

/* Each kind of loss draws a new ID. Those that are not 0 also set a state, one bit each. */
enum jup_loss {
    JUP_LOSS_POSSIBLE = 0, /* records may have gone unnoticed, as when an index is rebuilt */
    JUP_LOSS_DAMAGE = 1,   /* a record is damaged or gone. It lasts until a clean full scrub */
    JUP_LOSS_HURT = 2,     /* a root lacks a block. It lasts until a check finds all roots whole */
    JUP_LOSS_EVER = 4,     /* is set with DAMAGE or HURT, and is never cleared */
};

/* What a shard's log was last seen to hold. If it later holds less, that is a loss. */
struct jup_log_mark {
    uint32_t shard_id;
    uint32_t missing_extents; /* UINT32_MAX if the shard was unavailable */
    uint64_t serial;          /* durable */
};

typedef JUP_ARRAY(struct jup_log_mark) jup_log_marks;

struct jup_trust {
    const struct jup_home *home;
    const _Atomic uint64_t *last_serial; /* the store's; NULL until its shards are open */

    /* These change only with the lock, and can be read without it. */
    _Atomic uint64_t doubted_serial;
    atomic_uint losses;
    atomic_bool is_relied_on; /* the ID has been given out since the last loss */

    struct jup_mutex lock; /* guards what follows, and the file */
    uint64_t id;
    int64_t damage_ns; /* that `health` had, to tell whether release 1 has met damage since */
    jup_log_marks marks;
};

/* Reads the file, after `health` and before the shards are opened. Free the trust even on failure.
 */
int jup_trust_load(struct jup_trust *trust, const struct jup_home *home);

/* Call it once the shards are open, with the store's count of serials. */
void jup_trust_start(struct jup_trust *trust, const _Atomic uint64_t *last_serial);

/* Frees the marks. Harmless for a trust that is all zeros. */
void jup_trust_free(struct jup_trust *trust);

/*
 * Reports a loss. damage_ns is the time that is about to be saved in `health`, or 0. False if the
 * loss was no news, as the store has been neither relied on nor written since one of its kind.
 */
bool jup_trust_note(struct jup_trust *trust, enum jup_loss loss, int64_t damage_ns);

/* Ends JUP_LOSS_DAMAGE or JUP_LOSS_HURT. The ID stays. */
void jup_trust_clear(struct jup_trust *trust, enum jup_loss loss);

/* Gives the ID, for work that is about to rely on the store. It is never 0. */
int jup_trust_id(struct jup_trust *trust, uint64_t *id);

/* Whether any of these states is set. It takes no lock. */
static inline bool jup_trust_knows(const struct jup_trust *trust, enum jup_loss loss)
{
    return trust->losses & loss;
}

/* Whether the record with this serial is older than the last loss. */
static inline bool jup_trust_doubts(const struct jup_trust *trust, uint64_t serial)
{
    return serial <= trust->doubted_serial;
}

/* The mark that was last set for a shard. Its other fields are 0 if there is none. */
struct jup_log_mark jup_trust_mark(struct jup_trust *trust, uint32_t shard_id);

/* Replaces all marks, and takes over the array. */
void jup_trust_set_marks(struct jup_trust *trust, jup_log_marks *marks);

#endif
