/* The messages about shards, peers and collection. Unpacking sets the cursor's failed flag. */
#ifndef JUP_RPC_WIRE_MAINTENANCE_H
#define JUP_RPC_WIRE_MAINTENANCE_H

#include <jupiter/gc.h>
#include <jupiter/peer.h>
#include <jupiter/shard.h>

#include "store/base/bytes.h"

/* A text ends in a zero byte, so an unpacked one stays in the cursor's bytes. Empty is NULL. */
void jup_text_pack(const char *text, struct jup_buffer *out);
const char *jup_text_unpack(struct jup_cursor *cursor);

/* The members of 8 bytes that lie at these offsets in a structure. */
void jup_figures_pack(const void *figures, const size_t *offsets, size_t count,
                      struct jup_buffer *out);
void jup_figures_unpack(struct jup_cursor *cursor, void *figures, const size_t *offsets,
                        size_t count);

void jup_gc_tally_pack(const struct jup_gc_tally *tally, struct jup_buffer *out);
void jup_gc_tally_unpack(struct jup_cursor *cursor, struct jup_gc_tally *tally);

void jup_set_pack(const struct jup_set_options *set, struct jup_buffer *out);
void jup_set_unpack(struct jup_cursor *cursor, struct jup_set_options *set,
                    const char *directories[JUP_SET_SHARDS_MAX]);

void jup_shard_info_pack(const struct jup_shard_info *shard, struct jup_buffer *out);
void jup_shard_info_unpack(struct jup_cursor *cursor, struct jup_shard_info *shard);

const char *jup_peer_state_name(enum jup_peer_state state);
void jup_peer_info_pack(const struct jup_peer_info *peer, struct jup_buffer *out);
void jup_peer_info_unpack(struct jup_cursor *cursor, struct jup_peer_info *peer);

#endif
