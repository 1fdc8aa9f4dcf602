/*
 * The journal: the catalog's updates in order of serial, less those that no longer count. Blocks
 * follow their roots, so nothing that is forgotten ever moves.
 */
#ifndef JUP_PEERS_JOURNAL_H
#define JUP_PEERS_JOURNAL_H

#include <jupiter/name.h>

#include "store/log/record.h"
#include "store/members/members.h"

/* The flags of a record that mean the same at every node. */
#define JUP_CHANGE_FLAGS                                                               \
    (JUP_RECORD_PARTIAL | JUP_RECORD_REMOVED | JUP_RECORD_CLAIMED | JUP_RECORD_PLAIN | \
     JUP_RECORD_EARLIER)

struct jup_change {
    uint8_t type, flags;
    struct jup_redundancy redundancy;
    int64_t time_ns;
    uint64_t origin;
    struct jup_score key; /* a score, or for a name's tombstone the name's hash */
    struct jup_name name; /* of a version: its bytes and attachment, and the score again */
};

/* As much of an update as its header tells. */
struct jup_change jup_change_of(const struct jup_record *record);
void jup_change_pack(const struct jup_change *change, struct jup_buffer *out);

/* Sets the cursor's failed flag for one that is malformed. The name's bytes stay in the cursor's.
 */
void jup_change_unpack(struct jup_cursor *cursor, struct jup_change *change);

static inline bool jup_change_is_root(const struct jup_change *change)
{
    return change->type == JUP_RECORD_PIN ||
           (change->type == JUP_RECORD_NAME && !(change->flags & JUP_RECORD_REMOVED));
}

struct jup_journal_batch {
    struct jup_position position; /* in, where to start; out, where to go on */
    uint64_t taken_serial;        /* whoever was at that start lacked nothing up to this */
    uint64_t latest_serial;       /* the position's, at the end */
    bool at_end;
};

/* Adds the next durable changes to out: 128 KiB or so. From a position that is not ours, it starts
 * over. */
int jup_journal_read(struct jup_store *store, struct jup_journal_batch *batch,
                     struct jup_buffer *out);

/* The last durable serial. It takes no lock. */
uint64_t jup_journal_latest(struct jup_store *store);

/* Waits for a durable serial past this one. False if the time ran out. */
bool jup_journal_await(struct jup_store *store, uint64_t serial, int64_t deadline_ms);

/*
 * Fetches this node's share of what the changes need, and then makes those that are news, durably.
 * go_on is called often, and a last time before any change is made. One thread at a time may merge.
 */
int jup_journal_merge(struct jup_store *store, const void *changes, size_t size,
                      int (*go_on)(void *context), void *context);

/* Fetches whatever this node's share lacks of any root, and counts the blocks short of copies. */
int jup_journal_balance(struct jup_store *store, int (*go_on)(void *context), void *context);

/* For the store's own use. The first syncs. */
int jup_journal_end(struct jup_local *local, struct jup_position *position);
bool jup_journal_has(struct jup_local *local, const struct jup_position *position);

#endif
