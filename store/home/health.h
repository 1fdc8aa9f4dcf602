/*
 * The file `health`: what scrubs and collections have found, and statistics that cannot be derived
 * from the log. Losing the file loses no stored data.
 */
#ifndef JUP_HOME_HEALTH_H
#define JUP_HOME_HEALTH_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct jup_home;

/* Times are on the wall clock, and 0 stands for never. */
struct jup_health {
    int64_t waiting_since_ns;      /* the next scheduled scrub is counted from this */
    int64_t scrubbed_ns, clean_ns; /* the last full scrub, and the last that found no fault */
    uint64_t faults;               /* how many the last scrub found */

    /*
     * How far a scheduled scrub had come when it was stopped. extents_done has the shard's number
     * in its upper half, and the count of that shard's finished extents in its lower half.
     */
    uint64_t extents_done, faults_so_far;

    int64_t damage_ns;        /* when a read or a scrub last met damage */
    uint64_t duplicate_bytes; /* bytes that writers offered, and that were stored already */

    int64_t gc_ns; /* when a collection last finished */
    uint64_t gc_freed_bytes;
    uint64_t barrier_serial; /* all peers have had the tombstones up to this serial */

    bool cloud_failing; /* the last attempt to sync with the bucket failed */
};

/* Reads the file into home->health. A file that is missing or damaged leaves zeros. */
void jup_home_load_health(struct jup_home *home);

/* Gives a copy of home->health, taken under its lock. */
struct jup_health jup_home_health(struct jup_home *home);

/* Writes home->health. The caller holds health_lock. A failure is only a notice. */
void jup_home_save_health(struct jup_home *home);

/* Counts bytes that a writer offered and that were stored already. It saves now and then. */
void jup_home_note_duplicates(struct jup_home *home, size_t bytes);

/* Saves the count of duplicate bytes, if it has changed. It reports no failure. */
void jup_home_save_duplicates(struct jup_home *home);

#endif
