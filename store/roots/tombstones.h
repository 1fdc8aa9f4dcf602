/*
 * What the tombstones of a name say. A tombstone forgets the version with its own time, or with
 * JUP_RECORD_EARLIER, all versions up to that time.
 */
#ifndef JUP_ROOTS_TOMBSTONES_H
#define JUP_ROOTS_TOMBSTONES_H

#include "store/shard/query.h"

struct jup_tombstones {
    int64_t floor_ns; /* all versions up to this time are forgotten; 0 for none */
    uint64_t floor;   /* and so are all up to this number */
    bool has_any;
    bool has_version; /* the version that was asked about is forgotten */
};

/*
 * Sums up the tombstones of a version's name, up to the serial tombstone_horizon. Of the version it
 * needs only the key and the time.
 */
int jup_tombstones_find(struct jup_shard *catalog, struct jup_matches *matches,
                        const struct jup_record *version, uint64_t tombstone_horizon,
                        struct jup_tombstones *tombstones);

#endif
