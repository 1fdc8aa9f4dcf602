/* The insides of a client, for the files that implement its backend. */
#ifndef JUP_RPC_CLIENT_STATE_H
#define JUP_RPC_CLIENT_STATE_H

#include "rpc/client/dialer.h"
#include "store/base/array.h"
#include "store/base/mutex.h"

struct jup_client {
    struct jup_store store;
    struct jup_dialer dialer;
    struct jup_mutex claim_lock;                    /* guards claim_connection */
    struct jup_client_connection *claim_connection; /* claims end when it closes */
};

/* The client whose `store` member this is. */
static inline struct jup_client *jup_client_of(struct jup_store *store)
{
    return JUP_CONTAINER(store, struct jup_client, store);
}

/* Runs an exchange on the store's dialer, as jup_dialer_call() does. */
static inline int jup_client_call(struct jup_store *store, struct jup_exchange *exchange)
{
    return jup_dialer_call(&jup_client_of(store)->dialer, exchange);
}

/*
 * The backend's methods. Each has the server do what the member of struct jup_backend with that
 * name does. Each can also fail with JUP_EOFFLINE or JUP_EPROTOCOL, or with JUP_EDENIED if the
 * client lacks the right. A method that vouches can fail with JUP_ELOST: see client.h.
 */
int jup_client_read(struct jup_store *store, struct jup_read *reads, size_t count);
int jup_client_write(struct jup_store *store, struct jup_write *writes, size_t count,
                     unsigned flags);
int jup_client_has(struct jup_store *store, const struct jup_score *scores, size_t count,
                   bool *present);
int jup_client_sync(struct jup_store *store);
int jup_client_pin(struct jup_store *store, const struct jup_score *scores, size_t count,
                   struct jup_redundancy redundancy);
int jup_client_list_pins(struct jup_store *store, jup_pin_fn *each, void *context);
int jup_client_resolve(struct jup_store *store, struct jup_block_info *infos, size_t count);
int jup_client_name_get(struct jup_store *store, struct jup_name *names, size_t count);
int jup_client_name_set(struct jup_store *store, struct jup_name *names, size_t count);
int jup_client_name_list(struct jup_store *store, jup_name_fn *each, void *context);
int jup_client_scrub(struct jup_store *store, const struct jup_check_options *options,
                     struct jup_check_tally *tally);
int jup_client_reindex(struct jup_store *store, const struct jup_check_options *options,
                       struct jup_check_tally *tally);
int jup_client_unpin(struct jup_store *store, const struct jup_score *scores, size_t count);
int jup_client_pin_version(struct jup_store *store, const struct jup_score *score,
                           struct jup_redundancy redundancy);
int jup_client_unpin_versions(struct jup_store *store, const struct jup_score *scores, size_t count,
                              unsigned flags, bool *dropped);
int jup_client_trust(struct jup_store *store, unsigned flags, struct jup_trust_info *info);
int jup_client_name_forget(struct jup_store *store, struct jup_name *names, size_t count);
int jup_client_let_go(struct jup_store *store, unsigned flags);
int jup_client_gc(struct jup_store *store, const struct jup_gc_options *options,
                  struct jup_gc_tally *tally);
int jup_client_add_set(struct jup_store *store, const struct jup_set_options *options);
int jup_client_replace_shard(struct jup_store *store, unsigned number, const char *directory);
int jup_client_list_shards(struct jup_store *store, jup_shard_fn *each, void *context);
int jup_client_claim(struct jup_store *store, const void *holder, const void *bytes, size_t size);
void jup_client_release(struct jup_store *store, const void *holder, const void *bytes,
                        size_t size);
int jup_client_await_copies(struct jup_store *store, const struct jup_score *score,
                            jup_await_fn *progress, void *context);
int jup_client_add_peer(struct jup_store *store, const struct jup_score *id, const char *address);
int jup_client_remove_peer(struct jup_store *store, const struct jup_score *id);
int jup_client_list_peers(struct jup_store *store, jup_peer_fn *each, void *context);
int jup_client_attach_cloud(struct jup_store *store, const struct jup_cloud_options *options,
                            const struct jup_buffer *key, struct jup_cloud_tally *tally);
int jup_client_sync_cloud(struct jup_store *store, const struct jup_cloud_options *options,
                          struct jup_cloud_tally *tally);
int jup_client_limit_local(struct jup_store *store, uint64_t bytes);
int jup_client_describe_cloud(struct jup_store *store, struct jup_cloud_info *info);

#endif
