/* Shards' directories: making, recognizing and erasing them, and recording them in the layout. */
#ifndef JUP_VOLUME_SHARD_DIR_H
#define JUP_VOLUME_SHARD_DIR_H

#include "store/local/parts.h"

/* JUP_ETOOBIG if the process may not open the files of so many shards. */
int jup_local_check_descriptors(struct jup_local *local, size_t shard_count);

/* Fails unless the shard is in its directory. The message says how, and follows the shard's name.
 */
int jup_local_recognize(struct jup_local *local, const struct jup_shard *shard);

/* Makes a shard that the store will close and free. Call these two with the maintenance, or at
 * open. */
int jup_shard_dir_register(struct jup_local *local, uint32_t id, const char *place,
                           struct jup_shard **shard);

/* Makes and opens an empty one in parent/name, or if that is in use or unique is set, name-ID. */
int jup_shard_dir_create(struct jup_local *local, const char *parent, const char *name, bool unique,
                         struct jup_shard **shard);

/* Removes a shard's files. The second is for one that is open, and only says what fails. */
int jup_shard_dir_erase(struct jup_disk *disk, const char *directory);
void jup_shard_dir_abandon(struct jup_local *local, struct jup_shard *shard);

/* With write_lock: saves the layout, if that is due. */
int jup_local_save_layout(struct jup_local *local);

/*
 * Without its layout, the shard that a store started with would pass for the whole store. So once
 * there are others, its log says so.
 */
int jup_local_note_growth(struct jup_local *local);

#endif
