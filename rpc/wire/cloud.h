/* The messages about the cloud tier. Malformed input sets the cursor's failed flag. */
#ifndef JUP_RPC_WIRE_CLOUD_H
#define JUP_RPC_WIRE_CLOUD_H

#include <jupiter/cloud.h>

#include "store/base/bytes.h"

/*
 * An ATTACH_CLOUD request, up to the key file that follows. The unpacked strings point into the
 * cursor's data.
 */
void jup_attachment_pack(const struct jup_cloud_options *options, struct jup_buffer *out);
void jup_attachment_unpack(struct jup_cursor *cursor, struct jup_cloud_options *options);

/* One part of the reply to ATTACH_CLOUD or SYNC_CLOUD. */
void jup_cloud_tally_pack(const struct jup_cloud_tally *tally, struct jup_buffer *out);
void jup_cloud_tally_unpack(struct jup_cursor *cursor, struct jup_cloud_tally *tally);

/* The reply to DESCRIBE_CLOUD. Unpacking copies the strings, and truncates them to fit. */
void jup_cloud_info_pack(const struct jup_cloud_info *info, struct jup_buffer *out);
void jup_cloud_info_unpack(struct jup_cursor *cursor, struct jup_cloud_info *info);

/* The name of the cloud_role in a store's stats, or "unknown". */
const char *jup_cloud_role_name(uint64_t role);

/* Whether the bucket has every record that the store has. */
bool jup_cloud_is_level(const struct jup_stats *stats);

/* The stored bytes that have not been evicted, and so count towards the local limit. */
uint64_t jup_cloud_local_bytes(const struct jup_stats *stats);

#endif
