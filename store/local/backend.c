/* The table of the block interface, for a local store. */
#include "store/base/system.h"
#include "store/blocks/read.h"
#include "store/cloud/tier/attach.h"
#include "store/cloud/tier/sync.h"
#include "store/local/holder.h"
#include "store/local/local.h"
#include "store/local/parts.h"
#include "store/local/stats.h"
#include "store/members/peer_list.h"
#include "store/peers/fetch.h"
#include "store/peers/replicas.h"
#include "store/roots/claim.h"
#include "store/roots/history.h"
#include "store/roots/name.h"
#include "store/roots/pin.h"
#include "store/volume/grow.h"
#include "store/volume/maintenance.h"
#include "store/volume/stats.h"
#include "store/volume/sync.h"

static int local_read(struct jup_store *store, struct jup_read *reads, size_t count)
{
    return jup_blocks_serve(&jup_local_of(store)->blocks, reads, count, true, false);
}

static int local_write(struct jup_store *store, struct jup_write *writes, size_t count,
                       unsigned flags)
{
    return jup_local_write_for(store, &jup_local_of(store)->holder, writes, count, flags);
}

static int local_pin(struct jup_store *store, const struct jup_score *scores, size_t count,
                     struct jup_redundancy redundancy)
{
    return jup_local_pin_for(store, &jup_local_of(store)->holder, scores, count, redundancy);
}

static int local_pin_version(struct jup_store *store, const struct jup_score *score,
                             struct jup_redundancy redundancy)
{
    return jup_local_pin_version_for(store, &jup_local_of(store)->holder, score, redundancy);
}

static int local_name_set(struct jup_store *store, struct jup_name *names, size_t count)
{
    return jup_local_name_set_for(store, &jup_local_of(store)->holder, names, count);
}

static int local_claim(struct jup_store *store, const void *holder, const void *bytes, size_t size)
{
    return jup_local_claim_for(store, &jup_local_of(store)->holder, holder, bytes, size);
}

static int local_trust(struct jup_store *store, unsigned flags, struct jup_trust_info *info)
{
    return jup_local_trust_for(store, &jup_local_of(store)->holder, true, flags, info);
}

static int local_has(struct jup_store *store, const struct jup_score *scores, size_t count,
                     bool *present)
{
    return jup_local_has_for(store, &jup_local_of(store)->holder, scores, count, present);
}

static int local_let_go(struct jup_store *store, unsigned flags)
{
    jup_local_let_go_for(store, &jup_local_of(store)->holder, flags);
    return 0;
}

static int local_sync(struct jup_store *store)
{
    struct jup_local *local = jup_local_of(store);
    int64_t started_ns = jup_clock_steady_ns();
    int rc = jup_volume_sync(&local->volume);

    return jup_meter_count_call(&local->blocks.meters[JUP_CALL_SYNC], started_ns, rc);
}

static int local_list_pins(struct jup_store *store, jup_pin_fn *each, void *context)
{
    return jup_roots_list_pins(&jup_local_of(store)->roots, each, context);
}

static int local_resolve(struct jup_store *store, struct jup_block_info *infos, size_t count)
{
    return jup_peers_resolve(&jup_local_of(store)->peers, infos, count);
}

static int local_name_get(struct jup_store *store, struct jup_name *names, size_t count)
{
    return jup_roots_get_names(&jup_local_of(store)->roots, names, count);
}

static int local_name_list(struct jup_store *store, jup_name_fn *each, void *context)
{
    return jup_roots_list_names(&jup_local_of(store)->roots, each, context);
}

static int local_name_forget(struct jup_store *store, struct jup_name *names, size_t count)
{
    return jup_roots_forget_names(&jup_local_of(store)->roots, names, count);
}

static void local_release(struct jup_store *store, const void *connection, const void *bytes,
                          size_t size)
{
    jup_roots_release(&jup_local_of(store)->roots, connection, bytes, size);
}

static int local_unpin(struct jup_store *store, const struct jup_score *scores, size_t count)
{
    return jup_roots_unpin(&jup_local_of(store)->roots, scores, count);
}

static int local_unpin_versions(struct jup_store *store, const struct jup_score *scores,
                                size_t count, unsigned flags, bool *dropped)
{
    return jup_roots_unpin_versions(&jup_local_of(store)->roots, scores, count, flags, dropped);
}

static int local_scrub(struct jup_store *store, const struct jup_check_options *options,
                       struct jup_check_tally *tally)
{
    return jup_scrub_run(&jup_local_of(store)->scrub, options, tally);
}

static int local_reindex(struct jup_store *store, const struct jup_check_options *options,
                         struct jup_check_tally *tally)
{
    return jup_volume_reindex(&jup_local_of(store)->volume, options, tally);
}

static int local_gc(struct jup_store *store, const struct jup_gc_options *options,
                    struct jup_gc_tally *tally)
{
    return jup_gc_run(&jup_local_of(store)->gc, options, tally);
}

static int local_add_set(struct jup_store *store, const struct jup_set_options *options)
{
    return jup_volume_add_set(&jup_local_of(store)->volume, options);
}

static int local_replace_shard(struct jup_store *store, unsigned number, const char *directory)
{
    return jup_volume_replace_shard(&jup_local_of(store)->volume, number, directory);
}

static int local_list_shards(struct jup_store *store, jup_shard_fn *each, void *context)
{
    return jup_volume_list_shards(&jup_local_of(store)->volume, each, context);
}

static int local_await_copies(struct jup_store *store, const struct jup_score *score,
                              jup_await_fn *progress, void *context)
{
    return jup_peers_await_copies(&jup_local_of(store)->peers, score, progress, context);
}

static int local_list_peers(struct jup_store *store, jup_peer_fn *each, void *context)
{
    return jup_members_list(&jup_local_of(store)->members, each, context);
}

static int local_attach_cloud(struct jup_store *store, const struct jup_cloud_options *options,
                              const struct jup_buffer *key, struct jup_cloud_tally *tally)
{
    return jup_tier_attach(&jup_local_of(store)->tier, options, key, tally);
}

static int local_sync_cloud(struct jup_store *store, const struct jup_cloud_options *options,
                            struct jup_cloud_tally *tally)
{
    return jup_tier_sync(&jup_local_of(store)->tier, options, tally);
}

static int local_limit_local(struct jup_store *store, uint64_t bytes)
{
    return jup_tier_set_limit(&jup_local_of(store)->tier, bytes);
}

static int local_describe_cloud(struct jup_store *store, struct jup_cloud_info *info)
{
    return jup_tier_describe(&jup_local_of(store)->tier, info);
}

static int local_add_peer(struct jup_store *store, const struct jup_score *id, const char *address)
{
    struct jup_local *local = jup_local_of(store);
    int rc = jup_members_add(&local->members, id, address);

    return rc ? rc : jup_peers_save(&local->peers);
}

static int local_remove_peer(struct jup_store *store, const struct jup_score *id)
{
    struct jup_local *local = jup_local_of(store);
    int rc = jup_members_remove(&local->members, id);

    return rc ? rc : jup_peers_save(&local->peers);
}

const struct jup_backend jup_local_backend = {
    .close = jup_local_close,
    .read = local_read,
    .write = local_write,
    .has = local_has,
    .sync = local_sync,
    .pin = local_pin,
    .list_pins = local_list_pins,
    .resolve = local_resolve,
    .stats = jup_local_stats,
    .name_get = local_name_get,
    .name_set = local_name_set,
    .name_list = local_name_list,
    .claim = local_claim,
    .release = local_release,
    .scrub = local_scrub,
    .reindex = local_reindex,
    .await_copies = local_await_copies,
    .add_peer = local_add_peer,
    .remove_peer = local_remove_peer,
    .list_peers = local_list_peers,
    .let_go = local_let_go,
    .unpin = local_unpin,
    .pin_version = local_pin_version,
    .unpin_versions = local_unpin_versions,
    .trust = local_trust,
    .name_forget = local_name_forget,
    .gc = local_gc,
    .add_set = local_add_set,
    .replace_shard = local_replace_shard,
    .list_shards = local_list_shards,
    .attach_cloud = local_attach_cloud,
    .sync_cloud = local_sync_cloud,
    .limit_local = local_limit_local,
    .describe_cloud = local_describe_cloud,
};
