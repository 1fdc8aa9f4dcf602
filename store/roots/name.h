/*
 * Looking names up. Each version is a record in the catalog whose key is the name's hash and the
 * version's number. Tombstones have such keys too, so the index can be rebuilt from the extents'
 * tables alone.
 */
#ifndef JUP_ROOTS_NAME_H
#define JUP_ROOTS_NAME_H

#include "store/roots/roots.h"
#include "store/shard/update.h"

/* The key of the record of one version. */
struct jup_score jup_name_key(const struct jup_name *name, uint64_t version);

/* Fills in a name from a version's record and payload. name->bytes then points into the payload. */
int jup_name_parse(const struct jup_record *record, const uint8_t *payload, struct jup_name *name);

/* Reads a version's payload, and parses it. */
int jup_name_read(struct jup_shard *catalog, struct jup_coder *coder,
                  const struct jup_record *record, uint8_t payload[JUP_NAME_PAYLOAD_MAX],
                  struct jup_name *name);

/* Gives the score that a version points at. JUP_EABSENT for a removal or a forgotten version. */
int jup_name_target(struct jup_shard *catalog, struct jup_scratch *scratch,
                    const struct jup_record *record, struct jup_score *score);

/* As jup_name_get(), except that a removal counts as the current version. */
int jup_roots_get_names(struct jup_roots *roots, struct jup_name *names, size_t count);

/* Visits the current version of each name. It goes on past damage, and reports that at the end. */
int jup_roots_list_names(struct jup_roots *roots, jup_name_fn *each, void *context);

#endif
