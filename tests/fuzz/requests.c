/*
 * Requests, through a server's connection to a new local store.
 *
 * An input is all that a client sends. In it, score_link(n) becomes the score of the nth WRITE.
 */
#include <errno.h>
#include <fcntl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "fuzz/files.h"
#include "fuzz/frames.h"
#include "rpc/server/state.h"
#include "rpc/wire/maintenance.h"
#include "store/local/local.h"
#include "store/roots/change.h"

enum {
    STREAM_MAX = 64 * 1024, /* fits in a socket's buffer */
    JOURNAL_SIZE = 27
};

/* With no slash, no shard is made outside the scratch store, and no URL leads to a server. */
static void confine(uint8_t *payload, size_t size)
{
    for (size_t i = 0; i < size; i++)
        if (payload[i] == '/')
            payload[i] = '_';
}

static bool asks_for_gc(struct jup_cursor requests)
{
    struct jup_frame frame;

    while (frame_take(&requests, &frame))
        if (frame.op == JUP_OP_GC)
            return true;
    return false;
}

static void follow_links(uint8_t *bytes, size_t size)
{
    struct jup_score scores[UINT8_MAX + 1];
    struct jup_cursor stream = jup_cursor_over(bytes, size);
    struct jup_frame frame;
    size_t count = 0;

    while (frame_take(&stream, &frame)) {
        uint8_t *payload = bytes + (frame.payload - bytes);

        for (size_t at = 0; at + JUP_SCORE_SIZE <= frame.size; at++)
            if (payload[at] == '@' && payload[at + 1] == '@' && payload[at + 2] < count)
                memcpy(payload + at, &scores[payload[at + 2]], JUP_SCORE_SIZE);
        if (frame.op == JUP_OP_ADD_SET || frame.op == JUP_OP_REPLACE_SHARD ||
            frame.op == JUP_OP_ATTACH_CLOUD)
            confine(payload, frame.size);
        if (frame.op == JUP_OP_JOURNAL && frame.size == JOURNAL_SIZE)
            payload[JOURNAL_SIZE - 1] = 0; /* to wait for news would take a second */
        if (frame.op == JUP_OP_WRITE && count < JUP_COUNT(scores))
            jup_score_compute(payload, frame.size, &scores[count++]);
    }
}

static void *serve(void *connection)
{
    jup_connection_serve(connection);
    return NULL;
}

static struct jup_buffer converse(struct jup_store *store, struct jup_cursor requests, bool as_tcp,
                                  unsigned rights)
{
    struct jup_server server = {.store = store,
                                .config = jup_local_config(store),
                                .instance = 1,
                                .alarm = -1,
                                .hook_lock = JUP_MUTEX(JUP_LOCK_SERVER_HOOK),
                                .session_lock = JUP_MUTEX(JUP_LOCK_SESSIONS),
                                .lock = JUP_MUTEX(JUP_LOCK_LEAF)};
    struct jup_connection connection = {.server = &server, .rights = rights, .is_tcp = as_tcp};
    struct jup_buffer replies = {0};
    uint8_t bytes[4096];
    ssize_t got;
    int ends[2];

    require_ok(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
    require_ok(fcntl(connection.channel.fd = ends[1], F_SETFL, O_NONBLOCK));
    require(send(ends[0], requests.at, requests.left, MSG_DONTWAIT) == (ssize_t)requests.left);
    require_ok(shutdown(ends[0], SHUT_WR));
    require_ok(pthread_create(&connection.thread, NULL, serve, &connection));
    while ((got = TEMP_FAILURE_RETRY(read(ends[0], bytes, sizeof bytes))) > 0)
        jup_buffer_add(&replies, bytes, (size_t)got);
    require(got == 0 || errno == ECONNRESET);
    require_ok(pthread_join(connection.thread, NULL));
    require_ok(close(ends[0]));
    require(server.wide_count == 0 && LIST_EMPTY(&server.sessions));
    return replies;
}

static bool is_stored(struct jup_store *store, const struct jup_score *score)
{
    bool present;

    require_ok(jup_store_has(store, score, 1, &present));
    return present;
}

/* Gives the score that the reply says is stored, or zeros. */
static struct jup_score check_success(const struct jup_frame *request,
                                      const struct jup_frame *reply)
{
    struct jup_cursor asked = jup_cursor_over(request->payload, request->size);
    struct jup_cursor answer = jup_cursor_over(reply->payload, reply->size);
    struct jup_score score = {0};
    struct jup_block_info info;
    struct jup_name wanted, name;

    if (request->op == JUP_OP_READ) {
        score = jup_cursor_score(&asked);
        require(hashes_to(reply->payload, reply->size, &score));
        require(asked.left == 0 || reply->size <= jup_cursor_int(&asked, 4));
    } else if (request->op == JUP_OP_WRITE) {
        score = jup_cursor_score(&answer);
        require(jup_cursor_done(&answer) && hashes_to(request->payload, request->size, &score));
    } else if (request->op == JUP_OP_HAS || request->op == JUP_OP_PIN) {
        if (request->op == JUP_OP_PIN || jup_cursor_int(&answer, 1))
            score = jup_cursor_score(&asked);
        require(jup_cursor_done(&answer) && request->size <= JUP_SCORE_SIZE + 2);
    } else if (request->op == JUP_OP_RESOLVE) {
        jup_block_info_unpack(&answer, &info);
        require(jup_cursor_done(&answer) && info.serial > 0);
        score = info.score;
    } else if (request->op == JUP_OP_NAME_GET || request->op == JUP_OP_NAME_SET) {
        jup_name_unpack(&asked, &wanted);
        jup_name_unpack(&answer, &name);
        require(jup_cursor_done(&asked) && jup_cursor_done(&answer) && name.version > 0);
        require(bytes_equal(name.bytes, name.size, wanted.bytes, wanted.size));
        if (!(name.flags & JUP_NAME_REMOVED))
            score = name.score;
    } else if (request->op == JUP_OP_NAME_LIST) {
        while (input_remains(&answer))
            jup_name_unpack(&answer, &name);
        require(!answer.failed);
    }
    return score;
}

static void check_peer_success(const struct jup_frame *request, const struct jup_frame *reply)
{
    struct jup_cursor answer = jup_cursor_over(reply->payload, reply->size);

    if (request->op == JUP_OP_CONFIRM)
        require(reply->size == request->size / JUP_SCORE_SIZE);
    if (request->op == JUP_OP_JOURNAL) {
        uint64_t serial = jup_position_unpack(&answer).serial;

        require(serial <= jup_cursor_int(&answer, 8) && jup_cursor_int(&answer, 1) <= 1);
        while (input_remains(&answer))
            jup_change_unpack(&answer, &(struct jup_change){0});
    }
    while (request->op == JUP_OP_LIST_PEERS && input_remains(&answer))
        jup_peer_info_unpack(&answer, &(struct jup_peer_info){0});
    require(!answer.failed);
}

static bool is_farewell(const struct jup_frame *reply)
{
    return reply->op == 0 && reply->tag == 0 &&
           (reply->status == JUP_EPROTOCOL || reply->status == JUP_EVERSION);
}

/* The store has no cloud tier, and cannot be given one. */
static int best_status(const struct jup_frame *request)
{
    if (request->op < JUP_OP_ATTACH_CLOUD || request->op > JUP_OP_DESCRIBE_CLOUD)
        return 0;
    return request->op == JUP_OP_ATTACH_CLOUD ? JUP_EINVAL : JUP_EABSENT;
}

/* Each whole request gets its own reply, in order, unless the greeting was wrong. */
static bool check_replies(struct jup_store *store, struct jup_cursor requests,
                          struct jup_cursor replies, bool as_tcp)
{
    struct jup_frame request, reply;
    bool all_done = true, collects = asks_for_gc(requests);

    for (bool first = true; frame_take(&requests, &request); first = false) {
        do {
            require(frame_take(&replies, &reply));
            if (first && is_farewell(&reply)) {
                require(replies.left == 0);
                return false;
            }
            require(reply.op == request.op && reply.tag == request.tag);
        } while (reply.flags & JUP_FRAME_MORE);
        require(reply.status != JUP_EIO && reply.status != JUP_ECORRUPT &&
                reply.status != JUP_ENOMEM);
        all_done &= reply.status == best_status(&request);
        if (reply.status) {
            require(reply.size > 0);
            continue;
        }
        require(first == (request.op == JUP_OP_HELLO));
        require(!as_tcp || request.op <= JUP_OP_SPACE || request.op == JUP_OP_LET_GO ||
                request.op == JUP_OP_AWAIT || request.op == JUP_OP_TRUST);
        check_peer_success(&request, &reply);
        struct jup_score stored = check_success(&request, &reply);

        require(collects || jup_score_is_zero(&stored) || is_stored(store, &stored));
    }
    if (requests.left >= JUP_FRAME_HEADER_SIZE && request.size > JUP_PAYLOAD_MAX)
        require(frame_take(&replies, &reply) && is_farewell(&reply));
    require(replies.left == 0);
    return all_done && requests.left == 0;
}

bool requests_run(struct jup_cursor input, bool as_tcp, bool as_peer)
{
    unsigned rights =
        as_tcp ? JUP_RIGHTS_PLAIN : JUP_RIGHTS_OWNER | (as_peer ? JUP_MAY_REPLICATE : 0);
    size_t size = JUP_MIN(input.left, STREAM_MAX);
    uint8_t *bytes = exact_copy(input.at, size);
    struct jup_store *store;

    follow_links(bytes, size);
    scratch_clear();
    require_ok(scratch_open_store(&store));
    struct jup_cursor requests = jup_cursor_over(bytes, size);
    struct jup_buffer replies = converse(store, requests, as_tcp, rights);
    bool sound =
        check_replies(store, requests, jup_cursor_over(replies.data, replies.size), as_tcp);

    require_ok(jup_store_close(store));
    jup_buffer_free(&replies);
    free(bytes);
    return sound;
}

static void seed_request(struct jup_buffer *seed, enum jup_op op, const void *payload, size_t size)
{
    frame_add(seed, (struct jup_frame){
                        .op = op, .tag = (uint32_t)seed->size, .payload = payload, .size = size});
}

static void seed_start(struct jup_buffer *seed, unsigned options)
{
    struct jup_buffer hello = {0};

    jup_buffer_add_int(seed, 1, options);
    jup_hello_pack(&hello);
    frame_move(seed, (struct jup_frame){.op = JUP_OP_HELLO}, &hello);
    seed_request(seed, JUP_OP_WRITE, "hello", 5);
}

static void seed_name(struct jup_buffer *seed, enum jup_op op, struct jup_name name)
{
    struct jup_buffer payload = {0};

    name.bytes = "name";
    name.size = 4;
    jup_name_pack(&name, &payload);
    frame_move(seed, (struct jup_frame){.op = op}, &payload);
}

static void seed_peers(struct jup_buffer *seed)
{
    const struct jup_score link = score_link(0);
    static const char peer[] = "an ID, which has 32 bytes in all"
                               "host:1";

    seed_start(seed, AS_PEER);
    seed_request(seed, JUP_OP_PIN, (uint8_t[JUP_SCORE_SIZE + 2]){'@', '@', [32] = 1, 2}, 34);
    seed_request(seed, JUP_OP_AWAIT, &link, sizeof link);
    seed_name(seed, JUP_OP_NAME_SET, (struct jup_name){.score = link});
    seed_request(seed, JUP_OP_JOURNAL, (uint8_t[JOURNAL_SIZE]){0}, JOURNAL_SIZE);
    seed_request(seed, JUP_OP_CONFIRM, (uint8_t[1 + JUP_SCORE_SIZE]){1, '@', '@'}, 33);
    seed_request(seed, JUP_OP_ADD_PEER, peer, sizeof peer);
    seed_request(seed, JUP_OP_LIST_PEERS, NULL, 0);
    seed_request(seed, JUP_OP_REMOVE_PEER, peer, JUP_SCORE_SIZE);
    seed_emit(seed);
}

static void seed_cloud(struct jup_buffer *seed)
{
    static const char attachment[] = "\1url\0endpoint\0jupiter-cloud-key-1 plain 00";

    seed_start(seed, 0);
    seed_request(seed, JUP_OP_ATTACH_CLOUD, attachment, sizeof attachment - 1);
    seed_request(seed, JUP_OP_SYNC_CLOUD, NULL, 0);
    seed_request(seed, JUP_OP_LIMIT_LOCAL, (uint8_t[8]){[4] = 1}, 8);
    seed_request(seed, JUP_OP_DESCRIBE_CLOUD, NULL, 0);
    seed_emit(seed);
}

void requests_seed(struct jup_buffer *seed)
{
    const struct jup_score link = score_link(0);

    seed_peers(seed);
    seed_cloud(seed);
    seed_start(seed, AS_TCP);
    seed_request(seed, JUP_OP_READ, &link, sizeof link);
    seed_request(seed, JUP_OP_READ, (uint8_t[JUP_SCORE_SIZE + 4]){'@', '@', [35] = 5}, 36);
    seed_request(seed, JUP_OP_HAS, &link, sizeof link);
    seed_request(seed, JUP_OP_PIN, &link, sizeof link);
    seed_request(seed, JUP_OP_SYNC, NULL, 0);
    seed_request(seed, JUP_OP_SPACE, NULL, 0);
    seed_request(seed, JUP_OP_TRUST, (uint8_t[]){JUP_TRUST_PREPARE | JUP_TRUST_ID}, 1);
    seed_emit(seed);

    seed_start(seed, 0);
    seed_request(seed, JUP_OP_RESOLVE, &link, sizeof link);
    seed_request(seed, JUP_OP_RESOLVE, "\0\0\0\0\0\0\0\1", 8);
    seed_request(seed, JUP_OP_LIST_PINS, NULL, 0);
    seed_request(seed, JUP_OP_STATS, NULL, 0);
    seed_request(seed, JUP_OP_CLAIM, "name", 4);
    seed_request(seed, JUP_OP_RELEASE, "name", 4);
    seed_emit(seed);

    seed_start(seed, 0);
    seed_name(seed, JUP_OP_NAME_SET, (struct jup_name){.score = link, .attachment = link});
    seed_name(seed, JUP_OP_NAME_SET,
              (struct jup_name){.expected = link, .flags = JUP_NAME_COMPARE | JUP_NAME_REMOVED});
    seed_name(seed, JUP_OP_NAME_GET, (struct jup_name){.version = 1});
    seed_request(seed, JUP_OP_NAME_LIST, NULL, 0);
    seed_emit(seed);

    seed_start(seed, 0);
    seed_request(seed, JUP_OP_ADD_SET, (uint8_t[11]){[2] = 2}, 11);
    seed_request(seed, JUP_OP_LIST_SHARDS, NULL, 0);
    seed_name(seed, JUP_OP_NAME_SET, (struct jup_name){.score = link});
    seed_name(seed, JUP_OP_NAME_FORGET, (struct jup_name){.flags = JUP_NAME_EARLIER});
    seed_request(seed, JUP_OP_UNPIN_VERSIONS, (uint8_t[1 + JUP_SCORE_SIZE]){0, '@', '@'}, 33);
    seed_request(seed, JUP_OP_UNPIN, &link, sizeof link);
    seed_request(seed, JUP_OP_LET_GO, "", 1);
    seed_request(seed, JUP_OP_GC, (uint8_t[]){JUP_GC_ALL}, 1);
    seed_emit(seed);
}
