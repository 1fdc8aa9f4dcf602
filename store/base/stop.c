#include "store/base/stop.h"

#include <stdatomic.h>

#include "store/base/array.h"
#include "store/base/error.h"
#include "store/base/system.h"

enum {
    GRACE_MS = 1000
};

static _Atomic int64_t grace_ends_ms; /* 0 until a request */
static atomic_bool is_postponed;

void jup_stop_request(void)
{
    int64_t none = 0;

    atomic_compare_exchange_strong(&grace_ends_ms, &none, jup_clock_steady_ms() + GRACE_MS);
}

void jup_stop_postpone(bool postponed)
{
    is_postponed = postponed;
}

bool jup_stop_is_requested(void)
{
    return grace_ends_ms != 0;
}

bool jup_stop_is_postponed(void)
{
    return is_postponed;
}

bool jup_stop_is_due(void)
{
    return jup_stop_is_requested() && !is_postponed && jup_clock_steady_ms() >= grace_ends_ms;
}

bool jup_stop_finds_silent(int64_t heard_ms, int64_t silence_ms)
{
    return jup_stop_is_requested() &&
           jup_clock_steady_ms() >= JUP_MAX(grace_ends_ms, heard_ms + silence_ms);
}

int jup_stop_fail(void)
{
    return jup_fail(JUP_ECANCELED, "gave up waiting, as the program has been told to stop");
}
