/* The figures of a local store, gathered from its layers. */
#ifndef JUP_LOCAL_STATS_H
#define JUP_LOCAL_STATS_H

#include "store/api/backend.h"
#include "store/base/meter.h"
#include "store/index/index.h"

/* What only the store's owner can see. It is all in memory. */
struct jup_vitals {
    struct jup_traffic traffic[JUP_CALL_KINDS];
    struct jup_index_shape shape;
    int64_t refused_ns; /* when the latest write found the disk full, on the steady clock; or 0 */
    bool sync_failed;   /* so the store takes no more writes */
    bool is_damaged, is_hurt; /* as store/home/trust.h defines them */
};

/* As jup_store_stats(). */
int jup_local_stats(struct jup_store *store, struct jup_stats *stats);

/* Fills in the vitals. It does no I/O. */
void jup_local_vitals(struct jup_store *store, struct jup_vitals *vitals);

#endif
