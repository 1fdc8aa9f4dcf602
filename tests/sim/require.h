/* Assertions that say how to replay a failure. */
#ifndef TEST_SIM_REQUIRE_H
#define TEST_SIM_REQUIRE_H

#include <inttypes.h>

#include "support/test.h"

/* How far the simulation has come. */
extern struct progress {
    const char *test;
    uint64_t seed; /* of the world in hand */
    uint64_t cuts, crashes, rolls, splits, evictions, checkpoints, compactions, removals, sets;
    bool tracing;
} progress;

_Noreturn void give_up(const char *format, ...) JUP_PRINTF(1, 2);
void trace(const char *format, ...) JUP_PRINTF(1, 2);

#define require(condition, ...) ((condition) ? (void)0 : give_up(__VA_ARGS__))
#define require_ok(call) require((call) == 0, "%s: %s", #call, jup_error_message())

static inline bool one_in(size_t odds)
{
    return random_below(odds) == 0;
}

#endif
