/* Frames, and the messages in them. jupiter-protocol(5) is the specification. */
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
    JUP_FRAME_VERSION = 32,    /* PIN: it is only for a version of a name */
};

struct jup_frame {
    uint8_t op;
    int status; /* 0 or an error code */
    uint16_t flags;
    uint32_t tag;
    size_t size;
    const uint8_t *payload;
};

void jup_frame_pack(const struct jup_frame *frame, uint8_t header[JUP_FRAME_HEADER_SIZE]);

/*
 * Parses the frame that data starts with. *needed is the length of all of it, as far as that is
 * known, and the frame is whole if that is no more than size. JUP_EPROTOCOL if it is too long.
 */
int jup_frame_parse(const uint8_t *data, size_t size, struct jup_frame *frame, size_t *needed);

/* How long the process behind a socket will stay. */
enum jup_tenure {
    JUP_TENURE_RESIDENT = 0,
    JUP_TENURE_PASSING = 1, /* a command, until it is done */
    JUP_TENURE_LEAVING = 2, /* until its last client has gone */
};

/* What the connections of one client have in common. It is random, or all zeros for none. */
struct jup_token {
    uint8_t bytes[16];
};

struct jup_welcome {
    enum jup_tenure tenure;
    uint64_t instance; /* changes when the server restarts */
    struct jup_file_id own_files[JUP_OWN_FILES];
};

/* Unpacking sets the cursor's failed flag, and leaves what later versions may add. */
void jup_hello_pack(struct jup_buffer *out);
int jup_hello_check(struct jup_cursor *cursor);
struct jup_token jup_token_unpack(struct jup_cursor *cursor);
void jup_welcome_pack(const struct jup_welcome *welcome, struct jup_buffer *out);
int jup_welcome_unpack(struct jup_cursor *cursor, struct jup_welcome *welcome);

void jup_trust_info_pack(const struct jup_trust_info *info, struct jup_buffer *out);
void jup_trust_info_unpack(struct jup_cursor *cursor, struct jup_trust_info *info);

void jup_info_pack(const struct jup_block_info *info, struct jup_buffer *out);
void jup_info_unpack(struct jup_cursor *cursor, struct jup_block_info *info);

/* One layout serves for asking, setting and listing. The name's bytes stay in the cursor's. */
void jup_name_pack(const struct jup_name *name, struct jup_buffer *out);
void jup_name_unpack(struct jup_cursor *cursor, struct jup_name *name);

void jup_stats_pack(struct jup_stats *stats, struct jup_buffer *out);
void jup_stats_unpack(struct jup_cursor *cursor, struct jup_stats *stats);

#endif
