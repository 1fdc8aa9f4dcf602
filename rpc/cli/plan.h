/* What forget is to do. All of it is worked out first, so that one bad key changes nothing. */
#ifndef JUP_RPC_CLI_PLAN_H
#define JUP_RPC_CLI_PLAN_H

#include "rpc/cli/selector.h"

/* A version that is to go. */
struct dropped {
    size_t cut;             /* the one that takes it */
    struct jup_score score; /* zeros for a removal */
    uint64_t version, serial;
};

/* A score that was given as a key, or that a dropped version has. */
struct loose_score {
    struct jup_score score;
    bool given, pinned;
    bool named; /* by a version that is kept */
};

/* A serial that was given as a key, and may be a version's. */
struct sought {
    uint64_t serial;
    bool found;
};

/* Zero it, and set store. */
struct plan {
    struct jup_store *store;
    JUP_ARRAY(struct jup_name) cuts; /* for jup_name_forget(); the plan owns their bytes */
    JUP_ARRAY(struct dropped) versions;
    JUP_ARRAY(struct loose_score) scores;
    JUP_ARRAY(struct sought) serials; /* for plan_finish() to look up */
};

/* For a name, keep is the number of its newest versions that stay. */
int plan_add(struct plan *plan, const struct selector *selector, uint64_t keep);

/*
 * Finds the versions that were given by serial, puts all in order without repeats, and finds out
 * which scores are pinned, and which named.
 */
int plan_finish(struct plan *plan);
void plan_free(struct plan *plan);

#endif
