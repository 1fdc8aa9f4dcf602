#include "rpc/wire/maintenance.h"

#include <string.h>

#include "store/base/array.h"

#define AT(field) offsetof(struct jup_gc_tally, field)

static const size_t tally_fields[] = {AT(roots),        AT(live_bytes),    AT(held_bytes),
                                      AT(dead_bytes),   AT(planned_bytes), AT(freed_bytes),
                                      AT(freed_blocks), AT(extents),       AT(unheard_peers)};

void jup_text_pack(const char *text, struct jup_buffer *out)
{
    jup_buffer_add(out, text ? text : "", (text ? strlen(text) : 0) + 1);
}

const char *jup_text_unpack(struct jup_cursor *cursor)
{
    size_t length = cursor->left ? strnlen((const char *)cursor->at, cursor->left) : 0;
    const char *text = (const char *)jup_cursor_take(cursor, length + 1);

    return length ? text : NULL;
}

void jup_figures_pack(const void *figures, const size_t *offsets, size_t count,
                      struct jup_buffer *out)
{
    for (size_t i = 0; i < count; i++)
        jup_buffer_add_int(out, 8, *(const uint64_t *)((const char *)figures + offsets[i]));
}

void jup_figures_unpack(struct jup_cursor *cursor, void *figures, const size_t *offsets,
                        size_t count)
{
    for (size_t i = 0; i < count; i++)
        *(uint64_t *)((char *)figures + offsets[i]) = jup_cursor_int(cursor, 8);
}

void jup_gc_tally_pack(const struct jup_gc_tally *tally, struct jup_buffer *out)
{
    jup_figures_pack(tally, tally_fields, JUP_COUNT(tally_fields), out);
}

void jup_gc_tally_unpack(struct jup_cursor *cursor, struct jup_gc_tally *tally)
{
    jup_figures_unpack(cursor, tally, tally_fields, JUP_COUNT(tally_fields));
}

void jup_set_pack(const struct jup_set_options *set, struct jup_buffer *out)
{
    jup_buffer_add_int(out, 1, set->flags);
    jup_buffer_add_int(out, 2, set->shards);
    jup_buffer_add_int(out, 8, set->shard_bytes);
    for (size_t i = 0; i < set->directory_count; i++)
        jup_text_pack(set->directories[i], out);
}

void jup_set_unpack(struct jup_cursor *cursor, struct jup_set_options *set,
                    const char *directories[JUP_SET_SHARDS_MAX])
{
    *set = (struct jup_set_options){.directories = directories};
    set->flags = (unsigned)jup_cursor_int(cursor, 1);
    set->shards = (unsigned)jup_cursor_int(cursor, 2);
    set->shard_bytes = jup_cursor_int(cursor, 8);
    while (cursor->left && !cursor->failed && set->directory_count < JUP_SET_SHARDS_MAX) {
        const char *directory = jup_text_unpack(cursor);

        directories[set->directory_count++] = directory ? directory : "";
    }
}

void jup_shard_info_pack(const struct jup_shard_info *shard, struct jup_buffer *out)
{
    jup_buffer_add_int(out, 4, shard->number);
    jup_buffer_add_int(out, 4, shard->set);
    jup_buffer_add_int(out, 8, shard->blocks);
    jup_buffer_add_int(out, 8, shard->bytes);
    jup_buffer_add_int(out, 8, shard->cap_bytes);
    jup_buffer_add_int(out, 8, shard->disk_bytes);
    jup_buffer_add_int(out, 8, shard->disk_free_bytes);
    jup_text_pack(shard->path, out);
    jup_text_pack(shard->trouble, out);
}

void jup_shard_info_unpack(struct jup_cursor *cursor, struct jup_shard_info *shard)
{
    *shard = (struct jup_shard_info){.number = (unsigned)jup_cursor_int(cursor, 4)};
    shard->set = (unsigned)jup_cursor_int(cursor, 4);
    shard->blocks = jup_cursor_int(cursor, 8);
    shard->bytes = jup_cursor_int(cursor, 8);
    shard->cap_bytes = jup_cursor_int(cursor, 8);
    shard->disk_bytes = jup_cursor_int(cursor, 8);
    shard->disk_free_bytes = jup_cursor_int(cursor, 8);
    shard->path = jup_text_unpack(cursor);
    shard->trouble = jup_text_unpack(cursor);
    cursor->failed |= !shard->path;
}

const char *jup_peer_state_name(enum jup_peer_state state)
{
    static const char *const names[] = {"unknown", "up", "down", "away"};

    return names[state <= JUP_PEER_AWAY ? state : JUP_PEER_UNKNOWN];
}

void jup_peer_info_pack(const struct jup_peer_info *peer, struct jup_buffer *out)
{
    jup_buffer_add_score(out, &peer->id);
    jup_buffer_add_int(out, 1, peer->state);
    jup_buffer_add_int(out, 8, (uint64_t)peer->seen_ns);
    jup_buffer_add_int(out, 8, peer->position);
    jup_buffer_add_int(out, 8, peer->lag);
    jup_text_pack(peer->address, out);
    jup_text_pack(peer->trouble, out);
}

void jup_peer_info_unpack(struct jup_cursor *cursor, struct jup_peer_info *peer)
{
    *peer = (struct jup_peer_info){.id = jup_cursor_score(cursor)};
    uint64_t state = jup_cursor_int(cursor, 1);

    peer->state = state <= JUP_PEER_AWAY ? (enum jup_peer_state)state : JUP_PEER_UNKNOWN;
    peer->seen_ns = (int64_t)jup_cursor_int(cursor, 8);
    peer->position = jup_cursor_int(cursor, 8);
    peer->lag = jup_cursor_int(cursor, 8);
    peer->address = jup_text_unpack(cursor);
    peer->trouble = jup_text_unpack(cursor);
}
