/* A few small trees that share most of their blocks, to be put into any store. */
#ifndef TEST_SUPPORT_SAMPLES_H
#define TEST_SUPPORT_SAMPLES_H

#include "support/store.h"

enum {
    SAMPLE_TREES = 8, /* the last is a single block */
    SAMPLE_BLOCKS_MAX = 16
};

/* Its root is the last of its blocks, and no other tree has that. */
struct tree {
    struct jup_score score;
    struct jup_write blocks[SAMPLE_BLOCKS_MAX];
    size_t count;
};

/* Each shares one of its two branches with the next, and for the first two that is the first. */
extern struct tree trees[SAMPLE_TREES];

/* For cmocka_run_group_tests(). */
int samples_make(void **state);
int samples_free(void **state);

enum {
    FIRST_BRANCH = 1,
    SECOND_BRANCH = 2,
    BOTH_BRANCHES = 3
};

/* Writes the root, and those branches. */
void tree_write(struct jup_store *store, const struct tree *tree, unsigned branches);
void tree_expect(struct jup_store *store, const struct tree *tree);

#endif
