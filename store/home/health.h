/* A memo of what the log does not tell: what scrubs have found, and what was not stored twice. */
#ifndef JUP_HOME_HEALTH_H
#define JUP_HOME_HEALTH_H

#include "store/home/home.h"

/* Times are 0 for "never". */
struct jup_health {
    int64_t waiting_since_ns; /* the next scheduled scrub is counted from this */
    int64_t scrubbed_ns, clean_ns;
    uint64_t faults; /* that the last scrub found */

    /* Of a scheduled scrub that was stopped: the extents that it finished, and their faults.
     * The first has the number of the shard in its upper half. */
    uint64_t extents_done, faults_so_far;

    int64_t damage_ns; /* when a read or a scrub last met damage */

    uint64_t duplicate_bytes;

    int64_t gc_ns; /* when a collection last finished */
    uint64_t gc_freed_bytes;
    uint64_t barrier_serial; /* all peers have had the tombstones up to this one */

    bool cloud_failing; /* the last attempt to sync with the bucket failed */
};

/* A file that is missing or damaged gives zeros. */
struct jup_health jup_health_load(const struct jup_home *home);
int jup_health_save(const struct jup_home *home, const struct jup_health *health);

#endif
