/* The messages about the cloud tier. Unpacking sets the cursor's failed flag. */
#ifndef JUP_RPC_WIRE_CLOUD_H
#define JUP_RPC_WIRE_CLOUD_H

#include <jupiter/cloud.h>

#include "store/base/bytes.h"

/* All of ATTACH_CLOUD but the key file, which follows. The texts stay in the cursor's bytes. */
void jup_attachment_pack(const struct jup_cloud_options *options, struct jup_buffer *out);
void jup_attachment_unpack(struct jup_cursor *cursor, struct jup_cloud_options *options);

void jup_cloud_tally_pack(const struct jup_cloud_tally *tally, struct jup_buffer *out);
void jup_cloud_tally_unpack(struct jup_cursor *cursor, struct jup_cloud_tally *tally);

void jup_cloud_info_pack(const struct jup_cloud_info *info, struct jup_buffer *out);
void jup_cloud_info_unpack(struct jup_cursor *cursor, struct jup_cloud_info *info);

/* What the figures of STATS come to. */
const char *jup_cloud_role_name(uint64_t role);
bool jup_cloud_is_level(const struct jup_stats *stats);
uint64_t jup_cloud_local_bytes(const struct jup_stats *stats);

#endif
