/*
 * The latest time in a change. It leaves a store room to count on from any time that it receives.
 */
#include "store/roots/change.h"

#include "store/shard/update.h"

#define TIME_MAX (INT64_MAX - (INT64_C(1) << 59))

struct jup_change jup_change_of(const struct jup_record *record)
{
    return (struct jup_change){
        .type = record->type == JUP_RECORD_BLOCK ? JUP_RECORD_PIN : record->type,
        .flags = record->type == JUP_RECORD_BLOCK ? jup_record_pin_flags(record)
                                                  : record->flags & JUP_CHANGE_FLAGS,
        .redundancy = record->redundancy,
        .time_ns = JUP_MIN(JUP_MAX(record->time_ns, 1), TIME_MAX),
        .key = record->key,
    };
}

void jup_change_pack(const struct jup_change *change, struct jup_buffer *out)
{
    jup_buffer_add_int(out, 1, change->type);
    jup_buffer_add_int(out, 1, change->flags);
    jup_buffer_add_int(out, 1, change->redundancy.min);
    jup_buffer_add_int(out, 1, change->redundancy.max);
    jup_buffer_add_int(out, 8, (uint64_t)change->time_ns);
    jup_buffer_add_int(out, 8, change->origin);
    jup_buffer_add_score(out, &change->key);
    if (change->type != JUP_RECORD_NAME)
        return;
    jup_buffer_add_score(out, &change->name.attachment);
    jup_buffer_add_int(out, 2, change->name.size);
    jup_buffer_add(out, change->name.bytes, change->name.size);
}

static uint8_t flags_of_type(uint8_t type)
{
    switch (type) {
    case JUP_RECORD_NAME:
        return JUP_RECORD_PARTIAL | JUP_RECORD_REMOVED | JUP_RECORD_CLAIMED | JUP_RECORD_PLAIN;
    case JUP_RECORD_PIN:
        return JUP_RECORD_PARTIAL | JUP_RECORD_DIRECT | JUP_RECORD_PLAIN;
    case JUP_RECORD_UNPIN:
        return JUP_RECORD_SPARING;
    case JUP_RECORD_FORGET:
        return JUP_RECORD_EARLIER;
    default:
        return 0;
    }
}

void jup_change_unpack(struct jup_cursor *cursor, struct jup_change *change)
{
    *change = (struct jup_change){.type = (uint8_t)jup_cursor_int(cursor, 1)};
    change->flags = (uint8_t)jup_cursor_int(cursor, 1) & flags_of_type(change->type);
    change->redundancy.min = (uint8_t)jup_cursor_int(cursor, 1);
    change->redundancy.max = (uint8_t)jup_cursor_int(cursor, 1);
    if (jup_type_is_tombstone(change->type))
        change->redundancy = (struct jup_redundancy){0};
    change->time_ns = (int64_t)jup_cursor_int(cursor, 8);
    change->origin = jup_cursor_int(cursor, 8);
    change->name.score = change->key = jup_cursor_score(cursor);
    if (change->type == JUP_RECORD_NAME) {
        change->name.attachment = jup_cursor_score(cursor);
        change->name.size = jup_cursor_int(cursor, 2);
        change->name.bytes = jup_cursor_take(cursor, change->name.size);
        cursor->failed |= change->name.size == 0 || change->name.size > JUP_NAME_MAX;
    }
    cursor->failed |= change->type == 0 ||
                      !jup_record_is_update(&(struct jup_record){.type = change->type}) ||
                      change->time_ns <= 0 || change->time_ns > TIME_MAX;
}
