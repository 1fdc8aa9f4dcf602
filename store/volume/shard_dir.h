/* The shards' directories: making and erasing them, and recording them in the layout. */
#ifndef JUP_VOLUME_SHARD_DIR_H
#define JUP_VOLUME_SHARD_DIR_H

#include "store/volume/volume.h"

/* During maintenance or at open: makes an unopened shard, which the volume will free. */
int jup_shard_dir_register(struct jup_volume *volume, uint32_t id, const char *place,
                           struct jup_shard **shard);

/*
 * During maintenance or at open: makes and opens an empty shard in parent/name. If that directory
 * is in use, or unique is set, the shard goes in parent/name-ID.
 */
int jup_shard_dir_create(struct jup_volume *volume, const char *parent, const char *name,
                         bool unique, struct jup_shard **shard);

/* Removes the files and the directory of a shard that is not open. */
int jup_shard_dir_erase(struct jup_disk *disk, const char *directory);

/* Retires an open shard, and erases its files. A failure is only a notice. shard may be NULL. */
void jup_shard_dir_abandon(struct jup_volume *volume, struct jup_shard *shard);

/* With write_lock: saves a map and makes it the volume's. On failure it frees the map. */
int jup_volume_publish_map(struct jup_volume *volume, struct jup_shard_map *map);

/* With write_lock: saves the layout, if layout_unsaved says that this is due. */
int jup_volume_save_layout(struct jup_volume *volume);

/*
 * With write_lock: notes in the store's first shard that there are others. If the layout is lost,
 * that shard then cannot pass for the whole store.
 */
int jup_volume_note_growth(struct jup_volume *volume);

#endif
