/* Having the server look after its store. */
#include "rpc/wire/maintenance.h"
#include "rpc/client/state.h"
#include "rpc/wire/finding.h"

struct upkeep {
    const struct jup_check_options *options;
    struct jup_check_tally *tally;
};

static void pack_flags(void *items, size_t i, struct jup_buffer *out, struct iovec *bulk)
{
    (void)i, (void)bulk;
    jup_buffer_add_int(out, 1, ((struct upkeep *)items)->options->flags);
}

static int unpack_part(void *items, size_t i, struct jup_cursor *reply)
{
    struct upkeep *upkeep = items;

    (void)i;
    return jup_check_part_unpack(reply, upkeep->options, upkeep->tally);
}

static int call(struct jup_store *store, enum jup_op op, struct upkeep upkeep)
{
    return jup_client_call(store, &(struct jup_exchange){.op = op,
                                                         .count = 1,
                                                         .items = &upkeep,
                                                         .pack = pack_flags,
                                                         .unpack = unpack_part,
                                                         .unrepeatable = true});
}

int jup_client_scrub(struct jup_store *store, const struct jup_check_options *options,
                     struct jup_check_tally *tally)
{
    return call(store, JUP_OP_SCRUB, (struct upkeep){options, tally});
}

int jup_client_reindex(struct jup_store *store, const struct jup_check_options *options,
                       struct jup_check_tally *tally)
{
    return call(store, JUP_OP_REINDEX, (struct upkeep){options, tally});
}

/* A request that is packed beforehand, and what takes its reply. */
struct errand {
    struct jup_buffer payload;
    const struct jup_gc_options *options;
    struct jup_gc_tally *tally;
    jup_shard_fn *each;
    jup_peer_fn *each_peer;
    jup_await_fn *progress;
    struct jup_buffer *reply;
    void *context;
};

static void pack_errand(void *items, size_t i, struct jup_buffer *out, struct iovec *bulk)
{
    const struct errand *errand = items;

    (void)i, (void)out;
    *bulk = (struct iovec){errand->payload.data, errand->payload.size};
}

/* Frees the payload. */
static int run(struct jup_store *store, enum jup_op op, struct errand *errand,
               int (*unpack)(void *items, size_t i, struct jup_cursor *reply))
{
    int rc = jup_buffer_status(&errand->payload);

    if (!rc && errand->payload.size > JUP_PAYLOAD_MAX)
        rc = jup_fail(JUP_ETOOBIG, "the paths are too long to be sent together");
    if (!rc)
        rc = jup_client_call(store, &(struct jup_exchange){.op = op,
                                                           .count = 1,
                                                           .items = errand,
                                                           .pack = pack_errand,
                                                           .unpack = unpack,
                                                           .unrepeatable = true});
    jup_buffer_free(&errand->payload);
    return rc;
}

int jup_client_let_go(struct jup_store *store, unsigned flags)
{
    struct errand errand = {0};

    if (!jup_client_of(store)->dialer.holding)
        return 0;
    jup_buffer_add_int(&errand.payload, 1, flags);
    return run(store, JUP_OP_LET_GO, &errand, NULL);
}

static int unpack_gc_tally(void *items, size_t i, struct jup_cursor *reply)
{
    const struct errand *errand = items;
    const struct jup_gc_options *options = errand->options;

    (void)i;
    jup_gc_tally_unpack(reply, errand->tally);
    return options->progress && !reply->failed ? options->progress(options->context, errand->tally)
                                               : 0;
}

int jup_client_gc(struct jup_store *store, const struct jup_gc_options *options,
                  struct jup_gc_tally *tally)
{
    struct errand errand = {.options = options, .tally = tally};

    jup_buffer_add_int(&errand.payload, 1, options->flags);
    return run(store, JUP_OP_GC, &errand, unpack_gc_tally);
}

int jup_client_add_set(struct jup_store *store, const struct jup_set_options *options)
{
    struct errand errand = {0};

    jup_set_pack(options, &errand.payload);
    return run(store, JUP_OP_ADD_SET, &errand, NULL);
}

int jup_client_replace_shard(struct jup_store *store, unsigned number, const char *directory)
{
    struct errand errand = {0};

    jup_buffer_add_int(&errand.payload, 4, number);
    jup_text_pack(directory, &errand.payload);
    return run(store, JUP_OP_REPLACE_SHARD, &errand, NULL);
}

static int unpack_shards(void *items, size_t i, struct jup_cursor *reply)
{
    const struct errand *errand = items;
    int rc = 0;

    (void)i;
    while (!rc && reply->left && !reply->failed) {
        struct jup_shard_info shard;

        jup_shard_info_unpack(reply, &shard);
        if (!reply->failed)
            rc = errand->each(errand->context, &shard);
    }
    return rc;
}

int jup_client_list_shards(struct jup_store *store, jup_shard_fn *each, void *context)
{
    return run(store, JUP_OP_LIST_SHARDS, &(struct errand){.each = each, .context = context},
               unpack_shards);
}

static int unpack_nodes(void *items, size_t i, struct jup_cursor *reply)
{
    const struct errand *errand = items;

    (void)i;
    if (reply->left == 0)
        return 0;
    unsigned nodes = (unsigned)jup_cursor_int(reply, 1), min = (unsigned)jup_cursor_int(reply, 1);

    return errand->progress(errand->context, nodes, min);
}

int jup_client_await_copies(struct jup_store *store, const struct jup_score *score,
                            jup_await_fn *progress, void *context)
{
    struct errand errand = {.progress = progress, .context = context};

    jup_buffer_add_score(&errand.payload, score);
    return run(store, JUP_OP_AWAIT, &errand, unpack_nodes);
}

int jup_client_add_peer(struct jup_store *store, const struct jup_score *id, const char *address)
{
    struct errand errand = {0};

    jup_buffer_add_score(&errand.payload, id);
    jup_text_pack(address, &errand.payload);
    return run(store, JUP_OP_ADD_PEER, &errand, NULL);
}

int jup_client_remove_peer(struct jup_store *store, const struct jup_score *id)
{
    struct errand errand = {0};

    jup_buffer_add_score(&errand.payload, id);
    return run(store, JUP_OP_REMOVE_PEER, &errand, NULL);
}

static int unpack_peers(void *items, size_t i, struct jup_cursor *reply)
{
    const struct errand *errand = items;
    struct jup_peer_info peer;
    int rc = 0;

    (void)i;
    while (!rc && reply->left && (jup_peer_info_unpack(reply, &peer), !reply->failed))
        rc = errand->each_peer(errand->context, &peer);
    return rc;
}

int jup_client_list_peers(struct jup_store *store, jup_peer_fn *each, void *context)
{
    return run(store, JUP_OP_LIST_PEERS, &(struct errand){.each_peer = each, .context = context},
               unpack_peers);
}

static int keep_reply(void *items, size_t i, struct jup_cursor *reply)
{
    const struct errand *errand = items;

    (void)i;
    jup_buffer_add(errand->reply, reply->at, reply->left);
    return jup_buffer_status(errand->reply);
}

int jup_client_ask(struct jup_store *store, enum jup_op op, const struct jup_buffer *request,
                   struct jup_buffer *reply)
{
    struct errand errand = {.reply = reply};

    jup_buffer_add(&errand.payload, request->data, request->size);
    errand.payload.failed |= request->failed;
    return run(store, op, &errand, keep_reply);
}
