/* Holding a store to everything that it has acknowledged. */
#ifndef TEST_SIM_AUDIT_H
#define TEST_SIM_AUDIT_H

#include "sim/world.h"

/* Requires every pin and every version of a name that is owed, and none that is forgotten. */
void audit_roots(struct world *world);

/* Reads back every root, score, serial and version from the open store. */
void audit_reads(struct world *world);

/* The full audit of what a power cut would leave now. It works on a fork, so it repairs nothing. */
void audit_after_cut(const struct world *world);

#endif
