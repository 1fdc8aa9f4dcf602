/*
 * The store on a simulated disk.
 *
 *     sim cuts [N]     N power cuts, among crashes and failing calls
 *     sim faults [N]   fails each I/O call of N workloads in turn, in each way
 *     sim damage [N]   N times: damage at the very end of a closed log is not taken for a torn tail
 *     sim seal [N]     N times: a seal that is torn by one byte is mended for good
 *     sim loss [N]     N times: what is acknowledged after the loss of an extent survives
 *     sim gc [N]       stops forgetting and collecting at each I/O call in N worlds, in each way
 *     sim growth [N]   the same for adding a set of shards
 *     sim emptied [N]  the same for a collection that removes emptied extents
 *     sim trust [N]    in N worlds, a loss that was reported outlasts a failing call and a cut
 *     sim outage [N]   in N worlds, each shard is away in turn, and then comes back or is replaced
 *     sim cloud [N]    in N worlds, power cuts strike a store with a bucket, and its copies
 *     sim replay [N]   N worlds run twice, and do the same to the last byte
 *
 * JUPITER_SEED is the seed of the first world. JUPITER_TRACE=1 prints all that happens.
 */
#include <malloc.h>
#include <unistd.h>

#include "sim/require.h"
#include "sim/tests.h"
#include "support/test.h"

static uint64_t number_of(const char *text)
{
    char *rest;
    uint64_t number = strtoull(text, &rest, 10);

    if (rest != text && !*rest)
        return number;
    fprintf(stderr, "sim: '%s' is not a number\n", text);
    exit(2);
}

static uint64_t first_seed(void)
{
    const char *text = getenv("JUPITER_SEED");
    uint64_t seed;

    if (text && *text)
        return number_of(text);
    require(getentropy(&seed, sizeof seed) == 0, "cannot get random bytes");
    return seed;
}

/* A sanitizer makes each open some thirty times slower. */
static uint64_t scaled(uint64_t count)
{
    return test_is_sanitized() ? (count + 9) / 10 : count;
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*run)(uint64_t seed, uint64_t count);
        uint64_t count;
    } tests[] = {
        {"cuts", test_cuts, 10000}, {"faults", test_faults, 2},   {"damage", test_damage, 100},
        {"seal", test_seal, 100},   {"loss", test_loss, 1000},    {"replay", test_replay, 10},
        {"gc", test_gc, 4},         {"growth", test_growth, 4},   {"outage", test_outage, 100},
        {"cloud", test_cloud, 100}, {"emptied", test_emptied, 2}, {"trust", test_trust, 4},
    };

    /* Each open takes large buffers, and fresh pages for them would cost most of the time. */
    mallopt(M_MMAP_THRESHOLD, 32 * JUP_MIB);
    mallopt(M_TRIM_THRESHOLD, 128 * JUP_MIB);
    for (size_t i = 0; argc > 1 && argc < 4 && i < JUP_COUNT(tests); i++) {
        if (strcmp(argv[1], tests[i].name) != 0)
            continue;
        progress = (struct progress){.test = argv[1], .tracing = getenv("JUPITER_TRACE")};
        uint64_t seed = first_seed();

        printf("JUPITER_SEED=%" PRIu64 "\n", seed);
        fflush(stdout);
        tests[i].run(seed, argc > 2 ? number_of(argv[2]) : scaled(tests[i].count));
        printf("passed: %" PRIu64 " cuts, %" PRIu64 " crashes, %" PRIu64 " rolls, %" PRIu64
               " splits, %" PRIu64 " evictions, %" PRIu64 " checkpoints, %" PRIu64
               " compactions, %" PRIu64 " removed extents, %" PRIu64 " sets\n",
               progress.cuts, progress.crashes, progress.rolls, progress.splits, progress.evictions,
               progress.checkpoints, progress.compactions, progress.removals, progress.sets);
        return 0;
    }
    fputs("usage: sim TEST [COUNT], with a TEST from tests/sim/main.c\n", stderr);
    return 2;
}
