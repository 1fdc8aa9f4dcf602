/* The steps of a workload that forget, collect and add shards. */
#ifndef TEST_SIM_MAINTENANCE_H
#define TEST_SIM_MAINTENANCE_H

#include "sim/world.h"

/* A pin, a version of a name, or all versions up to one; or else it ends the holds. */
void maintenance_forget(struct world *world);

/* Either of the next two. */
void maintenance_collect(struct world *world);

/* A collection beside which the store is used, and which may be stopped. */
void maintenance_collect_in_use(struct world *world);

/* One that must leave no byte of what is dead. */
void maintenance_collect_all(struct world *world);

/* Does nothing to a store that has enough sets. */
void maintenance_add_set(struct world *world);

#endif
