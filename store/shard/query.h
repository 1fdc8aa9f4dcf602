/* Finding records by key: asking a shard's index, and checking its answers against the log. */
#ifndef JUP_SHARD_QUERY_H
#define JUP_SHARD_QUERY_H

#include "store/shard/shard.h"

/* The index has a separate tree of buckets for each of these. */
enum jup_keyspace {
    JUP_KEYSPACE_BLOCKS,
    JUP_KEYSPACE_PINS,  /* pins, their tombstones, and blocks that carry their own pin */
    JUP_KEYSPACE_NAMES, /* the latest version of each name, by the name's hash */

    /* All other records, by the hash of the key. A name's tombstones are found as its version 0. */
    JUP_KEYSPACE_VERSIONS,
};

/* The result of a search. Zero it to start, and reuse it. */
struct jup_matches {
    jup_records records;       /* those with the key, newest first */
    struct jup_failure damage; /* why a candidate could not be read; it may have been a match */
    jup_addresses candidates;
};

typedef int jup_record_fn(void *context, const struct jup_record *record);

/* The keyspace that a record goes into when it is new. */
enum jup_keyspace jup_keyspace_of(const struct jup_record *record);

/* The key under which the index has a record in a keyspace. */
struct jup_score jup_keyspace_key(const struct jup_shard *shard, enum jup_keyspace keyspace,
                                  const struct jup_record *record);

/*
 * Finds all records with the key, in the keyspaces from first to last. Those keyspaces must derive
 * their keys alike. To find none is no failure.
 */
int jup_shard_find(struct jup_shard *shard, enum jup_keyspace first, enum jup_keyspace last,
                   const struct jup_score *key, struct jup_matches *matches);

/* Finds at most one record: the newest that can be read. It reads no older header. */
int jup_shard_find_newest(struct jup_shard *shard, enum jup_keyspace keyspace,
                          const struct jup_score *key, struct jup_matches *matches);

/* Finds at most one record: the first after this one that has the same key. */
int jup_shard_find_next(struct jup_shard *shard, enum jup_keyspace keyspace,
                        const struct jup_record *record, struct jup_matches *matches);

/* Sets candidates to the addresses in a range that may have the key. It reads no record. */
int jup_shard_candidates(struct jup_shard *shard, enum jup_keyspace keyspace,
                         const struct jup_score *key, const struct jup_range *range,
                         jup_addresses *candidates);

/* Frees the arrays, and leaves the matches ready for reuse. */
void jup_matches_free(struct jup_matches *matches);

/*
 * Visits the records of a keyspace, with no lock held during a call. It goes on past damage, and
 * reports that damage at the end.
 */
int jup_shard_each(struct jup_shard *shard, enum jup_keyspace keyspace, jup_record_fn *each,
                   void *context);

/* Whether the index has a record. One that is about to be indexed, or is collected, counts too. */
int jup_shard_is_indexed(struct jup_shard *shard, const struct jup_record *record, bool *indexed);

#endif
