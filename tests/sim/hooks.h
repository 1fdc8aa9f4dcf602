/* What the simulation puts in place of the system, at link time, so that a seed decides all. */
#ifndef TEST_SIM_HOOKS_H
#define TEST_SIM_HOOKS_H

#include <stdint.h>

/* Starts a world: its random sequence, its clock and the settings of its store. */
void hooks_restart(uint64_t seed);

#endif
