/*
 * Forgetting roots, and freeing what no root reaches. The store stays in use throughout.
 *
 * A handle holds every block that it has written, or that jup_store_has() has found, and with a
 * node its whole tree. Nothing held is freed, so work in progress needs no pin. Holds end when the
 * handle is closed or lets go, and with its epoch.
 */
#ifndef JUPITER_GC_H
#define JUPITER_GC_H

#include <jupiter/name.h>
#include <jupiter/peer.h>

JUP_BEGIN_DECLS

/* Forgets pins, durably. It forgets none if one of the scores is not pinned: JUP_EABSENT. */
int jup_store_unpin(struct jup_store *store, const struct jup_score *scores, size_t count);

/*
 * A pin is either direct or a version's. It is direct once the score has been handed back for its
 * own sake, by jup_store_pin() or a pinning write. This makes a version's pin: one that only goes
 * with a version of a name. So does jup_store_pin() if it follows the handle's jup_name_set() of
 * the same score. A direct pin stays direct.
 */
int jup_store_pin_version(struct jup_store *store, const struct jup_score *score,
                          struct jup_redundancy redundancy);

enum jup_unpin_flag {
    JUP_UNPIN_DRY_RUN = 1, /* change nothing */
};

/*
 * Forgets the pins of these scores that are not direct, durably, and sets dropped[i] for each. Pins
 * that release 1 made are not direct. A score that is not pinned is no failure.
 */
int jup_store_unpin_versions(struct jup_store *store, const struct jup_score *scores, size_t count,
                             unsigned flags, bool *dropped);

/*
 * Forgets one version of each name, durably; with JUP_NAME_EARLIER, all older ones too. Version 0
 * stands for the current one. A name whose current version is forgotten is no longer set, so for a
 * claimed name that is JUP_EBUSY. Pins of the same scores stay.
 */
int jup_name_forget(struct jup_store *store, struct jup_name *names, size_t count);

enum jup_let_go_flag {
    /* Keep what was taken since the last call, for work that is still under way. */
    JUP_LET_GO_EARLIER = 1,
};

/* Ends the handle's holds. */
int jup_store_let_go(struct jup_store *store, unsigned flags);

/* Bytes are those of the log, with headers and tables. */
struct jup_gc_tally {
    uint64_t roots;
    uint64_t live_bytes;
    uint64_t held_bytes; /* that only holds keep, or that were written meanwhile */
    uint64_t dead_bytes;
    uint64_t planned_bytes; /* of the dead, those in extents that are worth compacting */
    uint64_t freed_bytes, freed_blocks;
    uint64_t extents;       /* compacted */
    uint64_t unheard_peers; /* for whose sake what was forgotten lately, and surplus, is kept */
    uint64_t reserved[7];
};

enum jup_gc_flag {
    JUP_GC_DRY_RUN = 1, /* change nothing, and count as freed what would be */
    JUP_GC_ALL = 2,     /* leave no dead byte, whatever has to be copied for it */
};

/* progress runs on the caller's thread, or is NULL. Anything but 0 ends the work with that. */
struct jup_gc_options {
    unsigned flags;
    int (*progress)(void *context, const struct jup_gc_tally *tally);
    void *context;
    uint64_t reserved[8];
};

/*
 * Frees nothing unless every shard, and every node that a root reaches, can be read. What it has
 * freed by the time that it fails or is stopped stays freed. options may be NULL.
 */
int jup_store_gc(struct jup_store *store, const struct jup_gc_options *options,
                 struct jup_gc_tally *tally);

JUP_END_DECLS

#endif
