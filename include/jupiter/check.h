/* Finding damage, and rebuilding the index. The store stays in use throughout. */
#ifndef JUPITER_CHECK_H
#define JUPITER_CHECK_H

#include <jupiter/name.h>

JUP_BEGIN_DECLS

enum jup_finding_kind {
    JUP_FINDING_REMARK = 0,  /* something was wrong, but nothing is lost by it */
    JUP_FINDING_DAMAGED = 1, /* a block has no sound copy */
    JUP_FINDING_LOST = 2,    /* a part of the log is gone, and with it the word of what it held */
    JUP_FINDING_HURT = 3,    /* a root, or a path below it, cannot be read in full */
    JUP_FINDING_WAIVED = 4,  /* a DAMAGED or a LOST that has been written off */
};

/* It lasts only for the call that it is passed to. */
struct jup_finding {
    enum jup_finding_kind kind;
    const char *message;
    struct jup_score block; /* DAMAGED; HURT: the first that is at fault */

    /* For HURT alone: */
    uint64_t block_count;
    struct jup_score root;
    const struct jup_name *name; /* the version that points at root; NULL for a pin */
    const char *path;            /* empty for the root itself */
};

struct jup_check_tally {
    uint64_t bytes, total_bytes; /* of records, as stored */
    uint64_t records, roots;
    uint64_t damaged, lost, hurt, waived; /* findings */
    uint64_t healed;                      /* damaged records whose blocks were stored again */
    uint64_t malformed; /* of the hurt, those that lack nothing, but were stored malformed */
    uint64_t reserved[6];
};

enum jup_check_flag {
    JUP_CHECK_QUICK = 1, /* read tables, index and tree nodes, but no other data */
    /* Write off the DAMAGED and LOST, for good. Roots that they hurt are still reported. */
    JUP_CHECK_ACCEPT_LOSS = 2,
};

/* The callbacks run on the caller's thread, or are NULL. Anything but 0 ends the work with that. */
struct jup_check_options {
    unsigned flags;
    int (*report)(void *context, const struct jup_finding *finding);
    int (*progress)(void *context, const struct jup_check_tally *tally);
    void *context;
    uint64_t reserved[8];
};

/*
 * The first verifies the log and the index, and rebuilds an index that is at fault. The second does
 * that and then walks the tree of every root. They return 0 if they got to the end, whatever they
 * found: see the tally. options may be NULL.
 */
int jup_store_scrub(struct jup_store *store, const struct jup_check_options *options,
                    struct jup_check_tally *tally);
int jup_store_check(struct jup_store *store, const struct jup_check_options *options,
                    struct jup_check_tally *tally);

/* Builds a new index beside the old, which stays if this is stopped. It takes no flags. */
int jup_store_reindex(struct jup_store *store, const struct jup_check_options *options,
                      struct jup_check_tally *tally);

JUP_END_DECLS

#endif
