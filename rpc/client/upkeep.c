/* Having the server scrub or reindex. */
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
