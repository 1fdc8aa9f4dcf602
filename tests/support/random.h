/* Seeded randomness. The seed is printed, and JUPITER_SEED replays it. */
#ifndef TEST_SUPPORT_RANDOM_H
#define TEST_SUPPORT_RANDOM_H

#include <jupiter/score.h>

/* Goes back to the start of the run's sequence, so that no test depends on those before it. */
void random_restart(void);

/* Each thread has a sequence of its own. Seed a new thread with a number that its parent drew. */
void random_seed(uint64_t seed);

uint64_t random_next(void);
size_t random_below(size_t limit);
struct jup_score random_score(void);
void random_fill(void *data, size_t size);

/* Fills with bytes that compress. */
void random_text(void *data, size_t size);

#endif
