/*
 * What a store may take for granted. Skipping a file, deduplicating against an evicted block and
 * pinning a tree unread all rest on the belief that what was stored is still there. This module
 * owns that belief, and uses no clock. Any code that finds data absent or damaged reports here.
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

/* Every loss ends the trust ID. Each kind but POSSIBLE also sets its bit in `losses`. */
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
    uint64_t serial;          /* the last durable serial */
};

typedef JUP_ARRAY(struct jup_log_mark) jup_log_marks;

struct jup_trust {
    const struct jup_home *home;
    const _Atomic uint64_t *last_serial; /* the volume's; NULL until jup_trust_start() */

    /* These change only with the lock, and can be read without it. */
    _Atomic uint64_t doubted_serial;
    atomic_uint losses;
    atomic_bool is_relied_on; /* the ID has been given out since the last loss */

    struct jup_mutex lock; /* guards what follows, and the file */
    uint64_t id;
    int64_t damage_ns; /* a copy from `health`; if they differ, release 1 has met damage */
    jup_log_marks marks;
};

/*
 * Reads the file `trust`. Call it after `health` is loaded, and before the shards are opened. Free
 * the trust even on failure.
 */
int jup_trust_load(struct jup_trust *trust, const struct jup_home *home);

/* Gives the trust the volume's serial counter. Call it once the shards are open. */
void jup_trust_start(struct jup_trust *trust, const _Atomic uint64_t *last_serial);

/* Frees the marks. Harmless for a trust that is all zeros. */
void jup_trust_free(struct jup_trust *trust);

/*
 * Reports a loss. damage_ns is the time that is about to be saved in `health`, or 0. Returns false
 * and changes nothing if a loss of this kind is known already, and the store has been neither
 * relied on nor written since the last loss.
 */
bool jup_trust_note(struct jup_trust *trust, enum jup_loss loss, int64_t damage_ns);

/* Ends JUP_LOSS_DAMAGE or JUP_LOSS_HURT. The ID stays. */
void jup_trust_clear(struct jup_trust *trust, enum jup_loss loss);

/* Gives the ID, for work that is about to rely on the store. It is never 0. */
int jup_trust_id(struct jup_trust *trust, uint64_t *id);

/* Whether any of the bits in `loss` is set. It takes no lock. */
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
