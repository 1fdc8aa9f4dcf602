/*
 * The catalog and its mirror. An update goes to the mirror once it is durable in the catalog, under
 * the same serial, and is acknowledged once it is durable there too. So each of the two has all
 * that was acknowledged, and one that is lost or damaged is made again from the other.
 */
#ifndef JUP_VOLUME_CATALOG_H
#define JUP_VOLUME_CATALOG_H

#include "store/volume/volume.h"

/* Gives the shard that has the pins and names. JUP_ECORRUPT if that shard is unavailable. */
int jup_volume_catalog(struct jup_volume *volume, struct jup_shard **catalog);

/* Whether a catalog or mirror is open, and has lost neither an extent nor its end. */
bool jup_catalog_is_complete(struct jup_shard *catalog);

/* Copies the durable updates that `to` lacks, and syncs them. */
int jup_catalog_copy(struct jup_shard *from, struct jup_shard *to);

/* Copies from the volume's catalog to its mirror, if both are usable. There must be a mirror. */
int jup_catalog_mirror(struct jup_volume *volume);

/*
 * Makes an empty catalog inside one of the map's shards, if possible on another disk than `other`,
 * which may be NULL.
 */
int jup_catalog_create(struct jup_volume *volume, const struct jup_shard_map *map,
                       const struct jup_shard *other, struct jup_shard **catalog);

/*
 * During maintenance or at open: `sound` is the catalog or the mirror. It becomes the catalog, and
 * gets a new mirror.
 */
int jup_catalog_renew(struct jup_volume *volume, struct jup_shard *sound);

/*
 * At open: swaps the catalog and the mirror if the mirror is ahead, or is the only complete one.
 * Then it brings the mirror up to date, or replaces a mirror that is incomplete.
 */
int jup_catalog_reconcile(struct jup_volume *volume);

/* Erases the catalogs that were replaced while their disk was away. */
int jup_catalog_erase_strays(struct jup_volume *volume);

#endif
