/* Who may ask for what, and in what form. */
#include "rpc/server/handlers.h"
#include "store/base/array.h"

#define SCORE JUP_SCORE_SIZE
#define CLOUD "look after the cloud tier"

static const struct operation {
    jup_handler_fn *handle;
    const char *what;
    unsigned right; /* any one of these rights is enough */
    unsigned flags;
    size_t size_min, size_max;
} operations[] = {
    [JUP_OP_READ] = {jup_handle_read, "read", JUP_MAY_READ, JUP_FRAME_UNVERIFIED, SCORE, SCORE + 4},
    [JUP_OP_WRITE] = {jup_handle_write, "write", JUP_MAY_WRITE,
                      JUP_FRAME_UNPINNED | JUP_FRAME_RESERVE, 0, JUP_BLOCK_MAX},
    [JUP_OP_HAS] = {jup_handle_has, "read", JUP_MAY_READ, 0, SCORE, SCORE},
    [JUP_OP_SYNC] = {jup_handle_sync, "write", JUP_MAY_WRITE, 0, 0, 0},
    [JUP_OP_PIN] = {jup_handle_pin, "pin", JUP_MAY_WRITE, JUP_FRAME_VERSION, SCORE, SCORE + 2},
    [JUP_OP_SPACE] = {jup_handle_stats, "write", JUP_MAY_WRITE, 0, 0, 0},
    [JUP_OP_STATS] = {jup_handle_stats, "see statistics", JUP_MAY_LIST, 0, 0, 0},
    [JUP_OP_LIST_PINS] = {jup_handle_list, "list scores", JUP_MAY_LIST, 0, 0, 0},
    [JUP_OP_RESOLVE] = {jup_handle_resolve, "use serials", JUP_MAY_LIST | JUP_MAY_REPLICATE, 0, 8,
                        SCORE},
    [JUP_OP_NAME_GET] = {jup_handle_names, "use names", JUP_MAY_LIST, 0, 0, JUP_PAYLOAD_MAX},
    [JUP_OP_NAME_SET] = {jup_handle_names, "use names", JUP_MAY_ADD_NAME, 0, 0, JUP_PAYLOAD_MAX},
    [JUP_OP_NAME_LIST] = {jup_handle_list, "use names", JUP_MAY_LIST, 0, 0, 0},
    [JUP_OP_CLAIM] = {jup_handle_claim, "use names", JUP_MAY_NAME, 0, 1, JUP_NAME_MAX},
    [JUP_OP_RELEASE] = {jup_handle_claim, "use names", JUP_MAY_NAME, 0, 1, JUP_NAME_MAX},
    [JUP_OP_SCRUB] = {jup_handle_maintenance, "check the store", JUP_MAY_ADMINISTER, 0, 1, 1},
    [JUP_OP_REINDEX] = {jup_handle_maintenance, "reindex", JUP_MAY_ADMINISTER, 0, 1, 1},
    [JUP_OP_UNPIN] = {jup_handle_unpin, "forget", JUP_MAY_FORGET, 0, SCORE, JUP_BLOCK_MAX},
    [JUP_OP_NAME_FORGET] = {jup_handle_names, "forget", JUP_MAY_FORGET, 0, 0, JUP_PAYLOAD_MAX},
    [JUP_OP_LET_GO] = {jup_handle_let_go, "let go", JUP_MAY_READ | JUP_MAY_WRITE, 0, 1, 1},
    [JUP_OP_GC] = {jup_handle_gc, "collect garbage", JUP_MAY_ADMINISTER, 0, 1, 1},
    [JUP_OP_ADD_SET] = {jup_handle_add_set, "add shards", JUP_MAY_ADMINISTER, 0, 0,
                        JUP_PAYLOAD_MAX},
    [JUP_OP_REPLACE_SHARD] = {jup_handle_replace_shard, "replace shards", JUP_MAY_ADMINISTER, 0, 0,
                              JUP_PAYLOAD_MAX},
    [JUP_OP_LIST_SHARDS] = {jup_handle_list, "list shards", JUP_MAY_ADMINISTER, 0, 0, 0},
    [JUP_OP_JOURNAL] = {jup_handle_journal, "read the journal", JUP_MAY_REPLICATE, 0, 27, 27},
    [JUP_OP_CONFIRM] = {jup_handle_confirm, "count copies", JUP_MAY_REPLICATE, 0, 1,
                        1 + JUP_RUN_MAX *SCORE},
    [JUP_OP_AWAIT] = {jup_handle_await, "wait for copies", JUP_MAY_WRITE, 0, SCORE, SCORE},
    [JUP_OP_ADD_PEER] = {jup_handle_peer, "add peers", JUP_MAY_ADMINISTER, 0, SCORE + 1,
                         JUP_PAYLOAD_MAX},
    [JUP_OP_REMOVE_PEER] = {jup_handle_peer, "remove peers", JUP_MAY_ADMINISTER, 0, SCORE, SCORE},
    [JUP_OP_LIST_PEERS] = {jup_handle_list_peers, "list peers", JUP_MAY_ADMINISTER, 0, 0, 0},
    [JUP_OP_ATTACH_CLOUD] = {jup_handle_cloud, CLOUD, JUP_MAY_ADMINISTER, 0, 0, JUP_PAYLOAD_MAX},
    [JUP_OP_SYNC_CLOUD] = {jup_handle_cloud, CLOUD, JUP_MAY_ADMINISTER, 0, 0, 0},
    [JUP_OP_LIMIT_LOCAL] = {jup_handle_limit_local, CLOUD, JUP_MAY_ADMINISTER, 0, 8, 8},
    [JUP_OP_DESCRIBE_CLOUD] = {jup_handle_describe_cloud, CLOUD, JUP_MAY_ADMINISTER, 0, 0, 0},
    [JUP_OP_TRUST] = {jup_handle_trust, "use the store", JUP_MAY_READ | JUP_MAY_WRITE, 0, 1, 1},
    [JUP_OP_UNPIN_VERSIONS] = {jup_handle_unpin_versions, "forget", JUP_MAY_FORGET, 0, 1 + SCORE,
                               1 + JUP_BLOCK_MAX},
};

int jup_request_fail_malformed(const struct jup_frame *request)
{
    return jup_fail(JUP_EINVAL, "request %d has a malformed payload", request->op);
}

static bool is_well_formed(const struct jup_frame *request, const struct operation *operation)
{
    struct jup_cursor cursor = jup_cursor_over(request->payload, request->size);
    struct jup_name name;

    if (request->size < operation->size_min || request->size > operation->size_max)
        return false;
    if (request->op == JUP_OP_READ || request->op == JUP_OP_RESOLVE || request->op == JUP_OP_PIN)
        return request->size == operation->size_min || request->size == operation->size_max;
    if (request->op == JUP_OP_UNPIN)
        return request->size % SCORE == 0;
    if (request->op == JUP_OP_TRUST)
        return !(request->payload[0] & ~JUP_TRUST_FLAGS);
    if (request->op == JUP_OP_CONFIRM || request->op == JUP_OP_UNPIN_VERSIONS)
        return request->size % SCORE == 1 && request->payload[0] <= 1;
    if (request->op == JUP_OP_LET_GO)
        return !(request->payload[0] & ~JUP_LET_GO_EARLIER);
    if (request->op == JUP_OP_GC)
        return !(request->payload[0] & ~(JUP_GC_DRY_RUN | JUP_GC_ALL));
    if (operation->handle != jup_handle_names)
        return true;
    unsigned flags =
        request->op == JUP_OP_NAME_FORGET ? JUP_NAME_EARLIER : JUP_NAME_REMOVED | JUP_NAME_COMPARE;

    jup_name_unpack(&cursor, &name);
    return jup_cursor_done(&cursor) && !(name.flags & ~(flags | JUP_NAME_OUTDATED));
}

/* Anybody who can read may report a block missing, but only a check knows of all roots. */
static int vet_trust_flags(const struct jup_connection *connection, unsigned flags)
{
    if (flags & (JUP_TRUST_HURT | JUP_TRUST_WHOLE) && !(connection->rights & JUP_MAY_ADMINISTER))
        return jup_connection_refuse(connection, "check the store");
    if (flags & JUP_TRUST_MISSING && !(connection->rights & JUP_MAY_READ))
        return jup_connection_refuse(connection, "read");
    return flags & (JUP_TRUST_PREPARE | JUP_TRUST_REREAD) && !(connection->rights & JUP_MAY_WRITE)
               ? jup_connection_refuse(connection, "write")
               : 0;
}

/* A client without JUP_MAY_NAME must not learn a name's score by comparing, nor reduce copies. */
static int vet_particulars(const struct jup_connection *connection, const struct jup_frame *request)
{
    struct jup_cursor cursor = jup_cursor_over(request->payload, request->size);
    struct jup_name name = {0};

    if (request->op == JUP_OP_TRUST)
        return vet_trust_flags(connection, request->payload[0]);
    if (connection->rights & JUP_MAY_NAME)
        return 0;
    if (request->op == JUP_OP_NAME_SET)
        jup_name_unpack(&cursor, &name);
    if (name.flags & (JUP_NAME_REMOVED | JUP_NAME_COMPARE))
        return jup_connection_refuse(connection, "remove or compare names");
    return request->op == JUP_OP_PIN && request->size > SCORE
               ? jup_connection_refuse(connection, "choose the number of copies")
               : 0;
}

static int vet(const struct jup_connection *connection, const struct jup_frame *request)
{
    const struct operation *operation =
        request->op < JUP_COUNT(operations) ? &operations[request->op] : NULL;

    if (request->op == JUP_OP_HELLO)
        return jup_fail(JUP_EINVAL, "HELLO comes only once");
    if (!operation || !operation->handle)
        return jup_fail(JUP_EINVAL, "there is no request %d", request->op);
    if (!(connection->rights & operation->right))
        return jup_connection_refuse(connection, operation->what);
    if (request->status || request->flags & ~(operation->flags | JUP_FRAME_MORE))
        return jup_fail(JUP_EINVAL, "request %d has an unknown flag or a status", request->op);
    if (request->op == JUP_OP_WRITE && request->size > JUP_BLOCK_MAX)
        return jup_fail(JUP_ETOOBIG, "a block of %zu bytes is over the limit of %zu (256 KiB)",
                        request->size, JUP_BLOCK_MAX);
    return is_well_formed(request, operation) ? vet_particulars(connection, request)
                                              : jup_request_fail_malformed(request);
}

int jup_requests_answer(struct jup_connection *connection, const struct jup_frame *requests,
                        size_t *count)
{
    size_t sound = 0;
    int rc = 0;

    while (sound < *count && !(rc = vet(connection, &requests[sound])))
        sound++;
    *count = JUP_MAX(sound, 1);
    if (sound)
        return operations[requests->op].handle(connection, requests, count);
    jup_reply_status(connection, requests, rc, jup_error_message());
    return 0;
}

void jup_reply_failed_item(struct jup_connection *connection, const struct jup_frame *request,
                           int status, struct jup_failure *batch)
{
    jup_reply_status(connection, request, status, batch->code == status ? batch->message : NULL);
    batch->code = 0;
}
