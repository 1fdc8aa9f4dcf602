/*
 * The catalog and its mirror. A record goes to the mirror once it is durable in the catalog, with
 * the same serial, and is acknowledged once it is durable there too. So either has all that was
 * acknowledged, and one that is lost or damaged is made again from the other.
 */
#ifndef JUP_VOLUME_CATALOG_H
#define JUP_VOLUME_CATALOG_H

#include "store/local/parts.h"

/* Gives the shard that has the pins and names, unless it is unavailable. */
int jup_local_catalog(struct jup_local *local, struct jup_shard **catalog);

/* Whether an update still stands, by the records up to the serial `heeded`. It is in
 * roots/update.c. */
int jup_update_counts(struct jup_shard *catalog, struct jup_matches *matches,
                      const struct jup_record *record, uint64_t tombstone_horizon, bool *counts);

/* The same, and whether its record is still needed, which it may be even if it does not stand. */
int jup_update_stays(struct jup_shard *catalog, struct jup_matches *matches,
                     const struct jup_record *record, uint64_t tombstone_horizon, bool *counts,
                     bool *stays);

/* Whether it is open, and has lost neither an extent nor its end. */
bool jup_catalog_is_complete(struct jup_shard *catalog);

/* Copies the durable roots and tombstones that a catalog lacks, and syncs them. */
int jup_catalog_copy(struct jup_shard *from, struct jup_shard *to);

/* The same, from the store's catalog to its mirror. */
int jup_catalog_mirror(struct jup_local *local);

/* Makes an empty one among a shard map's shards, as far as it can from `other`, which may be NULL.
 */
int jup_catalog_create(struct jup_local *local, const struct jup_shard_map *map,
                       const struct jup_shard *other, struct jup_shard **catalog);

/* With the maintenance: makes the sound one of the two the catalog, and gives it a new mirror. */
int jup_catalog_renew(struct jup_local *local, struct jup_shard *sound);

/* At open: finds out which of the two is ahead, and brings the other up to it. */
int jup_catalog_reconcile(struct jup_local *local);

/* Erases those that were replaced while their disk was away. */
int jup_catalog_erase_strays(struct jup_local *local);

#endif
