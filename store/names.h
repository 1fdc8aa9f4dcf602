/*
 * Names in the catalog. Each version is a record whose key is the name's hash and the version's
 * number, and so is each tombstone, so the index can be rebuilt from the extents' tables.
 */
#ifndef JUP_STORE_NAMES_H
#define JUP_STORE_NAMES_H

#include "store/state.h"

#define JUP_NAME_AT (JUP_ORIGIN_SIZE + 2 * JUP_SCORE_SIZE)
#define JUP_NAME_PAYLOAD_MAX (JUP_NAME_AT + JUP_NAME_MAX)

struct jup_score jup_name_key(const struct jup_name *name, uint64_t version);

/* name->bytes points into payload afterwards. */
int jup_name_read(struct jup_shard *catalog, struct jup_coder *coder,
                  const struct jup_record *record, uint8_t payload[JUP_NAME_PAYLOAD_MAX],
                  struct jup_name *name);

/* The score that a version points at, unless it is a removal or is forgotten. */
int jup_name_target(struct jup_shard *catalog, struct jup_desk *desk,
                    const struct jup_record *record, struct jup_score *score);

/* Finds the latest version, or an earlier one. JUP_EABSENT comes without a message. */
int jup_name_find(struct jup_shard *catalog, struct jup_matches *matches, enum jup_tree tree,
                  struct jup_score key, struct jup_record *record);

/* What a name's tombstones say, and of the version in the key. */
struct jup_graves {
    uint64_t floor;   /* all versions up to this one are forgotten */
    uint64_t highest; /* that is */
    bool has_version;
};

int jup_name_graves(struct jup_shard *catalog, struct jup_matches *matches, struct jup_score key,
                    struct jup_graves *graves);

#endif
