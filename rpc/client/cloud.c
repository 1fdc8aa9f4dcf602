/* Having the server work on its cloud tier. */
#include "rpc/wire/cloud.h"
#include "rpc/client/state.h"

struct job {
    const struct jup_cloud_options *options;
    const struct jup_buffer *key;
    struct jup_cloud_tally *tally;
};

static int call(struct jup_store *store, struct jup_exchange exchange)
{
    exchange.count = 1;
    exchange.unrepeatable = true;
    return jup_client_call(store, &exchange);
}

static void pack_attachment(void *items, size_t i, struct jup_buffer *out, struct iovec *bulk)
{
    const struct job *job = items;

    (void)i;
    jup_attachment_pack(job->options, out);
    *bulk = (struct iovec){job->key->data, job->key->size};
}

/* Reports progress. It also runs while the server is silent, so that the caller can cancel. */
static int tell(void *items)
{
    const struct job *job = items;

    return JUP_PROGRESS(job->options, job->tally);
}

static int unpack_tally(void *items, size_t i, struct jup_cursor *reply)
{
    (void)i;
    jup_cloud_tally_unpack(reply, ((struct job *)items)->tally);
    return reply->failed ? 0 : tell(items);
}

/* The server refuses plain TCP too, but by then the cloud key would have been sent in the clear. */
int jup_client_attach_cloud(struct jup_store *store, const struct jup_cloud_options *options,
                            const struct jup_buffer *key, struct jup_cloud_tally *tally)
{
    const struct jup_dialer *dialer = &jup_client_of(store)->dialer;

    if (dialer->is_tcp && !dialer->key.context)
        return jup_fail(JUP_EDENIED,
                        "%s: a key file is not sent over plain TCP; use the store's directory, "
                        "as its owner, or TLS",
                        dialer->where);
    return call(store, (struct jup_exchange){.op = JUP_OP_ATTACH_CLOUD,
                                             .items = &(struct job){options, key, tally},
                                             .pack = pack_attachment,
                                             .unpack = unpack_tally,
                                             .idle = tell});
}

int jup_client_sync_cloud(struct jup_store *store, const struct jup_cloud_options *options,
                          struct jup_cloud_tally *tally)
{
    return call(store, (struct jup_exchange){.op = JUP_OP_SYNC_CLOUD,
                                             .items = &(struct job){options, NULL, tally},
                                             .unpack = unpack_tally,
                                             .idle = tell});
}

static void pack_limit(void *bytes, size_t i, struct jup_buffer *out, struct iovec *bulk)
{
    (void)i, (void)bulk;
    jup_buffer_add_int(out, 8, *(const uint64_t *)bytes);
}

int jup_client_limit_local(struct jup_store *store, uint64_t bytes)
{
    return call(store, (struct jup_exchange){
                           .op = JUP_OP_LIMIT_LOCAL, .items = &bytes, .pack = pack_limit});
}

static int unpack_info(void *info, size_t i, struct jup_cursor *reply)
{
    (void)i;
    jup_cloud_info_unpack(reply, info);
    return 0;
}

int jup_client_describe_cloud(struct jup_store *store, struct jup_cloud_info *info)
{
    return call(store, (struct jup_exchange){
                           .op = JUP_OP_DESCRIBE_CLOUD, .items = info, .unpack = unpack_info});
}
