/*
 * Roots that come and go at random, and a model of them that any store can be held to. They are
 * drawn from a small stock, so what has been forgotten is soon put again.
 *
 * Any thread may call, each for a model of its own. A wrong answer ends the process.
 */
#ifndef TEST_SUPPORT_ROOTS_H
#define TEST_SUPPORT_ROOTS_H

#include "support/store.h"

#define insist(condition) ((condition) ? (void)0 : fail_for_good(#condition, __FILE__, __LINE__))
_Noreturn void fail_for_good(const char *condition, const char *file, int line);

/* Raw blocks, files of several blocks, and directories of all three. For a group of tests. */
int stock_make(void **state);
int stock_free(void **state);

enum {
    STOCK_SIZE = 48,
    MODEL_NAMES = 3,
    MODEL_VERSIONS = 64
};

/* Zero it, and set the first two if it is to share a store with others. */
struct root_model {
    size_t number, others;
    bool pinned[STOCK_SIZE];
    struct lineage {
        struct edition {
            size_t asset;
            uint64_t serial;
            int64_t time_ns;
            bool is_removal, is_forgotten;
        } editions[MODEL_VERSIONS];
        size_t count;
    } names[MODEL_NAMES];
};

/* Puts something, and mostly pins or names it. Only the putting may fail, which changes no root. */
int root_model_add(struct root_model *model, struct jup_store *store);

/* Forgets a pin or some versions, or removes a name. It may find nothing to do. */
void root_model_forget(struct root_model *model, struct jup_store *store);

/* Insists on the pins and the names' histories, and reads all that they reach, which may fail. */
int root_model_verify(const struct root_model *model, struct jup_store *store);

/* Insists that the store has nothing of the stock that no model's roots reach. */
void root_models_expect_no_more(const struct root_model *models, size_t count,
                                struct jup_store *store);

#endif
