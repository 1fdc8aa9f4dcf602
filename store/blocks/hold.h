/*
 * Holds, which make it safe to collect garbage beside writers. A block that has been written, but
 * that no root refers to yet, would otherwise look like garbage.
 *
 * 1. Whoever is told that a block is stored holds it first. A held node holds its whole tree.
 * 2. A collection keeps whatever is held when it starts, and whatever is taken until it ends.
 * 3. Before a collection drops records it dooms them, and from then on no lookup finds them. It
 *    dooms them only when it has walked every held node, and in one step with checking that they
 *    are not held.
 *
 * So a block is either held in time, or looks absent to the writer, which then stores it again.
 */
#ifndef JUP_BLOCKS_HOLD_H
#define JUP_BLOCKS_HOLD_H

#include "store/base/serials.h"
#include "store/shard/shard.h"

/* The holds of one handle or session. Zero it, and let go before it is freed. */
struct jup_holder {
    struct jup_serials recent, earlier; /* taken since it last let go, and before that */
    bool enlisted;
    LIST_ENTRY(jup_holder) link;

    struct jup_score named; /* the score it last named; guarded by the volume's write_lock */
    atomic_uint rereads;    /* counts its puts under way that take nothing on trust */
};

/* What a walk has found of the tree below a node. Later walks can then leave that tree out. */
enum jup_walk_result {
    JUP_WALKED_WHOLE,   /* every block is there. This is true only under one trust ID */
    JUP_WALKED_PRESENT, /* every block has been there */
    JUP_WALK_RESULTS
};

typedef JUP_ARRAY(struct jup_score) jup_scores;

struct jup_holds {
    /* Counts the times that doomed records have gone. A lookup that spans one is done again. */
    _Atomic uint64_t sweeps;
    atomic_bool collecting;

    struct jup_mutex lock; /* guards what follows, and the holders */
    LIST_HEAD(, jup_holder) holders;
    struct jup_serials kept, doomed; /* by the collection under way */
    jup_scores unwalked;             /* the nodes that have been taken since it began */

    /* The results of walks are here because dooming any record makes them void. */
    struct {
        struct jup_serials nodes;
        uint64_t trust_id;
    } walks[JUP_WALK_RESULTS];
};

enum {
    JUP_HOLDS_AGAIN = 1
};

/*
 * Removes the doomed records from copies, and holds the rest unless holder is NULL. sweeps is
 * holds->sweeps from before the copies were looked up. If that has changed, the result is
 * JUP_HOLDS_AGAIN: look them up again.
 */
int jup_holds_take(struct jup_holds *holds, struct jup_holder *holder, uint64_t sweeps,
                   jup_copies *copies);

/* Holds records that have just been appended. Call it before the write lock is let go. */
int jup_holds_take_new(struct jup_holds *holds, struct jup_holder *holder,
                       const struct jup_append *appends, size_t count);

/* Ends a holder's holds. With JUP_LET_GO_EARLIER, those taken since its last call stay. */
void jup_holds_let_go(struct jup_holds *holds, struct jup_holder *holder, unsigned flags);

/*
 * Whether a walk had this result for the node with this serial. For JUP_WALKED_PRESENT, pass 0 as
 * trust_id.
 */
bool jup_holds_has_walked(struct jup_holds *holds, enum jup_walk_result result, uint64_t trust_id,
                          uint64_t serial);

/* Remembers a result for these nodes, and forgets what was found under another trust ID. */
int jup_holds_note_walk(struct jup_holds *holds, enum jup_walk_result result, uint64_t trust_id,
                        const struct jup_serials *nodes);

/* Forgets the results of all walks. */
void jup_holds_forget_walks(struct jup_holds *holds);

/* Starts a collection, with the volume's write_lock held. End it even if this fails. */
int jup_holds_begin(struct jup_holds *holds);

/* Ends the collection. */
void jup_holds_end(struct jup_holds *holds);

/* Whether the collection under way must keep the record with this serial. */
bool jup_holds_is_kept(struct jup_holds *holds, uint64_t serial);

/*
 * Dooms the records that are not kept, and leaves only the doomed in the array. But if held nodes
 * are still to be walked, it moves their scores to `unwalked`, which must be empty, and does
 * nothing else.
 */
int jup_holds_doom(struct jup_holds *holds, jup_records *records, jup_scores *unwalked);

/* Empties the doomed set. Call it once the doomed records are gone, or are to stay after all. */
void jup_holds_lift_doom(struct jup_holds *holds);

#endif
