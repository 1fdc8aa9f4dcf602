/*
 * wire/ turns the protocol's messages into bytes and back. It does no I/O. jupiter-protocol(5) is
 * the specification.
 *
 * Terms:
 * - A frame is a header and a payload. It carries one request, one reply, or one part of a reply.
 * - The op says what a request asks for. The client chooses the tag, and the reply repeats both.
 * - The greeting is the first request on a connection, HELLO. The welcome is its reply.
 * - To pack a message is to append it to a buffer. To unpack it is to read it from a cursor.
 *
 * Invariants:
 * 1. No frame is accepted whose payload is longer than JUP_PAYLOAD_MAX.
 * 2. Running out of memory sets the buffer's failed flag, and short or malformed input sets the
 *    cursor's. So a caller checks once, after the whole message.
 * 3. Unpacking leaves any bytes after a message in the cursor, so later versions can add fields.
 */
#ifndef JUP_RPC_WIRE_FRAME_H
#define JUP_RPC_WIRE_FRAME_H

#include "store/api/backend.h"
#include "store/base/bytes.h"

#define JUP_PROTOCOL_VERSION 1
#define JUP_FRAME_HEADER_SIZE 12
#define JUP_PAYLOAD_MAX (JUP_BLOCK_MAX + 4096)
#define JUP_UNPIN_MAX (JUP_BLOCK_MAX / JUP_SCORE_SIZE) /* the scores in one request */

enum jup_op {
    JUP_OP_HELLO = 1,
    JUP_OP_READ = 2,
    JUP_OP_WRITE = 3,
    JUP_OP_HAS = 4,
    JUP_OP_SYNC = 5,
    JUP_OP_PIN = 6,
    JUP_OP_SPACE = 7,
    JUP_OP_STATS = 8,
    JUP_OP_LIST_PINS = 9,
    JUP_OP_RESOLVE = 10,
    JUP_OP_NAME_GET = 11,
    JUP_OP_NAME_SET = 12,
    JUP_OP_NAME_LIST = 13,
    JUP_OP_CLAIM = 14,
    JUP_OP_RELEASE = 15,
    JUP_OP_SCRUB = 16,
    JUP_OP_REINDEX = 17,
    JUP_OP_UNPIN = 18,
    JUP_OP_NAME_FORGET = 19,
    JUP_OP_LET_GO = 20,
    JUP_OP_GC = 21,
    JUP_OP_ADD_SET = 22,
    JUP_OP_REPLACE_SHARD = 23,
    JUP_OP_LIST_SHARDS = 24,
    JUP_OP_JOURNAL = 25,
    JUP_OP_CONFIRM = 26,
    JUP_OP_AWAIT = 27,
    JUP_OP_ADD_PEER = 28,
    JUP_OP_REMOVE_PEER = 29,
    JUP_OP_LIST_PEERS = 30,
    JUP_OP_ATTACH_CLOUD = 31,
    JUP_OP_SYNC_CLOUD = 32,
    JUP_OP_LIMIT_LOCAL = 33,
    JUP_OP_DESCRIBE_CLOUD = 34,
    JUP_OP_TRUST = 35,
    JUP_OP_UNPIN_VERSIONS = 36,
};

enum jup_frame_flag {
    JUP_FRAME_MORE = 1,        /* another request follows at once, or another part of this reply */
    JUP_FRAME_UNPINNED = 2,    /* WRITE */
    JUP_FRAME_RESERVE = 4,     /* WRITE */
    JUP_FRAME_STAY = 8,        /* HELLO: spare this connection the idle limit */
    JUP_FRAME_UNVERIFIED = 16, /* READ: the client will verify the block, so the server need not */
    JUP_FRAME_VERSION = 32,    /* PIN: the pin is only for a version of a name */
};

struct jup_frame {
    uint8_t op;
    int status; /* 0 or an error code */
    uint16_t flags;
    uint32_t tag;
    size_t size;
    const uint8_t *payload;
};

/* Writes a frame's header. The caller sends the payload after it. */
void jup_frame_pack(const struct jup_frame *frame, uint8_t header[JUP_FRAME_HEADER_SIZE]);

/*
 * Parses the frame that data starts with; its payload points into data. *needed is the frame's
 * length, or the header's if the header is incomplete. So the frame is whole if *needed <= size.
 * JUP_EPROTOCOL if the payload is too long.
 */
int jup_frame_parse(const uint8_t *data, size_t size, struct jup_frame *frame, size_t *needed);

/* How long the process behind a socket will stay. */
enum jup_tenure {
    JUP_TENURE_RESIDENT = 0,
    JUP_TENURE_PASSING = 1, /* a command: until its work is done */
    JUP_TENURE_LEAVING = 2, /* until its last client has gone */
};

/* Tells a server which connections are one client's. It is random, or all zeros for none. */
struct jup_token {
    uint8_t bytes[16];
};

struct jup_welcome {
    enum jup_tenure tenure;
    uint64_t instance; /* changes when the server restarts */
    struct jup_file_id own_files[JUP_OWN_FILES];
};

/* Packs the magic bytes and the protocol version, with which a greeting and a welcome start. */
void jup_hello_pack(struct jup_buffer *out);

/* Unpacks the magic bytes and the version. JUP_EPROTOCOL or JUP_EVERSION if one is invalid. */
int jup_hello_check(struct jup_cursor *cursor);

/* Unpacks the optional token of a greeting. It is all zeros if the client sent none. */
struct jup_token jup_token_unpack(struct jup_cursor *cursor);

/* The reply to HELLO. Unpacking fails as jup_hello_check() does. */
void jup_welcome_pack(const struct jup_welcome *welcome, struct jup_buffer *out);
int jup_welcome_unpack(struct jup_cursor *cursor, struct jup_welcome *welcome);

/* The reply to TRUST. */
void jup_trust_info_pack(const struct jup_trust_info *info, struct jup_buffer *out);
void jup_trust_info_unpack(struct jup_cursor *cursor, struct jup_trust_info *info);

/* The reply to RESOLVE. The info's status is not included: it goes in the frame's header. */
void jup_block_info_pack(const struct jup_block_info *info, struct jup_buffer *out);
void jup_block_info_unpack(struct jup_cursor *cursor, struct jup_block_info *info);

/* A name, in any request or reply. An unpacked name's bytes point into the cursor's data. */
void jup_name_pack(const struct jup_name *name, struct jup_buffer *out);
void jup_name_unpack(struct jup_cursor *cursor, struct jup_name *name);

/*
 * The reply to STATS or SPACE, as pairs of a name and a value. Unpacking reads to the cursor's end,
 * skips unknown names, and leaves the fields that were not sent as they are.
 */
void jup_stats_pack(struct jup_stats *stats, struct jup_buffer *out);
void jup_stats_unpack(struct jup_cursor *cursor, struct jup_stats *stats);

#endif
