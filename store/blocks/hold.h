/*
 * Where writers and the collector meet.
 *
 * 1. Whoever is told that a block is stored holds it first. A held node holds its whole tree.
 * 2. A collection keeps whatever is held when it starts, and whatever is taken until it ends.
 * 3. Before it drops records it dooms them, and from then on no lookup finds them. It does that
 *    only when it has walked every held node, and in one step with seeing that they are not held.
 *
 * So a block is either held in time, or absent to the one who asks, who then stores it again.
 */
#ifndef JUP_BLOCKS_HOLD_H
#define JUP_BLOCKS_HOLD_H

#include "store/base/serials.h"
#include "store/shard/shard.h"

/* What a store keeps for one handle or session. Zero it, and let go before it is freed. */
struct jup_holder {
    struct jup_serials recent, earlier;
    bool enlisted;
    LIST_ENTRY(jup_holder) link;

    struct jup_score named; /* what it has just set a name to; the store's write lock guards it */
    atomic_uint rereads;    /* its puts under way that take nothing on trust */
};

/* What a walk has found of a node's tree. Later walks can then leave that tree out. */
enum jup_walk_result {
    JUP_WALKED_WHOLE,   /* every block is there. This holds only under one trust ID */
    JUP_WALKED_PRESENT, /* every block has been there */
    JUP_WALK_RESULTS
};

/* A record of a block, and where it is. */
struct jup_copy {
    struct jup_record record;
    struct jup_shard *shard;
};

typedef JUP_ARRAY(struct jup_copy) jup_copies;
typedef JUP_ARRAY(struct jup_score) jup_scores;

struct jup_holds {
    /* Counts the times that doomed records have gone. A lookup that spans one is done again. */
    _Atomic uint64_t sweeps;
    atomic_bool collecting;

    pthread_mutex_t lock; /* guards what follows, and the holders; nothing is taken under it */
    LIST_HEAD(, jup_holder) holders;
    struct jup_serials kept, doomed; /* by the collection under way */
    jup_scores unwalked;             /* nodes that have been taken since it began */
    struct {
        struct jup_serials nodes;
        uint64_t trust_id;
    } walks[JUP_WALK_RESULTS];
};

enum {
    JUP_HOLDS_AGAIN = 1
};

/*
 * Leaves the doomed out of copies, and holds the rest unless holder is NULL. sweeps is the count
 * from before they were looked up: JUP_HOLDS_AGAIN if that is no longer good.
 */
int jup_holds_take(struct jup_holds *holds, struct jup_holder *holder, uint64_t sweeps,
                   jup_copies *copies);

/* For new records, before the store's write lock is let go. */
int jup_holds_take_new(struct jup_holds *holds, struct jup_holder *holder,
                       const struct jup_append *appends, size_t count);
void jup_holds_let_go(struct jup_holds *holds, struct jup_holder *holder, unsigned flags);

/* Ask and tell what walks have found. trust_id is 0 for JUP_WALKED_PRESENT. */
bool jup_holds_has_walked(struct jup_holds *holds, enum jup_walk_result result, uint64_t trust_id,
                          uint64_t serial);
int jup_holds_note_walk(struct jup_holds *holds, enum jup_walk_result result, uint64_t trust_id,
                        const struct jup_serials *nodes);
void jup_holds_forget_walks(struct jup_holds *holds);

/* The collector's side. It begins with the store's write lock, and must end even if that fails. */
int jup_holds_begin(struct jup_holds *holds);
void jup_holds_end(struct jup_holds *holds);
bool jup_holds_keep(struct jup_holds *holds, uint64_t serial);

/*
 * Dooms those of the records that are not kept, and leaves only them. But if there are nodes to
 * walk first, it moves them to `unwalked`, which must be empty, and does nothing else.
 */
int jup_holds_doom(struct jup_holds *holds, jup_records *records, jup_scores *unwalked);

/* Once the doomed are gone, or are to stay after all. */
void jup_holds_lift_doom(struct jup_holds *holds);

#endif
