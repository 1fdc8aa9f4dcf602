/* Interleaving other work with maintenance, in an order that a seed decides. */
#ifndef TEST_SUPPORT_INTERLEAVE_H
#define TEST_SUPPORT_INTERLEAVE_H

#include "store/base/lock_order.h"

/*
 * For the progress callback of a collection or a reindex. The statement plays another thread, which
 * would not hold the maintenance lock, so the check of the lock order is told to leave that out.
 */
#define BESIDE_MAINTENANCE(statement)           \
    do {                                        \
        JUP_RANK_RELEASE(JUP_LOCK_MAINTENANCE); \
        statement;                              \
        JUP_RANK_TAKE(JUP_LOCK_MAINTENANCE);    \
    } while (0)

#endif
