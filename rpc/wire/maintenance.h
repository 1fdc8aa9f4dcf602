/* The messages about shards, peers and gc. Malformed input sets the cursor's failed flag. */
#ifndef JUP_RPC_WIRE_MAINTENANCE_H
#define JUP_RPC_WIRE_MAINTENANCE_H

#include <jupiter/gc.h>
#include <jupiter/peer.h>
#include <jupiter/shard.h>

#include "store/base/bytes.h"

/*
 * A string, with its zero byte. An unpacked string points into the cursor's data. NULL is packed as
 * the empty string, and the empty string is unpacked as NULL.
 */
void jup_text_pack(const char *text, struct jup_buffer *out);
const char *jup_text_unpack(struct jup_cursor *cursor);

/* The uint64_t members at the given offsets in a structure, in the order of the offsets. */
void jup_figures_pack(const void *figures, const size_t *offsets, size_t count,
                      struct jup_buffer *out);
void jup_figures_unpack(struct jup_cursor *cursor, void *figures, const size_t *offsets,
                        size_t count);

/* One part of the reply to GC. */
void jup_gc_tally_pack(const struct jup_gc_tally *tally, struct jup_buffer *out);
void jup_gc_tally_unpack(struct jup_cursor *cursor, struct jup_gc_tally *tally);

/*
 * An ADD_SET request. Unpacking points set->directories at the caller's array, and fills the array
 * with pointers into the cursor's data.
 */
void jup_set_pack(const struct jup_set_options *set, struct jup_buffer *out);
void jup_set_unpack(struct jup_cursor *cursor, struct jup_set_options *set,
                    const char *directories[JUP_SET_SHARDS_MAX]);

/* One shard in the reply to LIST_SHARDS. The unpacked strings point into the cursor's data. */
void jup_shard_info_pack(const struct jup_shard_info *shard, struct jup_buffer *out);
void jup_shard_info_unpack(struct jup_cursor *cursor, struct jup_shard_info *shard);

/* The name of a peer's state: "up", "down", "away" or "unknown". */
const char *jup_peer_state_name(enum jup_peer_state state);

/* One peer in the reply to LIST_PEERS. The unpacked strings point into the cursor's data. */
void jup_peer_info_pack(const struct jup_peer_info *peer, struct jup_buffer *out);
void jup_peer_info_unpack(struct jup_cursor *cursor, struct jup_peer_info *peer);

#endif
