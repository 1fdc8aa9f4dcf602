/* Telling whether stored files are whole, given the blocks that a scrub found damaged. */
#ifndef JUP_TREE_VERIFIER_H
#define JUP_TREE_VERIFIER_H

#include <bsd/sys/tree.h>

#include "store/tree/node.h"

/* What is wrong under a node. It is whole if the count is 0. */
struct jup_harm {
    uint64_t count; /* of blocks */
    struct jup_score first;
    const char *reason; /* for the first; never freed */
    bool is_loss;       /* some block is missing or damaged, and not only at odds with its tree */
};

/* What is known of a node, wherever it is met. */
struct jup_vetted {
    struct jup_harm harm;
    size_t nesting;   /* levels of directories below it */
    uint64_t entries; /* below it; it stops just past JUP_ENTRIES_MAX */
};

/* Zero it, set store and damaged, and begin. */
struct jup_vetting {
    struct jup_store *store;
    JUP_ARRAY(struct jup_score) damaged;
    RB_HEAD(jup_memos, jup_memo) memos;
};

void jup_vetting_begin(struct jup_vetting *vetting);

/* Forgets the verdicts so far. */
void jup_vetting_reset(struct jup_vetting *vetting);
void jup_vetting_free(struct jup_vetting *vetting);

/*
 * A verdict is kept under a hash of all that was claimed of the node. Its score would not do: one
 * parent may tell the truth about a node, and the next lie. A directory's root has size 0 here.
 */
struct jup_score jup_claim_of_root(enum jup_type type, const struct jup_score *score,
                                   uint64_t size);
struct jup_score jup_claim_of_child(const struct jup_node *parent, size_t child, const char *limit);

const struct jup_vetted *jup_vetting_recall(struct jup_vetting *vetting,
                                            const struct jup_score *claim);
int jup_vetting_remember(struct jup_vetting *vetting, const struct jup_score *claim,
                         const struct jup_vetted *vetted);

void jup_harm_add(struct jup_harm *harm, const struct jup_harm *more);

/* Counts a block that could not be had as harm. A failure that is not the block's is returned. */
int jup_harm_of_failure(struct jup_harm *harm, const struct jup_score *score, int code);

/* The same for a node that failed to load, which may be stored soundly and yet be malformed. */
int jup_harm_of_node(struct jup_vetting *vetting, struct jup_harm *harm,
                     const struct jup_score *score, int code);

/* These add to harm, and fail only if the check itself cannot go on. */
int jup_vet_file_node(struct jup_vetting *vetting, const struct jup_node *node,
                      struct jup_harm *harm);

/* Gives a harm for each entry of a directory's node, counting only files. Free it with free(). */
int jup_vet_entries(struct jup_vetting *vetting, const struct jup_node *node,
                    struct jup_harm **harms);

#endif
