#include "store/base/meter.h"

#include <jupiter/error.h>

#include "store/base/system.h"

static void add(_Atomic uint64_t *counter, uint64_t amount)
{
    atomic_fetch_add_explicit(counter, amount, memory_order_relaxed);
}

int jup_meter_count_call(struct jup_meter *meter, int64_t started_ns, int code)
{
    int64_t now_ns = jup_clock_steady_ns();
    uint64_t duration_ns = (uint64_t)(now_ns - started_ns);
    size_t latency_class = 0;

    while (latency_class < JUP_LATENCY_CLASSES - 1 &&
           duration_ns > jup_latency_limit_ns(latency_class))
        latency_class++;
    add(&meter->latencies[latency_class], 1);
    add(&meter->busy_ns, duration_ns);
    if (code && code != JUP_EABSENT && code != JUP_ECONFLICT && code != JUP_ETOOBIG)
        add(&meter->failures, 1);
    atomic_store_explicit(&meter->refused_ns, code == JUP_EFULL ? now_ns : 0, memory_order_relaxed);
    return code;
}

void jup_meter_count_blocks(struct jup_meter *meter, size_t blocks, size_t bytes)
{
    add(&meter->blocks, blocks);
    add(&meter->bytes, bytes);
}

struct jup_traffic jup_meter_read(const struct jup_meter *meter)
{
    struct jup_traffic traffic = {.failures = meter->failures,
                                  .blocks = meter->blocks,
                                  .bytes = meter->bytes,
                                  .busy_ns = meter->busy_ns};

    for (size_t i = 0; i < JUP_LATENCY_CLASSES; i++) {
        traffic.latencies[i] = meter->latencies[i];
        traffic.calls += traffic.latencies[i];
    }
    return traffic;
}
