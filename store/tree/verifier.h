/* Telling whether stored files are whole, given the blocks that a scrub found damaged. */
#ifndef JUP_TREE_VERIFIER_H
#define JUP_TREE_VERIFIER_H

#include <bsd/sys/tree.h>

#include "store/tree/node.h"

/* What is wrong under a node. It is whole if the count is 0. */
struct jup_damage {
    uint64_t count; /* of blocks */
    struct jup_score first;
    const char *reason; /* for the first; never freed */
    bool is_loss;       /* some block is missing or damaged, and not only at odds with its tree */
};

/* What is known of a node, wherever it is met. */
struct jup_verified_node {
    struct jup_damage damage;
    size_t nesting;   /* levels of directories below it */
    uint64_t entries; /* below it; it stops just past JUP_ENTRIES_MAX */
};

/* Zero it, set store and damaged, and begin. */
struct jup_verifier {
    struct jup_store *store;
    JUP_ARRAY(struct jup_score) damaged;
    RB_HEAD(jup_memos, jup_memo) memos;
};

void jup_verifier_begin(struct jup_verifier *verifier);

/* Forgets the verdicts so far. */
void jup_verifier_reset(struct jup_verifier *verifier);
void jup_verifier_free(struct jup_verifier *verifier);

/*
 * A verdict is kept under a hash of all that was claimed of the node. Its score would not do: one
 * parent may tell the truth about a node, and the next lie. A directory's root has size 0 here.
 */
struct jup_score jup_node_id_of_root(enum jup_type type, const struct jup_score *score,
                                     uint64_t size);
struct jup_score jup_node_id_of_child(const struct jup_node *parent, size_t child,
                                      const char *limit);

const struct jup_verified_node *jup_verifier_find(struct jup_verifier *verifier,
                                                  const struct jup_score *node_id);
int jup_verifier_remember(struct jup_verifier *verifier, const struct jup_score *node_id,
                          const struct jup_verified_node *verified);

void jup_damage_add(struct jup_damage *damage, const struct jup_damage *more);

/* Counts a block that could not be had as harm. A failure that is not the block's is returned. */
int jup_damage_of_failure(struct jup_damage *damage, const struct jup_score *score, int code);

/* The same for a node that failed to load, which may be stored soundly and yet be malformed. */
int jup_damage_of_node(struct jup_verifier *verifier, struct jup_damage *damage,
                       const struct jup_score *score, int code);

/* These add to harm, and fail only if the check itself cannot go on. */
int jup_verify_file_node(struct jup_verifier *verifier, const struct jup_node *node,
                         struct jup_damage *damage);

/* Gives a harm for each entry of a directory's node, counting only files. Free it with free(). */
int jup_verify_entries(struct jup_verifier *verifier, const struct jup_node *node,
                       struct jup_damage **damages);

#endif
