#include <inttypes.h>

#include "store/base/system.h"
#include "support/test.h"

static _Thread_local uint64_t position;

static uint64_t choose_seed(void)
{
    const char *text = getenv("JUPITER_SEED");
    uint64_t seed = 0;
    char *rest = NULL;

    if (text && *text)
        seed = strtoull(text, &rest, 10);
    else
        assert_ok(jup_random_fill(&seed, sizeof seed));
    if (rest && *rest)
        fail_msg("JUPITER_SEED is not a decimal number: %s", text);
    print_message("JUPITER_SEED=%" PRIu64 "\n", seed);
    return seed;
}

void random_restart(void)
{
    static uint64_t seed;
    static bool chosen;

    if (!chosen)
        seed = choose_seed();
    chosen = true;
    random_seed(seed);
}

void random_seed(uint64_t seed)
{
    position = seed;
}

/* SplitMix64. */
uint64_t random_next(void)
{
    uint64_t value = position += 0x9e3779b97f4a7c15;

    value = (value ^ value >> 30) * 0xbf58476d1ce4e5b9;
    value = (value ^ value >> 27) * 0x94d049bb133111eb;
    return value ^ value >> 31;
}

size_t random_below(size_t limit)
{
    return (size_t)(random_next() % limit);
}

struct jup_score random_score(void)
{
    struct jup_score score;

    random_fill(&score, sizeof score);
    return score;
}

void random_fill(void *data, size_t size)
{
    for (size_t at = 0; at < size; at += sizeof(uint64_t)) {
        uint64_t value = random_next();

        memcpy((uint8_t *)data + at, &value, JUP_MIN(size - at, sizeof value));
    }
}

void random_text(void *data, size_t size)
{
    uint8_t *bytes = data;

    random_fill(data, size);
    for (size_t i = 0; i < size; i++)
        bytes[i] = (uint8_t)('a' + bytes[i] % 16);
}
