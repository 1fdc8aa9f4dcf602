/*
 * Record headers: all of their packing and unpacking. jupiter-format(5) has the layout.
 *
 * A header starts with its extent's random mark, and its checksum is seeded with the store, the
 * extent and the offset. So bytes that look like a record, even a stored copy of this very extent,
 * are not one anywhere else.
 */
#ifndef JUP_LOG_RECORD_H
#define JUP_LOG_RECORD_H

#include <jupiter/peer.h>

#include "store/base/array.h"
#include "store/base/crc.h"

#define JUP_MARK_SIZE 8
#define JUP_HEADER_SIZE 72

/* A row of an extent's table is a header with the offset in place of the mark. */
#define JUP_ROW_SIZE 68

/* An address is an extent's number above this many bits of offset. */
#define JUP_OFFSET_BITS 30

enum jup_record_type {
    JUP_RECORD_BLOCK = 1,
    JUP_RECORD_PIN = 2,
    JUP_RECORD_NAME = 3,
    JUP_RECORD_WAIVER = 4, /* writes off a fault in the log */
    JUP_RECORD_UNPIN = 5,
    JUP_RECORD_FORGET = 6, /* a version of a name */
    JUP_RECORD_GROWN = 7,  /* the store has more shards than this one */
    /* The rest are the log's own bookkeeping: they take no serial and are in no table. */
    JUP_RECORD_SYNC = 128, /* everything before offset raw_size is durable */
    JUP_RECORD_PAD = 129,  /* the next stored_size bytes mean nothing */
    JUP_RECORD_SEAL = 130, /* last in the file; the table runs from offset raw_size to here */
};

enum jup_record_flag {
    JUP_RECORD_PINNED = 1,  /* a block that is its own pin */
    JUP_RECORD_REMOVED = 2, /* a version of a name that removes it */
    JUP_RECORD_CLAIMED = 4, /* a version of a name that was set while the name was claimed */
    JUP_RECORD_PLAIN =
        8, /* a block that does not start like a tree's node, or a root that is one */
    JUP_RECORD_EARLIER = 16,  /* forgets all earlier versions too */
    JUP_RECORD_OUTDATED = 32, /* a version of a name that came after a newer one */
    JUP_RECORD_UNSET = 64,    /* with OUTDATED: the newer version is a removal */
    JUP_RECORD_HOLLOW = 128,  /* a block whose body is in the cloud alone */

    /* These use the same bits, on other types of record. */
    JUP_RECORD_PARTIAL = 1, /* a pin or a version whose tree lacked blocks from the start */
    JUP_RECORD_DIRECT = 4,  /* a pin, or a pinned block, that is not only for a name's version */
    JUP_RECORD_EMPTIED = 2, /* a waiver for extents that a collection emptied and removed */
    JUP_RECORD_SPARING = 4, /* an unpin that leaves a direct pin standing */
};

struct jup_record {
    uint64_t address;
    uint64_t serial;
    int64_t time_ns;
    struct jup_score key; /* a block's score, or what a pin or name is about */
    uint32_t stored_size; /* of the body, which follows the header unless it is hollow */
    uint32_t raw_size;
    uint8_t type, codec, flags;
    struct jup_redundancy redundancy; /* of a pin, which has no codec */
    bool corrected;                   /* not stored: the header was read with one wrong byte */
};

typedef JUP_ARRAY(struct jup_record) jup_records;

/* What ties a header to one extent. */
struct jup_extent_tag {
    uint8_t mark[JUP_MARK_SIZE];
    uint32_t seed;
    uint32_t extent;
};

static inline uint64_t jup_address(uint32_t extent, uint32_t offset)
{
    return (uint64_t)extent << JUP_OFFSET_BITS | offset;
}

static inline uint32_t jup_address_extent(uint64_t address)
{
    return (uint32_t)(address >> JUP_OFFSET_BITS);
}

static inline uint32_t jup_address_offset(uint64_t address)
{
    return (uint32_t)address & ((UINT32_C(1) << JUP_OFFSET_BITS) - 1);
}

static inline uint32_t jup_record_offset(const struct jup_record *record)
{
    return jup_address_offset(record->address);
}

static inline bool jup_record_is_hollow(const struct jup_record *record)
{
    return record->type == JUP_RECORD_BLOCK && record->flags & JUP_RECORD_HOLLOW;
}

/* The bytes that follow the header in the log. */
static inline uint32_t jup_record_body_size(const struct jup_record *record)
{
    return jup_record_is_hollow(record) ? 0 : record->stored_size;
}

/* The offset just past the record's body. */
static inline uint32_t jup_record_end(const struct jup_record *record)
{
    return jup_record_offset(record) + JUP_HEADER_SIZE + jup_record_body_size(record);
}

static inline bool jup_record_is_bookkeeping(const struct jup_record *record)
{
    return record->type >= JUP_RECORD_SYNC;
}

/* Whether the record is a block that starts like a tree's node. */
static inline bool jup_record_may_be_node(const struct jup_record *record)
{
    return record->type == JUP_RECORD_BLOCK && !(record->flags & JUP_RECORD_PLAIN);
}

/* The flags of a pin record that takes over from a block that is its own pin. */
static inline uint8_t jup_record_pin_flags(const struct jup_record *block)
{
    return block->flags & (JUP_RECORD_PLAIN | JUP_RECORD_DIRECT);
}

/*
 * Whether the record is a block whose body may be evicted to the cloud. Tree nodes stay on the
 * disk, so that no walk has to wait for the network.
 */
static inline bool jup_record_is_bulk(const struct jup_record *record)
{
    return record->type == JUP_RECORD_BLOCK && record->flags & JUP_RECORD_PLAIN &&
           record->stored_size;
}

/* Packs a record's header, which is valid only at the record's address. */
void jup_header_pack(const struct jup_extent_tag *tag, const struct jup_record *record,
                     uint8_t bytes[JUP_HEADER_SIZE]);

/* Packs a record's row for its extent's table. */
void jup_row_pack(const struct jup_extent_tag *tag, const struct jup_record *record,
                  uint8_t bytes[JUP_ROW_SIZE]);

/*
 * Unpacks the header at an offset, and corrects one wrong byte. False unless the bytes are a sound
 * header for this extent and offset.
 */
bool jup_header_unpack(const struct jup_extent_tag *tag, uint32_t offset,
                       const uint8_t bytes[JUP_HEADER_SIZE], struct jup_record *record);

/* Unpacks a row, and corrects one wrong byte. False unless it is a sound row of this extent. */
bool jup_row_unpack(const struct jup_extent_tag *tag, const uint8_t bytes[JUP_ROW_SIZE],
                    struct jup_record *record);

/* Only a block has a score to verify its body. Any other body is a payload and checksum, twice. */
#define JUP_PAYLOAD_BODY_SIZE(payload_size) (2 * ((size_t)(payload_size) + JUP_CRC_SIZE))

/* Completes a body of JUP_PAYLOAD_BODY_SIZE() whose first payload_size bytes are in place. */
void jup_payload_pack(const struct jup_score *key, uint8_t *body, size_t payload_size);

/* Points to a sound copy of the payload, raw_size long, in body. NULL if both are damaged. */
const uint8_t *jup_payload_unpack(const struct jup_record *record, const uint8_t *body);

#endif
