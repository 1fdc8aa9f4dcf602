/* Stores whose cloud tier is the bucket in memory. Their disk skips syncs. */
#ifndef TEST_SUPPORT_TIERED_H
#define TEST_SUPPORT_TIERED_H

#include "support/cloud.h"
#include "support/roots.h"

#define TIERED_KEY "key" /* the file that they attach with */

/* Opens or creates one. Any thread may call these three. */
struct jup_store *tiered_open(const char *directory, bool is_resident);
int tiered_attach(struct jup_store *store, const char *endpoint, unsigned flags);
int tiered_sync(struct jup_store *store);

/* Empties the bucket, and gives it to a new store, in the place of any that was in directory. */
struct jup_store *tiered_found(const char *directory, bool is_resident);

/* Likewise a new store, which restores or follows, and meets no fault. */
struct jup_store *tiered_copy(const char *directory, unsigned flags);

/* Insists that a restore has the models, and every block of the owner under the same serial. */
void tiered_expect_restorable(struct jup_store *owner, const struct root_model *models,
                              size_t count);

/* Ends all faults, cleans, and insists that the bucket has no stray object and no dead block. */
void tiered_expect_tidy(struct jup_store *owner, const struct root_model *models, size_t count);

/* Leaves an offer as a faulty cleaner might: one that drops what is live, or is damaged. */
void tiered_forge_offer(void);

#endif
