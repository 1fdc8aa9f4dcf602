/* Asking a server how far its store can be relied on. */
#include "rpc/client/state.h"
#include "store/base/system.h"

struct question {
    unsigned flags;
    struct jup_trust_info *info;
};

static void pack_question(void *items, size_t i, struct jup_buffer *out, struct iovec *bulk)
{
    (void)i, (void)bulk;
    jup_buffer_add_int(out, 1, ((struct question *)items)->flags);
}

static int unpack_answer(void *items, size_t i, struct jup_cursor *reply)
{
    (void)i;
    jup_trust_info_unpack(reply, ((struct question *)items)->info);
    return 0;
}

/* A server of release 1 has no trust ID. The time at which it last met damage stands in for one. */
static int ask_release_1(struct jup_store *store, struct jup_trust_info *info)
{
    struct jup_stats stats;
    int rc = jup_store_stats(store, &stats);

    if (rc)
        return rc == JUP_EDENIED ? 0 : rc;
    info->id = stats.damage_ns;
    info->cloud_failing = stats.cloud_failing;
    info->cloud_ousted = stats.cloud_role == JUP_CLOUD_OUSTED;
    return stats.faults ? jup_random_fill(&info->id, sizeof info->id) : 0;
}

int jup_client_trust(struct jup_store *store, unsigned flags, struct jup_trust_info *info)
{
    int rc = jup_client_call(store, &(struct jup_exchange){.op = JUP_OP_TRUST,
                                                           .count = 1,
                                                           .items = &(struct question){flags, info},
                                                           .pack = pack_question,
                                                           .unpack = unpack_answer});

    return rc == JUP_EINVAL ? ask_release_1(store, info) : rc;
}
