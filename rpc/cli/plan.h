/*
 * What forget is to do. All of it is worked out first, so that one bad selector changes nothing.
 *
 * A cut is one request to jup_name_forget(): it drops a version of a name, and perhaps all earlier
 * versions too.
 */
#ifndef JUP_RPC_CLI_PLAN_H
#define JUP_RPC_CLI_PLAN_H

#include "rpc/cli/selector.h"

/* A version that is to be forgotten. */
struct dropped {
    size_t cut;             /* the index of the cut that drops it */
    struct jup_score score; /* zeros for a removal */
    uint64_t version, serial;
};

/* A score that was given as a selector, or that a dropped version has. */
struct loose_score {
    struct jup_score score;
    bool given, pinned;
    bool named; /* by a version that is kept */
};

/* A serial that was given as a selector, and may be a version's. */
struct sought {
    uint64_t serial;
    bool found;
};

/* To start a plan, zero it and set store. */
struct plan {
    struct jup_store *store;
    JUP_ARRAY(struct jup_name) cuts; /* for jup_name_forget(); the plan owns their bytes */
    JUP_ARRAY(struct dropped) versions;
    JUP_ARRAY(struct loose_score) scores;
    JUP_ARRAY(struct sought) serials; /* for plan_finish() to look up */
};

/*
 * Adds the pin or the versions that a selector stands for. For a name, keep is the number of its
 * newest versions that stay.
 */
int plan_add(struct plan *plan, const struct selector *selector, uint64_t keep);

/*
 * Finds the versions that were given by serial, and sorts the scores and versions without repeats.
 * If any version is dropped, it also sets each score's `pinned` and `named`.
 */
int plan_finish(struct plan *plan);

/* Frees what the plan owns, finished or not. */
void plan_free(struct plan *plan);

#endif
