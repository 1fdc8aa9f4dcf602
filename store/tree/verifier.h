/* Telling whether stored files are whole, given the blocks that a scrub found damaged. */
#ifndef JUP_TREE_VERIFIER_H
#define JUP_TREE_VERIFIER_H

#include <bsd/sys/tree.h>

#include "store/tree/node.h"

/* What is wrong under a node. It is whole if the count is 0. */
struct jup_damage {
    uint64_t count; /* of blocks */
    struct jup_score first;
    const char *reason; /* why the first block is bad; never freed */
    bool is_loss;       /* some block is missing or damaged, and not only at odds with its tree */
};

/* What is known of a node, wherever it is met. */
struct jup_verified_node {
    struct jup_damage damage;
    size_t nesting;   /* levels of directories below it */
    uint64_t entries; /* below it; it stops just past JUP_ENTRIES_MAX */
};

/* Zero it, set store and damaged, and call jup_verifier_begin(). */
struct jup_verifier {
    struct jup_store *store;
    JUP_ARRAY(struct jup_score) damaged;
    RB_HEAD(jup_memos, jup_memo) memos;
};

/* Sorts `damaged` for lookups. Add no block to it afterwards. */
void jup_verifier_begin(struct jup_verifier *verifier);

/* Forgets all verified nodes, but keeps `damaged`. */
void jup_verifier_reset(struct jup_verifier *verifier);

/* Frees the verified nodes and `damaged`. */
void jup_verifier_free(struct jup_verifier *verifier);

/*
 * The ID under which a verified root is remembered. Give size 0 for a directory.
 *
 * A node's ID is a hash of all that is claimed of the node. Its score would not do: one parent may
 * tell the truth about a node, and another parent lie.
 */
struct jup_score jup_node_id_of_root(enum jup_type type, const struct jup_score *score,
                                     uint64_t size);

/* The ID under which a child is remembered, from its limit and what its parent claims of it. */
struct jup_score jup_node_id_of_child(const struct jup_node *parent, size_t child,
                                      const char *limit);

/* What is remembered under a node ID, or NULL. It lasts until the verifier is reset or freed. */
const struct jup_verified_node *jup_verifier_find(struct jup_verifier *verifier,
                                                  const struct jup_score *node_id);

/* Keeps a copy of `verified` under a node ID, unless the ID already has one. */
int jup_verifier_remember(struct jup_verifier *verifier, const struct jup_score *node_id,
                          const struct jup_verified_node *verified);

/* Adds `more` to damage, which keeps its first block and reason if it has any. */
void jup_damage_add(struct jup_damage *damage, const struct jup_damage *more);

/*
 * Adds to damage a block whose read failed with code. If the block is not the cause, as with
 * JUP_ENOMEM, it adds nothing and returns code.
 */
int jup_damage_of_failure(struct jup_damage *damage, const struct jup_score *score, int code);

/*
 * As jup_damage_of_failure(), for a node that failed to load. If its block can be read, the node is
 * only malformed, and counts as no loss.
 */
int jup_damage_of_node(struct jup_verifier *verifier, struct jup_damage *damage,
                       const struct jup_score *score, int code);

/* Adds to damage all that is wrong under a file's node. It fails only if it cannot go on. */
int jup_verify_file_node(struct jup_verifier *verifier, const struct jup_node *node,
                         struct jup_damage *damage);

/*
 * Gives the damage of each entry of a directory node at level 0, counting only regular files. It
 * fails only if it cannot go on. The caller frees *damages, even on failure.
 */
int jup_verify_entries(struct jup_verifier *verifier, const struct jup_node *node,
                       struct jup_damage **damages);

#endif
