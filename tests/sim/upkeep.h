/* The steps of a workload that forget, collect and add shards. */
#ifndef TEST_SIM_UPKEEP_H
#define TEST_SIM_UPKEEP_H

#include "sim/world.h"

/* A pin, a version of a name, or all versions up to one; or else it ends the holds. */
void upkeep_forget(struct world *world);

/* Either of the next two. */
void upkeep_collect(struct world *world);

/* A collection beside which the store is used, and which may be stopped. */
void upkeep_collect_in_use(struct world *world);

/* One that must leave no byte of what is dead. */
void upkeep_collect_all(struct world *world);

/* Does nothing to a store that has enough sets. */
void upkeep_add_set(struct world *world);

#endif
