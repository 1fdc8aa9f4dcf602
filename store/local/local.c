#include "store/local/local.h"

#include <stdlib.h>

#include "store/cloud/tier/sync_thread.h"
#include "store/local/parts.h"
#include "store/volume/inspect.h"
#include "store/volume/writable.h"

/* Gives each layer the layers below it, and then sets the hooks by which lower layers call up. */
static void assemble(struct jup_local *local, const struct jup_local_options *options)
{
    jup_home_init(&local->home, options->io, options->notifier);
    jup_members_init(&local->members, &local->home);
    jup_volume_init(&local->volume, &local->members);
    jup_blocks_init(&local->blocks, &local->volume);
    jup_roots_init(&local->roots, &local->blocks);
    jup_gc_init(&local->gc, &local->roots);
    jup_peers_init(&local->peers, &local->roots);
    jup_tier_init(&local->tier, &local->gc, &local->peers,
                  options->open_s3 ? options->open_s3 : jup_s3_open, options->is_resident);
    jup_scrub_init(&local->scrub, &local->blocks, &local->tier.scrub_pass);

    local->home.pool = local->store.pool;
    local->home.loss_observer = &local->members.loss_observer;
    local->home.updated_ns = &local->volume.updated_ns;
    jup_blocks_add_fallback(&local->blocks, &local->tier.fallback);
    jup_blocks_add_fallback(&local->blocks, &local->peers.fallback);
}

/*
 * The tier is loaded first, as its role decides how the log is recovered. Its sync thread starts
 * last, as the thread uses every other layer.
 */
static int load(struct jup_local *local)
{
    int rc = jup_tier_load(&local->tier);

    if (rc || (rc = jup_volume_open(&local->volume)) || (rc = jup_peers_load(&local->peers)) ||
        (rc = jup_tier_reconcile(&local->tier)))
        return rc;
    jup_trust_start(&local->home.trust, &local->volume.last_serial);
    rc = jup_volume_inspect(&local->volume);
    return rc ? rc : jup_sync_thread_start(&local->tier);
}

int jup_local_open(const char *directory, const struct jup_local_options *options,
                   struct jup_store **store)
{
    struct jup_local *local = calloc(1, sizeof *local);
    struct jup_failure failure = {0};

    *store = NULL;
    if (!local)
        return jup_fail_memory();
    int rc = jup_store_init(&local->store, &jup_local_backend, directory);

    assemble(local, options);
    if (!rc)
        rc = jup_home_open(&local->home, directory, options->config_path, options->create,
                           jup_volume_probe);
    if (!rc)
        rc = load(local);
    if (!jup_failure_keep(&failure, rc)) {
        local->is_open = true;
        *store = &local->store;
        return 0;
    }
    jup_failure_keep(&failure, jup_store_close(&local->store));
    return jup_failure_raise(&failure);
}

int jup_local_close(struct jup_store *store)
{
    struct jup_local *local = jup_local_of(store);
    struct jup_home *home = &local->home;

    jup_tier_close(&local->tier);

    /* A repair may have been requested, which the next daemon is to carry out. */
    if (local->members.unsaved && local->members.peer_count && !home->read_only &&
        jup_peers_save(&local->peers))
        jup_notify(&home->notifier, "%s", jup_error_message());

    /* Save the shards' marks, so that the next open notices a shard restored from an old copy. */
    if (local->is_open && local->volume.map->mirror && jup_volume_inspect(&local->volume))
        jup_notify(&home->notifier, "%s", jup_error_message());
    int rc = jup_volume_close(&local->volume);

    if (!rc)
        jup_home_save_duplicates(home);
    jup_holds_let_go(&local->blocks.holds, &local->holder, 0);
    jup_roots_free(&local->roots);
    jup_blocks_free(&local->blocks);
    jup_members_free(&local->members);
    jup_home_close(home);
    free(local);
    return rc;
}

struct jup_home *jup_local_home(struct jup_store *store)
{
    return &jup_local_of(store)->home;
}

struct jup_members *jup_local_members(struct jup_store *store)
{
    return &jup_local_of(store)->members;
}

struct jup_volume *jup_local_volume(struct jup_store *store)
{
    return &jup_local_of(store)->volume;
}

struct jup_blocks *jup_local_blocks(struct jup_store *store)
{
    return &jup_local_of(store)->blocks;
}

struct jup_roots *jup_local_roots(struct jup_store *store)
{
    return &jup_local_of(store)->roots;
}

struct jup_scrub *jup_local_scrub(struct jup_store *store)
{
    return &jup_local_of(store)->scrub;
}

struct jup_peers *jup_local_peers(struct jup_store *store)
{
    return &jup_local_of(store)->peers;
}

const struct jup_config *jup_local_config(struct jup_store *store)
{
    return &jup_local_of(store)->home.config;
}
