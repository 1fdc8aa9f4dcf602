/* The requests for maintenance, for the list of peers, and from one peer to another. */
#include "rpc/wire/maintenance.h"
#include "rpc/client/state.h"
#include "rpc/wire/finding.h"

struct maintenance {
    const struct jup_check_options *options;
    struct jup_check_tally *tally;
};

static void pack_flags(void *items, size_t i, struct jup_buffer *out, struct iovec *bulk)
{
    (void)i, (void)bulk;
    jup_buffer_add_int(out, 1, ((struct maintenance *)items)->options->flags);
}

static int unpack_part(void *items, size_t i, struct jup_cursor *reply)
{
    struct maintenance *maintenance = items;

    (void)i;
    return jup_check_part_unpack(reply, maintenance->options, maintenance->tally);
}

static int call(struct jup_store *store, enum jup_op op, struct maintenance maintenance)
{
    return jup_client_call(store, &(struct jup_exchange){.op = op,
                                                         .count = 1,
                                                         .items = &maintenance,
                                                         .pack = pack_flags,
                                                         .unpack = unpack_part,
                                                         .unrepeatable = true});
}

int jup_client_scrub(struct jup_store *store, const struct jup_check_options *options,
                     struct jup_check_tally *tally)
{
    return call(store, JUP_OP_SCRUB, (struct maintenance){options, tally});
}

int jup_client_reindex(struct jup_store *store, const struct jup_check_options *options,
                       struct jup_check_tally *tally)
{
    return call(store, JUP_OP_REINDEX, (struct maintenance){options, tally});
}

/* A request whose payload is packed in advance, and the callbacks for its reply. */
struct job {
    struct jup_buffer payload;
    const struct jup_gc_options *options;
    struct jup_gc_tally *tally;
    jup_shard_fn *each;
    jup_peer_fn *each_peer;
    jup_await_fn *progress;
    struct jup_buffer *reply;
    void *context;
};

static void pack_job(void *items, size_t i, struct jup_buffer *out, struct iovec *bulk)
{
    const struct job *job = items;

    (void)i, (void)out;
    *bulk = (struct iovec){job->payload.data, job->payload.size};
}

/* Frees the payload. */
static int run(struct jup_store *store, enum jup_op op, struct job *job,
               int (*unpack)(void *items, size_t i, struct jup_cursor *reply))
{
    int rc = jup_buffer_status(&job->payload);

    if (!rc && job->payload.size > JUP_PAYLOAD_MAX)
        rc = jup_fail(JUP_ETOOBIG, "the paths are too long to be sent together");
    if (!rc)
        rc = jup_client_call(store, &(struct jup_exchange){.op = op,
                                                           .count = 1,
                                                           .items = job,
                                                           .pack = pack_job,
                                                           .unpack = unpack,
                                                           .unrepeatable = true});
    jup_buffer_free(&job->payload);
    return rc;
}

int jup_client_let_go(struct jup_store *store, unsigned flags)
{
    struct job job = {0};

    if (!jup_client_of(store)->dialer.holding)
        return 0;
    jup_buffer_add_int(&job.payload, 1, flags);
    return run(store, JUP_OP_LET_GO, &job, NULL);
}

static int unpack_gc_tally(void *items, size_t i, struct jup_cursor *reply)
{
    const struct job *job = items;
    const struct jup_gc_options *options = job->options;

    (void)i;
    jup_gc_tally_unpack(reply, job->tally);
    return options->progress && !reply->failed ? options->progress(options->context, job->tally)
                                               : 0;
}

int jup_client_gc(struct jup_store *store, const struct jup_gc_options *options,
                  struct jup_gc_tally *tally)
{
    struct job job = {.options = options, .tally = tally};

    jup_buffer_add_int(&job.payload, 1, options->flags);
    return run(store, JUP_OP_GC, &job, unpack_gc_tally);
}

int jup_client_add_set(struct jup_store *store, const struct jup_set_options *options)
{
    struct job job = {0};

    jup_set_pack(options, &job.payload);
    return run(store, JUP_OP_ADD_SET, &job, NULL);
}

int jup_client_replace_shard(struct jup_store *store, unsigned number, const char *directory)
{
    struct job job = {0};

    jup_buffer_add_int(&job.payload, 4, number);
    jup_text_pack(directory, &job.payload);
    return run(store, JUP_OP_REPLACE_SHARD, &job, NULL);
}

static int unpack_shards(void *items, size_t i, struct jup_cursor *reply)
{
    const struct job *job = items;
    int rc = 0;

    (void)i;
    while (!rc && reply->left && !reply->failed) {
        struct jup_shard_info shard;

        jup_shard_info_unpack(reply, &shard);
        if (!reply->failed)
            rc = job->each(job->context, &shard);
    }
    return rc;
}

int jup_client_list_shards(struct jup_store *store, jup_shard_fn *each, void *context)
{
    return run(store, JUP_OP_LIST_SHARDS, &(struct job){.each = each, .context = context},
               unpack_shards);
}

static int unpack_nodes(void *items, size_t i, struct jup_cursor *reply)
{
    const struct job *job = items;

    (void)i;
    if (reply->left == 0)
        return 0;
    unsigned nodes = (unsigned)jup_cursor_int(reply, 1), min = (unsigned)jup_cursor_int(reply, 1);

    return job->progress(job->context, nodes, min);
}

int jup_client_await_copies(struct jup_store *store, const struct jup_score *score,
                            jup_await_fn *progress, void *context)
{
    struct job job = {.progress = progress, .context = context};

    jup_buffer_add_score(&job.payload, score);
    return run(store, JUP_OP_AWAIT, &job, unpack_nodes);
}

int jup_client_add_peer(struct jup_store *store, const struct jup_score *id, const char *address)
{
    struct job job = {0};

    jup_buffer_add_score(&job.payload, id);
    jup_text_pack(address, &job.payload);
    return run(store, JUP_OP_ADD_PEER, &job, NULL);
}

int jup_client_remove_peer(struct jup_store *store, const struct jup_score *id)
{
    struct job job = {0};

    jup_buffer_add_score(&job.payload, id);
    return run(store, JUP_OP_REMOVE_PEER, &job, NULL);
}

static int unpack_peers(void *items, size_t i, struct jup_cursor *reply)
{
    const struct job *job = items;
    struct jup_peer_info peer;
    int rc = 0;

    (void)i;
    while (!rc && reply->left && (jup_peer_info_unpack(reply, &peer), !reply->failed))
        rc = job->each_peer(job->context, &peer);
    return rc;
}

int jup_client_list_peers(struct jup_store *store, jup_peer_fn *each, void *context)
{
    return run(store, JUP_OP_LIST_PEERS, &(struct job){.each_peer = each, .context = context},
               unpack_peers);
}

static int keep_reply(void *items, size_t i, struct jup_cursor *reply)
{
    const struct job *job = items;

    (void)i;
    jup_buffer_add(job->reply, reply->at, reply->left);
    return jup_buffer_status(job->reply);
}

int jup_client_ask(struct jup_store *store, enum jup_op op, const struct jup_buffer *request,
                   struct jup_buffer *reply)
{
    struct job job = {.reply = reply};

    jup_buffer_add(&job.payload, request->data, request->size);
    job.payload.failed |= request->failed;
    return run(store, op, &job, keep_reply);
}
