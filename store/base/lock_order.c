#include "store/base/lock_order.h"

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

static _Thread_local uint64_t held; /* a bit for each rank */

void jup_lock_order_take(enum jup_lock_rank rank)
{
    /* Rank 0 is that of a lock that was never initialized, and always fails. */
    if ((held | 1) >> rank) {
        fprintf(stderr, "jupiter: a lock of rank %d is taken under one of rank %d\n", (int)rank,
                63 - __builtin_clzll(held | 1));
        abort();
    }
    held |= UINT64_C(1) << rank;
}

void jup_lock_order_release(enum jup_lock_rank rank)
{
    held &= ~(UINT64_C(1) << rank);
}
