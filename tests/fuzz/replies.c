/*
 * Replies, through the client. The linker sends its attempts to connect here, so it reaches nothing
 * but a socket pair that already holds all that the server will say.
 *
 * An input is a piece that chooses the calls, and a piece for each connection. That holds a piece
 * for each recv(). The client finds an old connection readable, and so makes a new one for each
 * call.
 */
#include <sys/socket.h>
#include <unistd.h>

#include "fuzz/frames.h"
#include "rpc/client/client.h"
#include "rpc/wire/cloud.h"
#include "rpc/wire/maintenance.h"

enum {
    CALLS_MAX = 8,
    PACKETS_MAX = 16,
    BATCH = 2
};

static const char *const texts[BATCH] = {"first", "second"};

static struct jup_cursor script;
static JUP_ARRAY(int) far_ends;

int connect_to_script(const char *where, int *fd) __asm__("__wrap_jup_socket_connect_unix");
int connect_by_tcp(const char *where, int timeout_ms,
                   int *fd) __asm__("__wrap_jup_socket_connect_tcp");

int connect_to_script(const char *where, int *fd)
{
    int ends[2];

    if (!input_remains(&script))
        return jup_fail(JUP_EOFFLINE, "%s: the input is used up", where);
    struct jup_cursor packets = piece_take(&script);

    require_ok(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0, ends));
    for (size_t i = 0; i < PACKETS_MAX && input_remains(&packets); i++) {
        struct jup_cursor packet = piece_take(&packets);

        require(send(ends[1], packet.at, packet.left, 0) == (ssize_t)packet.left);
    }
    require_ok(shutdown(ends[1], SHUT_WR));
    require_ok(jup_array_push(&far_ends, ends[1]));
    *fd = ends[0];
    return 0;
}

int connect_by_tcp(const char *where, int timeout_ms, int *fd)
{
    (void)timeout_ms;
    return connect_to_script(where, fd);
}

static struct jup_score score_of(size_t text)
{
    struct jup_score score;

    jup_score_compute(texts[text], strlen(texts[text]), &score);
    return score;
}

/* Whatever the server says, a read gives the right bytes or an error. */
static int call_read(struct jup_store *store)
{
    struct jup_read reads[BATCH];

    for (size_t i = 0; i < BATCH; i++)
        reads[i] = (struct jup_read){
            .score = score_of(i), .buffer = exact_allocate(8), .capacity = 8, .status = 1};
    int rc = jup_store_read(store, reads, BATCH);

    for (size_t i = 0; i < BATCH; i++) {
        if (reads[i].status)
            require(reads[i].status < 0 && rc);
        else
            require(bytes_equal(reads[i].buffer, reads[i].size, texts[i], strlen(texts[i])));
        free(reads[i].buffer);
    }
    return rc;
}

static int call_write(struct jup_store *store, unsigned flags, bool as_tcp)
{
    struct jup_write writes[BATCH];

    for (size_t i = 0; i < BATCH; i++)
        writes[i] = (struct jup_write){.data = texts[i], .size = strlen(texts[i])};
    int rc = jup_store_write(store, writes, BATCH, flags);

    for (size_t i = 0; !rc && as_tcp && i < BATCH; i++)
        require(hashes_to(writes[i].data, writes[i].size, &writes[i].score));
    return rc;
}

static int call_resolve(struct jup_store *store)
{
    struct jup_block_info infos[BATCH] = {{.serial = 1, .status = 1},
                                          {.score = score_of(1), .status = 1}};
    int rc = jup_store_resolve(store, infos, BATCH);

    for (size_t i = 0; i < BATCH; i++)
        require(infos[i].status == 0 || (infos[i].status < 0 && rc));
    return rc;
}

static int call_names(struct jup_store *store, enum jup_op op)
{
    struct jup_name names[BATCH];

    for (size_t i = 0; i < BATCH; i++)
        names[i] = (struct jup_name){.bytes = texts[i], .size = strlen(texts[i])};
    int rc = (op == JUP_OP_NAME_GET ? jup_name_get : jup_name_set)(store, names, BATCH);

    for (size_t i = 0; i < BATCH; i++) {
        require(names[i].bytes == texts[i] && names[i].size == strlen(texts[i]));
        require(names[i].status == 0 || (names[i].status < 0 && rc));
    }
    return rc;
}

/* A listing gives no more than the server had left to say. */
static int count_pin(void *unread, const struct jup_score *score)
{
    require(jup_cursor_take(unread, sizeof *score));
    return 0;
}

static int count_name(void *unread, const struct jup_name *name)
{
    require(name->size >= 1 && name->size <= JUP_NAME_MAX && jup_cursor_take(unread, name->size));
    free(exact_copy(name->bytes, name->size));
    return 0;
}

static int count_shard(void *unread, const struct jup_shard_info *shard)
{
    require(jup_cursor_take(unread, strlen(shard->path)));
    require(!shard->trouble || jup_cursor_take(unread, strlen(shard->trouble)));
    return 0;
}

static int count_peer(void *unread, const struct jup_peer_info *peer)
{
    require(peer->state <= JUP_PEER_AWAY && jup_cursor_take(unread, sizeof peer->id));
    require(!peer->address || jup_cursor_take(unread, strlen(peer->address)));
    require(!peer->trouble || jup_cursor_take(unread, strlen(peer->trouble)));
    return 0;
}

static int call(struct jup_store *store, enum jup_op op, bool as_tcp)
{
    struct jup_score scores[BATCH] = {score_of(0), score_of(1)};
    struct jup_cursor unread = script;

    switch (op) {
    case JUP_OP_READ:
        return call_read(store);
    case JUP_OP_WRITE:
        return call_write(store, 0, as_tcp);
    case JUP_OP_HAS:
        return jup_store_has(store, scores, BATCH, (bool[BATCH]){0});
    case JUP_OP_SYNC:
        return jup_store_sync(store);
    case JUP_OP_PIN:
        return jup_store_pin(store, scores, BATCH);
    case JUP_OP_STATS:
        return jup_store_stats(store, &(struct jup_stats){0});
    case JUP_OP_LIST_PINS:
        return jup_store_list_pins(store, count_pin, &unread);
    case JUP_OP_RESOLVE:
        return call_resolve(store);
    case JUP_OP_NAME_GET:
    case JUP_OP_NAME_SET:
        return call_names(store, op);
    case JUP_OP_NAME_LIST:
        return jup_name_list(store, count_name, &unread);
    case JUP_OP_CLAIM:
        return jup_name_claim(store, "name", 4);
    case JUP_OP_GC:
        return jup_store_gc(store, NULL, &(struct jup_gc_tally){0});
    case JUP_OP_LIST_SHARDS:
        return jup_store_list_shards(store, count_shard, &unread);
    case JUP_OP_AWAIT:
        return jup_store_await_copies(store, scores, NULL, NULL);
    case JUP_OP_LIST_PEERS:
        return jup_store_list_peers(store, count_peer, &unread);
    case JUP_OP_SYNC_CLOUD:
        return jup_store_sync_cloud(store, NULL, &(struct jup_cloud_tally){0});
    case JUP_OP_DESCRIBE_CLOUD:
        return jup_store_describe_cloud(store, &(struct jup_cloud_info){0});
    case JUP_OP_TRUST:
        return jup_store_trust(store, JUP_TRUST_ID, &(struct jup_trust_info){0});
    case JUP_OP_UNPIN_VERSIONS:
        return jup_store_unpin_versions(store, scores, BATCH, 0, (bool[BATCH]){0});
    default:
        return call_write(store, JUP_WRITE_PIN, as_tcp);
    }
}

bool replies_run(struct jup_cursor input, bool as_tcp)
{
    struct jup_client_options options = {.address = as_tcp ? "script" : NULL,
                                         .directory = as_tcp ? NULL : "script"};
    struct jup_cursor calls = piece_take(&input);
    struct jup_store *store;

    script = input;
    bool sound = jup_client_open(&options, &store, NULL) == 0;

    require(sound == (store != NULL));
    for (size_t i = 0; store && i < JUP_MIN(calls.left, CALLS_MAX); i++) {
        int rc = call(store, calls.at[i], as_tcp);

        require(rc <= 0 && jup_error_string(rc) && (rc == 0 || jup_error_errno(rc) > 0));
        sound &= rc == 0;
    }
    require_ok(jup_store_close(store));
    while (far_ends.count)
        require_ok(close(far_ends.items[--far_ends.count]));
    jup_array_free(&far_ends);
    return sound;
}

static void pack_answer(enum jup_op op, uint32_t i, struct jup_buffer *out)
{
    struct jup_name name = {.bytes = texts[i], .size = strlen(texts[i]), .score = score_of(i)};

    if (op == JUP_OP_HELLO)
        jup_welcome_pack(&(struct jup_welcome){.instance = 1}, out);
    else if (op == JUP_OP_READ)
        jup_buffer_add(out, name.bytes, name.size);
    else if (op == JUP_OP_WRITE || op == JUP_OP_LIST_PINS)
        jup_buffer_add_score(out, &name.score);
    else if (op == JUP_OP_HAS)
        jup_buffer_add_int(out, 1, i);
    else if (op == JUP_OP_STATS)
        jup_stats_pack(&(struct jup_stats){.blocks = 2}, out);
    else if (op == JUP_OP_RESOLVE)
        jup_block_info_pack(&(struct jup_block_info){.serial = i + 1, .score = name.score}, out);
    else if (op >= JUP_OP_NAME_GET && op <= JUP_OP_NAME_LIST)
        jup_name_pack(&name, out);
    else if (op == JUP_OP_GC)
        jup_gc_tally_pack(&(struct jup_gc_tally){.roots = i}, out);
    else if (op == JUP_OP_LIST_SHARDS)
        jup_shard_info_pack(&(struct jup_shard_info){.path = "a", .trouble = texts[i]}, out);
    else if (op == JUP_OP_AWAIT && i == 0)
        jup_buffer_add(out, "\1\2", 2);
    else if (op == JUP_OP_LIST_PEERS)
        jup_peer_info_pack(&(struct jup_peer_info){.address = "a:1", .trouble = texts[i]}, out);
    else if (op == JUP_OP_SYNC_CLOUD)
        jup_cloud_tally_pack(&(struct jup_cloud_tally){.bytes = i}, out);
    else if (op == JUP_OP_DESCRIBE_CLOUD)
        jup_cloud_info_pack(&(struct jup_cloud_info){.url = "a", .trouble = "b"}, out);
    else if (op == JUP_OP_TRUST)
        jup_trust_info_pack(&(struct jup_trust_info){.id = 1}, out);
    else if (op == JUP_OP_UNPIN_VERSIONS)
        jup_buffer_add(out, (uint8_t[BATCH]){1}, BATCH);
}

static void seed_packet(struct jup_buffer *packets, enum jup_op op, uint32_t count)
{
    bool in_parts = op == JUP_OP_LIST_PINS || op == JUP_OP_NAME_LIST || op >= JUP_OP_GC;
    struct jup_buffer packet = {0}, payload = {0};

    for (uint32_t i = 0; i < count; i++) {
        pack_answer(op, i, &payload);
        frame_move(&packet,
                   (struct jup_frame){.op = op,
                                      .tag = in_parts ? 0 : i,
                                      .flags = in_parts && i + 1 < count ? JUP_FRAME_MORE : 0},
                   &payload);
    }
    piece_move(packets, &packet);
}

void replies_seed(struct jup_buffer *seed)
{
    for (unsigned op = JUP_OP_READ; op <= JUP_OP_UNPIN_VERSIONS; op++) {
        struct jup_buffer packets = {0};

        if (op == JUP_OP_SPACE ||
            (op > JUP_OP_CLAIM && op != JUP_OP_GC && op != JUP_OP_LIST_SHARDS &&
             op != JUP_OP_AWAIT && op != JUP_OP_LIST_PEERS && op != JUP_OP_SYNC_CLOUD &&
             op < JUP_OP_DESCRIBE_CLOUD))
            continue;
        jup_buffer_add_int(seed, 1, FOR_CLIENT | (op % 2 ? AS_TCP : 0));
        piece_add(seed, &(uint8_t){op}, 1);
        seed_packet(&packets, JUP_OP_HELLO, 1);
        piece_add(seed, packets.data, packets.size);
        seed_packet(&packets, op,
                    op == JUP_OP_LIST_PEERS || op >= JUP_OP_DESCRIBE_CLOUD ? 1 : BATCH);
        piece_move(seed, &packets);
        seed_emit(seed);
    }
}
