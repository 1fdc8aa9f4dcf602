/*
 * The records other than blocks: which kinds there are, and how their keys and payloads are laid
 * out. jupiter-format(5) has the details.
 */
#ifndef JUP_SHARD_UPDATE_H
#define JUP_SHARD_UPDATE_H

#include <jupiter/name.h>

#include "store/base/bytes.h"
#include "store/log/record.h"

/* A version's key is this much of the name's hash, and then the version's number. */
#define JUP_NAME_HASH_SIZE 24

/* An update's payload starts with its origin: the ID of the daemon that made it, or zeros. */
#define JUP_ORIGIN_SIZE 8

/* A version's payload goes on with its score and its attachment, and then the name. */
#define JUP_NAME_AT (JUP_ORIGIN_SIZE + 2 * JUP_SCORE_SIZE)
#define JUP_NAME_PAYLOAD_MAX (JUP_NAME_AT + JUP_NAME_MAX)

/* The number in the key of a version, or of a name's tombstone. */
static inline uint64_t jup_record_version(const struct jup_record *record)
{
    return jup_load(record->key.bytes + JUP_NAME_HASH_SIZE, JUP_SCORE_SIZE - JUP_NAME_HASH_SIZE);
}

/* An update is a pin, a version of a name, or a tombstone. Peers exchange the updates. */
static inline bool jup_record_is_update(const struct jup_record *record)
{
    return record->type == JUP_RECORD_BLOCK
               ? record->flags & JUP_RECORD_PINNED
               : record->type != JUP_RECORD_WAIVER && record->type <= JUP_RECORD_FORGET;
}

/* A tombstone is the record that forgets a pin, or versions of a name. */
static inline bool jup_type_is_tombstone(uint8_t type)
{
    return type == JUP_RECORD_UNPIN || type == JUP_RECORD_FORGET;
}

/* Gives the key of another version of the same name. */
static inline struct jup_score jup_key_with_version(struct jup_score key, uint64_t version)
{
    jup_save(key.bytes + JUP_NAME_HASH_SIZE, JUP_SCORE_SIZE - JUP_NAME_HASH_SIZE, version);
    return key;
}

#endif
