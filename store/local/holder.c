#include "store/local/holder.h"

#include "store/base/system.h"
#include "store/blocks/write.h"
#include "store/cloud/tier/connection.h"
#include "store/home/loss.h"
#include "store/local/parts.h"
#include "store/peers/fetch.h"
#include "store/roots/claim.h"
#include "store/roots/history.h"
#include "store/roots/pin.h"
#include "store/volume/inspect.h"

static int count_call(struct jup_store *store, enum jup_call call, int64_t started_ns, int code)
{
    return jup_meter_count_call(&jup_local_of(store)->blocks.meters[call], started_ns, code);
}

int jup_local_write_for(struct jup_store *store, struct jup_holder *holder,
                        struct jup_write *writes, size_t count, unsigned flags)
{
    struct jup_local *local = jup_local_of(store);
    int64_t started_ns = jup_clock_steady_ns();
    int rc = flags & JUP_WRITE_PIN
                 ? jup_roots_write_pinned(&local->roots, holder, writes, count, flags)
                 : jup_blocks_write(&local->blocks, holder, writes, count, flags, NULL);

    return count_call(store, JUP_CALL_WRITE, started_ns, rc);
}

static int pin_and_count(struct jup_store *store, struct jup_pin_request request,
                         const struct jup_score *scores, size_t count)
{
    int64_t started_ns = jup_clock_steady_ns();

    return count_call(store, JUP_CALL_SYNC, started_ns,
                      jup_roots_pin(&jup_local_of(store)->roots, &request, scores, count));
}

int jup_local_pin_for(struct jup_store *store, struct jup_holder *holder,
                      const struct jup_score *scores, size_t count,
                      struct jup_redundancy redundancy)
{
    return pin_and_count(store, (struct jup_pin_request){JUP_PIN_TREE, holder, redundancy}, scores,
                         count);
}

int jup_local_pin_version_for(struct jup_store *store, struct jup_holder *holder,
                              const struct jup_score *score, struct jup_redundancy redundancy)
{
    return pin_and_count(store, (struct jup_pin_request){JUP_PIN_VERSION, holder, redundancy},
                         score, 1);
}

int jup_local_name_set_for(struct jup_store *store, struct jup_holder *holder,
                           struct jup_name *names, size_t count)
{
    int64_t started_ns = jup_clock_steady_ns();

    return count_call(store, JUP_CALL_SYNC, started_ns,
                      jup_roots_set_names(&jup_local_of(store)->roots, holder, names, count));
}

void jup_local_let_go_for(struct jup_store *store, struct jup_holder *holder, unsigned flags)
{
    jup_holds_let_go(&jup_local_of(store)->blocks.holds, holder, flags);
}

int jup_local_has_for(struct jup_store *store, struct jup_holder *holder,
                      const struct jup_score *scores, size_t count, bool *present)
{
    return jup_peers_has(&jup_local_of(store)->peers, holder, scores, count, present);
}

int jup_local_claim_for(struct jup_store *store, const struct jup_holder *holder,
                        const void *connection, const void *bytes, size_t size)
{
    return jup_roots_claim(&jup_local_of(store)->roots, holder, connection, bytes, size);
}

static int prepare_for_put(struct jup_local *local)
{
    int rc = jup_volume_check_writable(&local->volume);

    return rc ? rc : jup_volume_refresh(&local->volume);
}

/*
 * A missing block need not be a loss. A block that only a peer keeps is absent while that peer is
 * down, and the bucket's cleaner may have removed a block that a follower still lists.
 */
static enum jup_loss classify_missing_block(struct jup_local *local, bool is_believed)
{
    return is_believed && !local->members.peer_count && !jup_volume_is_copy(&local->volume)
               ? JUP_LOSS_HURT
               : JUP_LOSS_POSSIBLE;
}

int jup_local_trust_for(struct jup_store *store, struct jup_holder *holder, bool is_believed,
                        unsigned flags, struct jup_trust_info *info)
{
    struct jup_local *local = jup_local_of(store);
    int rc = flags & JUP_TRUST_PREPARE ? prepare_for_put(local) : 0;

    if (rc)
        return rc;
    if (flags & JUP_TRUST_REREAD) {
        holder->rereads++;
        jup_tier_drop_cache(&local->tier);
    }
    if (flags & JUP_TRUST_REREAD_END && holder->rereads)
        holder->rereads--;
    if (flags & JUP_TRUST_MISSING)
        jup_home_note_loss(&local->home, classify_missing_block(local, is_believed));
    if (flags & JUP_TRUST_HURT)
        jup_home_note_loss(&local->home, JUP_LOSS_HURT);
    if (flags & JUP_TRUST_WHOLE)
        jup_trust_clear(&local->home.trust, JUP_LOSS_HURT);
    info->cloud_ousted = local->tier.role == JUP_CLOUD_OUSTED;
    info->cloud_failing = jup_tier_is_failing(&local->tier);
    return flags & JUP_TRUST_ID ? jup_trust_id(&local->home.trust, &info->id) : 0;
}
