/* What the simulation puts in place of the system, at link time, so that a seed decides all. */
#ifndef TEST_SIM_HOOKS_H
#define TEST_SIM_HOOKS_H

#include <stdint.h>

/* Starts a world: its random sequence, its clock and the settings of its store. */
void hooks_restart(uint64_t seed);

/* Runs once, before the next sync of the store, as another thread might. NULL calls it off. */
void hooks_interpose(void (*run)(void *context), void *context);

#endif
