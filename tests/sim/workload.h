/* Using a store at random, and holding each answer against the ledger. */
#ifndef TEST_SIM_WORKLOAD_H
#define TEST_SIM_WORKLOAD_H

#include "sim/world.h"

/* Opens the store if it is closed, and otherwise does one thing with it. */
void workload_step(struct world *world);

/* Writes, pins, names or reads something. */
void workload_use(struct world *world);

/* These are false if the call failed, with an excuse. */
bool workload_store(struct world *world, struct item *item, unsigned flags);
bool workload_sync(struct world *world);

void workload_read(struct world *world, const struct item *item);
void workload_resolve(struct world *world, struct item *item);
void workload_list_roots(struct world *world);

/* Version 0 is the current one. */
bool workload_get_name(struct world *world, size_t number, uint64_t version);

/* Brings the ledger up to a name's latest version, before the name is changed. */
bool workload_settle_name(struct world *world, size_t number);

/* Requires a scrub or a check to find no fault. */
void workload_check(struct world *world, bool trees);

#endif
