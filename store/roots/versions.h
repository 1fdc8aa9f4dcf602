/*
 * Finding a name's versions by number and by time, and adding versions and tombstones.
 *
 * Each store numbers versions as they come to it. Between peers a version is known by its time, and
 * the newest is current. Times rise with numbers, except in a version that came after a newer one
 * and is flagged as outdated. JUP_EABSENT comes without a message from all of these calls.
 */
#ifndef JUP_ROOTS_VERSIONS_H
#define JUP_ROOTS_VERSIONS_H

#include <jupiter/name.h>

#include "store/roots/roots.h"
#include "store/roots/tombstones.h"

/* Finds a name's latest version in JUP_KEYSPACE_NAMES, or an earlier one in VERSIONS. */
int jup_name_find(struct jup_shard *catalog, struct jup_matches *matches,
                  enum jup_keyspace keyspace, struct jup_score key, struct jup_record *record);

/* A view of one name's history. It is valid until an update is added. */
struct jup_versions {
    struct jup_shard *catalog;
    struct jup_matches *matches;
    struct jup_score key; /* with version 0 */
    struct jup_tombstones tombstones;
    struct jup_record latest; /* the last version to come; its serial is 0 if there is none */
    uint64_t gaps_epoch;      /* of the catalog's cache of gaps, from before latest was found */
};

/*
 * Opens a view. Its tombstones.has_version is about the version with time_ns. If the latest version
 * is destroyed this gives JUP_ECORRUPT, but the view can still be used.
 */
int jup_versions_open(struct jup_versions *history, struct jup_shard *catalog,
                      struct jup_matches *matches, struct jup_score key, int64_t time_ns);

/* Finds the version with this number. It may be a forgotten one. */
int jup_versions_find(const struct jup_versions *history, uint64_t version,
                      struct jup_record *record);

/*
 * As jup_versions_find(), for a caller that may go on to try every number. If the history is
 * implausible, a number that is missing from it gives JUP_ETOOBIG.
 */
int jup_versions_at(const struct jup_versions *history, uint64_t version,
                    struct jup_record *record);

/* Finds the version that was current just after the one with this number had come. */
int jup_versions_current_at(const struct jup_versions *history, uint64_t version,
                            struct jup_record *record);

/* Gives the highest number up to which no version is newer than time_ns. */
int jup_versions_up_to(const struct jup_versions *history, int64_t time_ns, uint64_t *version);

/* With write_lock: appends a version under the next number. The record has its flags and time. */
int jup_versions_add(struct jup_roots *roots, const struct jup_versions *history,
                     struct jup_record *record, uint64_t origin, const struct jup_name *name);

/* With write_lock: appends a tombstone. The record has its flags, and the time to forget. */
int jup_versions_add_tombstone(struct jup_roots *roots, const struct jup_versions *history,
                               struct jup_record *record, uint64_t origin);

#endif
