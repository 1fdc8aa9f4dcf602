/* Opening and closing a client. */
#include <string.h>

#include "rpc/client/state.h"

static int unpack_stats(void *stats, size_t i, struct jup_cursor *reply)
{
    (void)i;
    jup_stats_unpack(reply, stats);
    return 0;
}

static int client_stats(struct jup_store *store, struct jup_stats *stats)
{
    struct jup_exchange all = {.op = JUP_OP_STATS,
                               .count = 1,
                               .items = stats,
                               .unpack = unpack_stats},
                        space = all;
    int rc = jup_client_call(store, &all);

    space.op = JUP_OP_SPACE;
    if (rc == JUP_EDENIED && (rc = jup_client_call(store, &space)))
        return rc;
    return jup_failure_raise(&all.refusal);
}

static uint64_t client_epoch(struct jup_store *store, bool resume)
{
    return jup_dialer_epoch(&jup_client_of(store)->dialer, resume);
}

static int client_close(struct jup_store *store)
{
    struct jup_client *client = jup_client_of(store);

    jup_client_connection_close(client->claim_connection);
    jup_dialer_close(&client->dialer);
    free(client);
    return 0;
}

static const struct jup_backend backend = {
    .close = client_close,
    .read = jup_client_read,
    .write = jup_client_write,
    .has = jup_client_has,
    .sync = jup_client_sync,
    .pin = jup_client_pin,
    .list_pins = jup_client_list_pins,
    .resolve = jup_client_resolve,
    .stats = client_stats,
    .name_get = jup_client_name_get,
    .name_set = jup_client_name_set,
    .name_list = jup_client_name_list,
    .claim = jup_client_claim,
    .release = jup_client_release,
    .scrub = jup_client_scrub,
    .reindex = jup_client_reindex,
    .unpin = jup_client_unpin,
    .pin_version = jup_client_pin_version,
    .unpin_versions = jup_client_unpin_versions,
    .trust = jup_client_trust,
    .name_forget = jup_client_name_forget,
    .await_copies = jup_client_await_copies,
    .add_peer = jup_client_add_peer,
    .remove_peer = jup_client_remove_peer,
    .list_peers = jup_client_list_peers,
    .let_go = jup_client_let_go,
    .gc = jup_client_gc,
    .add_set = jup_client_add_set,
    .replace_shard = jup_client_replace_shard,
    .list_shards = jup_client_list_shards,
    .attach_cloud = jup_client_attach_cloud,
    .sync_cloud = jup_client_sync_cloud,
    .limit_local = jup_client_limit_local,
    .describe_cloud = jup_client_describe_cloud,
    .epoch = client_epoch,
};

int jup_client_open(const struct jup_client_options *options, struct jup_store **store,
                    enum jup_tenure *tenure)
{
    struct jup_client *client = malloc(sizeof *client);

    *store = NULL;
    if (!client)
        return jup_fail_memory();
    *client = (struct jup_client){.store.backend = &backend,
                                  .claim_lock = JUP_MUTEX(JUP_LOCK_CLIENT_CLAIM)};
    int rc = jup_dialer_open(&client->dialer, options);

    if (!rc)
        rc = jup_store_init(&client->store, &backend, options->directory);
    if (rc) {
        (void)jup_store_close(&client->store);
        return rc;
    }
    memcpy(client->store.own_files, client->dialer.welcome.own_files,
           sizeof client->store.own_files);
    if (tenure)
        *tenure = client->dialer.welcome.tenure;
    *store = &client->store;
    return 0;
}
