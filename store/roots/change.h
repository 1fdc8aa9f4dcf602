/*
 * A change is an update in the form that peers exchange: without its serial or its number, which
 * differ from store to store. jupiter-protocol(5) has the layout.
 */
#ifndef JUP_ROOTS_CHANGE_H
#define JUP_ROOTS_CHANGE_H

#include <jupiter/name.h>

#include "store/base/bytes.h"
#include "store/log/record.h"

/* The flags of a record that mean the same in every store. */
#define JUP_CHANGE_FLAGS                                                               \
    (JUP_RECORD_PARTIAL | JUP_RECORD_REMOVED | JUP_RECORD_CLAIMED | JUP_RECORD_PLAIN | \
     JUP_RECORD_EARLIER)

struct jup_change {
    uint8_t type, flags; /* as in a record */
    struct jup_redundancy redundancy;
    int64_t time_ns;
    uint64_t origin;
    struct jup_score key; /* a score, or for a name's tombstone the name's hash */
    struct jup_name name; /* of a version: its bytes and attachment, and the score again */
};

/* Gives as much of an update as its header tells. The origin and the name are in its payload. */
struct jup_change jup_change_of(const struct jup_record *record);

/* Adds a change to a buffer. */
void jup_change_pack(const struct jup_change *change, struct jup_buffer *out);

/* Fails the cursor if the change is malformed. The name's bytes point into the cursor's. */
void jup_change_unpack(struct jup_cursor *cursor, struct jup_change *change);

/* Whether the change keeps a tree alive. */
static inline bool jup_change_is_root(const struct jup_change *change)
{
    return change->type == JUP_RECORD_PIN ||
           (change->type == JUP_RECORD_NAME && !(change->flags & JUP_RECORD_REMOVED));
}

#endif
