/*
 * Names in the catalog. Each version is a record whose key is the name's hash and the version's
 * number, and so is each tombstone, so the index can be rebuilt from the extents' tables.
 *
 * Numbers are this node's own. Among peers a version is known by its time: the newest is current,
 * and a tombstone has the time of the version that it forgets. Times rise with numbers, but for the
 * versions that are flagged as outdated.
 */
#ifndef JUP_ROOTS_NAMES_H
#define JUP_ROOTS_NAMES_H

#include "store/local/parts.h"

#define JUP_NAME_AT (JUP_ORIGIN_SIZE + 2 * JUP_SCORE_SIZE)
#define JUP_NAME_PAYLOAD_MAX (JUP_NAME_AT + JUP_NAME_MAX)

struct jup_score jup_name_key(const struct jup_name *name, uint64_t version);

/* name->bytes points into payload afterwards. */
int jup_name_parse(const struct jup_record *record, const uint8_t *payload, struct jup_name *name);
int jup_name_read(struct jup_shard *catalog, struct jup_coder *coder,
                  const struct jup_record *record, uint8_t payload[JUP_NAME_PAYLOAD_MAX],
                  struct jup_name *name);

/* The score that a version points at, unless it is a removal or is forgotten. */
int jup_name_target(struct jup_shard *catalog, struct jup_scratch *scratch,
                    const struct jup_record *record, struct jup_score *score);

/* Finds the latest version, or an earlier one. JUP_EABSENT comes without a message. */
int jup_name_find(struct jup_shard *catalog, struct jup_matches *matches,
                  enum jup_keyspace keyspace, struct jup_score key, struct jup_record *record);

/* What a name's tombstones say, and of the version with a given time. */
struct jup_tombstones {
    int64_t floor_ns; /* all versions up to this time are forgotten; 0 for none */
    uint64_t floor;   /* and so are all up to this number */
    bool has_any, has_version;
};

/* Tombstones with a serial past `heeded` are left out. */
int jup_tombstones_find(struct jup_shard *catalog, struct jup_matches *matches,
                        const struct jup_record *version, uint64_t tombstone_horizon,
                        struct jup_tombstones *tombstones);

/* One name's versions. Its functions give JUP_EABSENT without a message. */
struct jup_versions {
    struct jup_shard *catalog;
    struct jup_matches *matches;
    struct jup_score key;
    struct jup_tombstones tombstones;
    struct jup_record latest; /* to arrive; its serial is 0 if there is none */
    uint64_t gaps_epoch;      /* of the catalog's cache, from before that was looked up */
};

/* graves.has_version is of time_ns. JUP_ECORRUPT for a latest that is destroyed leaves it usable.
 */
int jup_versions_open(struct jup_versions *history, struct jup_shard *catalog,
                      struct jup_matches *matches, struct jup_score key, int64_t time_ns);

/*
 * Each number between the floor and the latest has a record or a tombstone, unless that was lost.
 * This is true if the catalog has far too few records for that, so a number must have been forged.
 */
bool jup_versions_are_implausible(const struct jup_versions *history);

/* The version with this number. It may be a forgotten one. */
int jup_versions_find(const struct jup_versions *history, uint64_t version,
                      struct jup_record *record);

/*
 * The same, for a caller that may go on to try every number. If the history is implausible, a
 * number that is missing from it gives JUP_ETOOBIG.
 */
int jup_versions_at(const struct jup_versions *history, uint64_t version,
                    struct jup_record *record);

/*
 * These move *version to the nearest number that has a record, even a damaged one, and find that.
 * The first tries *version itself, and stays above the floor. The second starts above *version.
 */
int jup_versions_step_down(const struct jup_versions *history, uint64_t *version,
                           struct jup_record *record);
int jup_versions_next(const struct jup_versions *history, uint64_t *version,
                      struct jup_record *record);

/* The version that was current once the one with this number had come. */
int jup_versions_current_at(const struct jup_versions *history, uint64_t version,
                            struct jup_record *record);

/* The highest number up to which no version is newer than time_ns. */
int jup_versions_up_to(const struct jup_versions *history, int64_t time_ns, uint64_t *version);

/* With the store's write lock: both number the record, which has its flags and time, and append it.
 */
int jup_versions_add(struct jup_local *local, const struct jup_versions *history,
                     struct jup_record *record, uint64_t origin, const struct jup_name *name);
int jup_versions_add_tombstone(struct jup_local *local, const struct jup_versions *history,
                               struct jup_record *record, uint64_t origin);

#endif
