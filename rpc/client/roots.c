/* Pins, serials and names over the socket. */
#include "rpc/client/state.h"

struct listing {
    jup_pin_fn *each_pin;
    jup_name_fn *each_name;
    void *context;
};

static int unpack_listing(void *items, size_t i, struct jup_cursor *reply)
{
    const struct listing *listing = items;
    int rc = 0;

    (void)i;
    while (!rc && reply->left && !reply->failed) {
        struct jup_name name;

        if (listing->each_pin)
            name.score = jup_cursor_score(reply);
        else
            jup_name_unpack(reply, &name);
        if (!reply->failed)
            rc = listing->each_pin ? listing->each_pin(listing->context, &name.score)
                                   : listing->each_name(listing->context, &name);
    }
    return rc;
}

static int list(struct jup_store *store, enum jup_op op, struct listing listing)
{
    return jup_client_call(store, &(struct jup_exchange){.op = op,
                                                         .count = 1,
                                                         .items = &listing,
                                                         .unpack = unpack_listing,
                                                         .unrepeatable = true});
}

int jup_client_list_pins(struct jup_store *store, jup_pin_fn *each, void *context)
{
    return list(store, JUP_OP_LIST_PINS, (struct listing){.each_pin = each, .context = context});
}

int jup_client_name_list(struct jup_store *store, jup_name_fn *each, void *context)
{
    return list(store, JUP_OP_NAME_LIST, (struct listing){.each_name = each, .context = context});
}

static void pack_key(void *items, size_t i, struct jup_buffer *out, struct iovec *bulk)
{
    const struct jup_block_info *info = (struct jup_block_info *)items + i;

    (void)bulk;
    if (info->serial)
        jup_buffer_add_int(out, 8, info->serial);
    else
        jup_buffer_add_score(out, &info->score);
}

static int unpack_info(void *items, size_t i, struct jup_cursor *reply)
{
    jup_block_info_unpack(reply, (struct jup_block_info *)items + i);
    return 0;
}

static int *info_status(void *items, size_t i)
{
    return &((struct jup_block_info *)items)[i].status;
}

int jup_client_resolve(struct jup_store *store, struct jup_block_info *infos, size_t count)
{
    struct jup_exchange exchange = {
        .op = JUP_OP_RESOLVE,
        .count = count,
        .items = infos,
        .pack = pack_key,
        .unpack = unpack_info,
        .status = info_status,
    };

    return jup_client_call(store, &exchange);
}

static void pack_name(void *items, size_t i, struct jup_buffer *out, struct iovec *bulk)
{
    (void)bulk;
    jup_name_pack((struct jup_name *)items + i, out);
}

static int unpack_name(void *items, size_t i, struct jup_cursor *reply)
{
    struct jup_name *name = (struct jup_name *)items + i, answer;

    jup_name_unpack(reply, &answer);
    answer.bytes = name->bytes;
    answer.size = name->size;
    if (!reply->failed)
        *name = answer;
    return 0;
}

static int *name_status(void *items, size_t i)
{
    return &((struct jup_name *)items)[i].status;
}

static int call_with_names(struct jup_store *store, enum jup_op op, struct jup_name *names,
                           size_t count)
{
    struct jup_exchange exchange = {
        .op = op,
        .count = count,
        .items = names,
        .pack = pack_name,
        .unpack = unpack_name,
        .status = name_status,
        .implies_sync = op == JUP_OP_NAME_SET,
        .unrepeatable = op != JUP_OP_NAME_GET,
    };

    return jup_client_call(store, &exchange);
}

int jup_client_name_get(struct jup_store *store, struct jup_name *names, size_t count)
{
    return call_with_names(store, JUP_OP_NAME_GET, names, count);
}

int jup_client_name_set(struct jup_store *store, struct jup_name *names, size_t count)
{
    return call_with_names(store, JUP_OP_NAME_SET, names, count);
}

int jup_client_name_forget(struct jup_store *store, struct jup_name *names, size_t count)
{
    return call_with_names(store, JUP_OP_NAME_FORGET, names, count);
}

static void pack_bytes(void *bytes, size_t i, struct jup_buffer *out, struct iovec *bulk)
{
    (void)i, (void)out;
    *bulk = *(struct iovec *)bytes;
}

/*
 * The server checks all the scores of one UNPIN before it unpins any. When the scores need several
 * requests, the client must make that check.
 */
static int require_pins(struct jup_store *store, const struct jup_score *scores, size_t count)
{
    struct jup_block_info *infos = calloc(count, sizeof *infos);
    int rc = 0;

    if (!infos)
        return jup_fail_memory();
    for (size_t i = 0; i < count; i++)
        infos[i].score = scores[i];
    (void)jup_client_resolve(store, infos, count); /* a pin outlives a block that is lost */
    for (size_t i = 0; !rc && i < count; i++)
        if (infos[i].status == 0 && !infos[i].pinned)
            rc = jup_fail(JUP_EABSENT, "%s is not pinned", JUP_HEX(&scores[i]));
    free(infos);
    return rc;
}

int jup_client_unpin(struct jup_store *store, const struct jup_score *scores, size_t count)
{
    int rc = count > JUP_UNPIN_MAX ? require_pins(store, scores, count) : 0;

    for (size_t i = 0; !rc && i < count; i += JUP_UNPIN_MAX) {
        struct iovec some = {(void *)&scores[i],
                             JUP_MIN(count - i, JUP_UNPIN_MAX) * sizeof *scores};

        rc = jup_client_call(store, &(struct jup_exchange){.op = JUP_OP_UNPIN,
                                                           .count = 1,
                                                           .items = &some,
                                                           .pack = pack_bytes,
                                                           .unrepeatable = true});
    }
    return rc;
}

struct unpinning {
    const struct jup_score *scores;
    size_t count;
    unsigned flags;
    bool *dropped;
};

static void pack_unpinning(void *items, size_t i, struct jup_buffer *out, struct iovec *bulk)
{
    const struct unpinning *unpinning = items;

    (void)i;
    jup_buffer_add_int(out, 1, unpinning->flags);
    *bulk = (struct iovec){(void *)unpinning->scores, unpinning->count * JUP_SCORE_SIZE};
}

static int unpack_dropped(void *items, size_t i, struct jup_cursor *reply)
{
    const struct unpinning *unpinning = items;

    for (i = 0; i < unpinning->count; i++)
        unpinning->dropped[i] = jup_cursor_int(reply, 1) != 0;
    return 0;
}

/* The fallback for a server of release 1, which cannot tell direct pins from those of versions. */
static int unpin_any(struct jup_store *store, const struct unpinning *unpinning)
{
    bool is_dry = unpinning->flags & JUP_UNPIN_DRY_RUN;
    int rc = 0;

    for (size_t i = 0; !rc && i < unpinning->count; i++) {
        const struct jup_score *score = &unpinning->scores[i];

        rc = is_dry ? require_pins(store, score, 1) : jup_client_unpin(store, score, 1);
        unpinning->dropped[i] = rc == 0;
        rc = rc == JUP_EABSENT ? 0 : rc;
    }
    return rc;
}

int jup_client_unpin_versions(struct jup_store *store, const struct jup_score *scores, size_t count,
                              unsigned flags, bool *dropped)
{
    int rc = 0;

    for (size_t i = 0; !rc && i < count; i += JUP_UNPIN_MAX) {
        struct unpinning some = {scores + i, JUP_MIN(count - i, JUP_UNPIN_MAX), flags, dropped + i};

        rc = jup_client_call(store, &(struct jup_exchange){.op = JUP_OP_UNPIN_VERSIONS,
                                                           .count = 1,
                                                           .items = &some,
                                                           .pack = pack_unpinning,
                                                           .unpack = unpack_dropped,
                                                           .unrepeatable = true});
        if (rc == JUP_EINVAL)
            rc = unpin_any(store, &some);
    }
    return rc;
}

static int call_about_claim(struct jup_store *store, enum jup_op op, const void *bytes, size_t size)
{
    struct jup_client *client = jup_client_of(store);
    struct iovec name = {(void *)bytes, size};
    struct jup_exchange exchange = {.op = op, .count = 1, .items = &name, .pack = pack_bytes};
    int rc = 0;

    /* Claims end with their connection, so a release never needs to wait for a new one. */
    jup_mutex_lock(&client->claim_lock);
    if (op == JUP_OP_CLAIM ||
        jup_client_connection_is_alive(&client->dialer, client->claim_connection))
        rc = jup_dialer_call_on(&client->dialer, &client->claim_connection, &exchange);
    jup_mutex_unlock(&client->claim_lock);
    return rc;
}

int jup_client_claim(struct jup_store *store, const void *holder, const void *bytes, size_t size)
{
    (void)holder;
    return call_about_claim(store, JUP_OP_CLAIM, bytes, size);
}

/* If this fails, the connection is gone, and the claim with it. */
void jup_client_release(struct jup_store *store, const void *holder, const void *bytes, size_t size)
{
    (void)holder;
    (void)call_about_claim(store, JUP_OP_RELEASE, bytes, size);
}
