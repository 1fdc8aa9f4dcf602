/* Counts of the calls that a local store has answered since it was opened. They take no lock. */
#ifndef JUP_BASE_METER_H
#define JUP_BASE_METER_H

#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>

enum jup_call {
    JUP_CALL_READ,
    JUP_CALL_WRITE,
    JUP_CALL_SYNC, /* with pins and name updates, whose time goes into syncs too */
    JUP_CALL_KINDS
};

/* A call counts in the first latency class whose limit it is within. The last has no limit. */
#define JUP_LATENCY_CLASSES 23

/* The longest duration that counts in a latency class. */
static inline uint64_t jup_latency_limit_ns(size_t latency_class)
{
    return UINT64_C(4000) << latency_class;
}

struct jup_traffic {
    uint64_t calls, failures; /* a block that is absent, or a lost race for a name, is no failure */
    uint64_t blocks, bytes;   /* that were read or written with success */
    uint64_t busy_ns;
    uint64_t latencies[JUP_LATENCY_CLASSES];
};

/* Zero it to start. */
struct jup_meter {
    _Atomic uint64_t failures, blocks, bytes, busy_ns;
    _Atomic uint64_t latencies[JUP_LATENCY_CLASSES];
    _Atomic int64_t refused_ns; /* when the latest call ended, if it found the disk full; or 0 */
};

/* Counts a call that began at started_ns on the steady clock, and returns its code. */
int jup_meter_count_call(struct jup_meter *meter, int64_t started_ns, int code);

/* Counts blocks that were read or written with success. */
void jup_meter_count_blocks(struct jup_meter *meter, size_t blocks, size_t bytes);

/* Copies the counters, one by one: calls that end meanwhile may be counted only in part. */
struct jup_traffic jup_meter_read(const struct jup_meter *meter);

#endif
