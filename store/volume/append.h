/* Giving records their serials and appending them, to a shard that the caller has chosen. */
#ifndef JUP_VOLUME_APPEND_H
#define JUP_VOLUME_APPEND_H

#include "store/volume/volume.h"

/* With write_lock: gives the records the next serials, and passes them to jup_shard_add(). */
int jup_volume_append(struct jup_volume *volume, struct jup_shard *shard,
                      struct jup_append *appends, size_t count, bool urgent, size_t *done);

/*
 * With write_lock: appends one record that is not a block, and fills in its address and serial. The
 * payload is record->raw_size bytes, in a buffer of JUP_PAYLOAD_BODY_SIZE(raw_size) bytes.
 */
int jup_volume_append_meta(struct jup_volume *volume, struct jup_shard *shard,
                           struct jup_record *record, uint8_t *payload);

/* With write_lock: a time for a new update, later than any seen, whatever the clock says. */
int jup_volume_update_time(struct jup_volume *volume, int64_t *time_ns);

/*
 * Call it before tombstones or removals are written for a client or a peer. JUP_EFULL if `count` of
 * them would need the last part of the disk's reserve, which is kept for the store's owner.
 */
int jup_volume_take_room_to_forget(struct jup_volume *volume, size_t count);

/* JUP_EFULL unless the catalog has room for `count` versions of names. The catalog must be open. */
int jup_volume_take_room_for_versions(struct jup_volume *volume, size_t count);

#endif
