#include "rpc/http/history.h"

#include <string.h>

#include "rpc/http/snapshot.h"
#include "store/base/system.h"
#include "store/local/stats.h"

enum {
    SAMPLE_MS = 1000,
    STEPS = 100,
    RING_SIZE = STEPS + 1
};

static const struct {
    const char *name;
    int64_t step_ms;
} spans[] = {{"5m", 3000}, {"1h", 36000}, {"24h", 864000}};

/* Running totals. A point of a chart is the difference of two. */
struct sample {
    int64_t time_ms; /* on the steady clock */
    struct {
        uint64_t calls, bytes, busy_ns;
    } traffic[JUP_CALL_KINDS];
};

struct ring {
    struct sample samples[RING_SIZE];
    size_t count; /* ever added */
    int64_t due_ms;
};

struct jup_history {
    struct jup_store *store;
    struct sample latest;
    struct ring rings[JUP_COUNT(spans)];
};

int jup_history_open(struct jup_store *store, struct jup_history **history)
{
    *history = calloc(1, sizeof **history);
    if (!*history)
        return jup_fail_memory();
    (*history)->store = store;
    jup_history_sample(*history);
    return 0;
}

static struct sample take_sample(struct jup_store *store)
{
    struct jup_vitals vitals;

    jup_local_vitals(store, &vitals);
    struct sample sample = {.time_ms = jup_clock_steady_ms()};

    for (size_t call = 0; call < JUP_CALL_KINDS; call++) {
        sample.traffic[call].calls = vitals.traffic[call].calls;
        sample.traffic[call].bytes = vitals.traffic[call].bytes;
        sample.traffic[call].busy_ns = vitals.traffic[call].busy_ns;
    }
    return sample;
}

unsigned jup_history_sample(struct jup_history *history)
{
    int64_t wait_ms = history->latest.time_ms + SAMPLE_MS - jup_clock_steady_ms();

    if (wait_ms > 0 && history->rings[0].count > 0)
        return (unsigned)wait_ms;
    history->latest = take_sample(history->store);
    for (size_t span = 0; span < JUP_COUNT(spans); span++) {
        struct ring *ring = &history->rings[span];

        if (ring->due_ms > history->latest.time_ms)
            continue;
        ring->samples[ring->count++ % RING_SIZE] = history->latest;
        ring->due_ms = history->latest.time_ms + spans[span].step_ms;
    }
    return SAMPLE_MS;
}

int jup_history_find_span(const char *name)
{
    for (size_t span = 0; span < JUP_COUNT(spans); span++)
        if (strcmp(name, spans[span].name) == 0)
            return (int)span;
    return -1;
}

static json_t *describe_step(const struct sample *from, const struct sample *to, int64_t now_ms)
{
    double seconds = (double)(to->time_ms - from->time_ms) / 1e3;
    json_t *point = json_pack("{sf}", "age_seconds", (double)(now_ms - to->time_ms) / 1e3);

    for (size_t call = 0; call < JUP_CALL_KINDS; call++) {
        double calls = (double)(to->traffic[call].calls - from->traffic[call].calls);
        double bytes = (double)(to->traffic[call].bytes - from->traffic[call].bytes);
        double busy_ns = (double)(to->traffic[call].busy_ns - from->traffic[call].busy_ns);

        if (calls > 0)
            jup_json_put(&point, jup_call_names[call],
                         json_pack("{sf sf sf}", "calls_per_second", calls / seconds,
                                   "bytes_per_second", bytes / seconds, "mean_seconds",
                                   busy_ns / calls / 1e9));
    }
    return point;
}

json_t *jup_history_json(const struct jup_history *history, int span)
{
    const struct ring *ring = &history->rings[span];
    int64_t now_ms = jup_clock_steady_ms();
    json_t *points = json_array();

    /* The last step is the one still under way. */
    for (size_t i = ring->count - JUP_MIN(ring->count, RING_SIZE); i < ring->count; i++) {
        const struct sample *from = &ring->samples[i % RING_SIZE];
        const struct sample *to =
            i + 1 < ring->count ? &ring->samples[(i + 1) % RING_SIZE] : &history->latest;

        if (to->time_ms > from->time_ms)
            jup_json_put(&points, NULL, describe_step(from, to, now_ms));
    }
    return json_pack("{sI so}", "span_seconds", (json_int_t)(spans[span].step_ms * STEPS / 1000),
                     "points", points);
}
