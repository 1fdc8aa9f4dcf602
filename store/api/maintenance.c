/* The public calls for maintaining a store. They check arguments, then call the backend. */
#include <inttypes.h>
#include <limits.h>
#include <string.h>

#include "store/api/backend.h"
#include "store/base/array.h"
#include "store/base/disk.h"
#include "store/base/net_address.h"

static const struct jup_check_options no_check_options;

int jup_store_scrub(struct jup_store *store, const struct jup_check_options *options,
                    struct jup_check_tally *tally)
{
    *tally = (struct jup_check_tally){0};
    if (options && options->flags & ~(unsigned)(JUP_CHECK_QUICK | JUP_CHECK_ACCEPT_LOSS))
        return jup_fail(JUP_EINVAL, "unknown check flags %#x", options->flags);
    return store->backend->scrub(store, options ? options : &no_check_options, tally);
}

int jup_store_reindex(struct jup_store *store, const struct jup_check_options *options,
                      struct jup_check_tally *tally)
{
    *tally = (struct jup_check_tally){0};
    return store->backend->reindex(store, options ? options : &no_check_options, tally);
}

int jup_store_unpin(struct jup_store *store, const struct jup_score *scores, size_t count)
{
    return count ? store->backend->unpin(store, scores, count) : 0;
}

int jup_store_unpin_versions(struct jup_store *store, const struct jup_score *scores, size_t count,
                             unsigned flags, bool *dropped)
{
    if (flags & ~(unsigned)JUP_UNPIN_DRY_RUN)
        return jup_fail(JUP_EINVAL, "unknown flags %#x for forgetting pins", flags);
    return count ? store->backend->unpin_versions(store, scores, count, flags, dropped) : 0;
}

int jup_store_trust(struct jup_store *store, unsigned flags, struct jup_trust_info *info)
{
    struct jup_trust_info unwanted;

    info = info ? info : &unwanted;
    *info = (struct jup_trust_info){0};
    return store->backend->trust ? store->backend->trust(store, flags, info) : 0;
}

/* If the report fails, the caller still gets the reader's own failure. */
int jup_store_note_missing(struct jup_store *store, int code)
{
    struct jup_failure failure = {0};

    if (jup_failure_keep(&failure, code) == JUP_EABSENT)
        (void)jup_store_trust(store, JUP_TRUST_MISSING, NULL);
    return jup_failure_raise(&failure);
}

int jup_store_let_go(struct jup_store *store, unsigned flags)
{
    if (flags & ~(unsigned)JUP_LET_GO_EARLIER)
        return jup_fail(JUP_EINVAL, "unknown flags %#x for letting go", flags);
    return store->backend->let_go(store, flags);
}

int jup_store_gc(struct jup_store *store, const struct jup_gc_options *options,
                 struct jup_gc_tally *tally)
{
    *tally = (struct jup_gc_tally){0};
    if (options && options->flags & ~(unsigned)(JUP_GC_DRY_RUN | JUP_GC_ALL))
        return jup_fail(JUP_EINVAL, "unknown gc flags %#x", options->flags);
    return store->backend->gc(store, options ? options : &(struct jup_gc_options){0}, tally);
}

static int check_directory(const char *path)
{
    if (path[0] != '/')
        return jup_fail(JUP_EINVAL, "'%.200s' is not an absolute path", path);
    return strlen(path) < PATH_MAX / 2 ? 0 : jup_fail(JUP_ETOOBIG, "'%.200s...' is too long", path);
}

int jup_store_add_set(struct jup_store *store, const struct jup_set_options *options)
{
    int rc = 0;

    if (options->flags & ~(unsigned)JUP_SET_FIRST)
        return jup_fail(JUP_EINVAL, "unknown flags %#x for a set", options->flags);
    if (options->shards == 0 || options->shards > JUP_SET_SHARDS_MAX)
        return jup_fail(JUP_EINVAL, "a set has 1 to %d shards", JUP_SET_SHARDS_MAX);
    if (options->directory_count > options->shards)
        return jup_fail(JUP_EINVAL, "%zu directories need at least as many shards",
                        options->directory_count);
    if (options->shard_bytes &&
        (options->shard_bytes < JUP_MIB || options->shard_bytes > INT64_MAX))
        return jup_fail(JUP_EINVAL,
                        "a shard cannot be capped at %" PRIu64 " bytes; 1 MiB is the least",
                        options->shard_bytes);
    for (size_t i = 0; !rc && i < options->directory_count; i++)
        rc = check_directory(options->directories[i]);
    return rc ? rc : store->backend->add_set(store, options);
}

int jup_store_replace_shard(struct jup_store *store, unsigned number, const char *directory)
{
    int rc = directory ? check_directory(directory) : 0;

    return rc ? rc : store->backend->replace_shard(store, number, directory);
}

int jup_store_list_shards(struct jup_store *store, jup_shard_fn *each, void *context)
{
    return store->backend->list_shards(store, each, context);
}

int jup_redundancy_check(struct jup_redundancy redundancy)
{
    return redundancy.max && redundancy.min > redundancy.max
               ? jup_fail(JUP_EINVAL, "%d copies at least cannot be %d at most", redundancy.min,
                          redundancy.max)
               : 0;
}

int jup_store_pin_copies(struct jup_store *store, const struct jup_score *scores, size_t count,
                         struct jup_redundancy redundancy)
{
    int rc = jup_redundancy_check(redundancy);

    if (rc)
        return rc;
    return count ? store->backend->pin(store, scores, count, redundancy) : jup_store_sync(store);
}

int jup_store_pin_version(struct jup_store *store, const struct jup_score *score,
                          struct jup_redundancy redundancy)
{
    int rc = jup_redundancy_check(redundancy);

    return rc ? rc : store->backend->pin_version(store, score, redundancy);
}

static int wait_in_silence(void *context, unsigned nodes, unsigned min)
{
    (void)context, (void)nodes, (void)min;
    return 0;
}

int jup_store_await_copies(struct jup_store *store, const struct jup_score *score,
                           jup_await_fn *progress, void *context)
{
    return store->backend->await_copies(store, score, progress ? progress : wait_in_silence,
                                        context);
}

int jup_store_add_peer(struct jup_store *store, const struct jup_score *id, const char *address)
{
    int rc = address ? jup_net_address_parse(address, &(struct jup_net_address){0}) : 0;

    if (!rc && address && strlen(address) >= JUP_NET_ADDRESS_SIZE)
        return jup_fail(JUP_ETOOBIG, "the address is too long");
    return rc ? rc : store->backend->add_peer(store, id, address);
}

int jup_store_remove_peer(struct jup_store *store, const struct jup_score *id)
{
    return store->backend->remove_peer(store, id);
}

int jup_store_list_peers(struct jup_store *store, jup_peer_fn *each, void *context)
{
    return store->backend->list_peers(store, each, context);
}

int jup_store_attach_cloud(struct jup_store *store, const struct jup_cloud_options *options,
                           struct jup_cloud_tally *tally)
{
    struct jup_disk disk = {.io = &jup_io_system};
    struct jup_buffer key = {0};

    *tally = (struct jup_cloud_tally){0};
    if (options->flags & ~(unsigned)(JUP_CLOUD_RESTORE | JUP_CLOUD_FOLLOW | JUP_CLOUD_ACCEPT_LOSS))
        return jup_fail(JUP_EINVAL, "unknown flags %#x for a cloud tier", options->flags);
    if (!options->url || !options->key_path)
        return jup_fail(JUP_EINVAL, "a cloud tier needs a URL and a key file");
    int rc = jup_disk_load(&disk, options->key_path, JUP_KEY_FILE_MAX, &key);

    if (!rc)
        rc = store->backend->attach_cloud(store, options, &key, tally);
    jup_buffer_wipe(&key);
    return rc;
}

int jup_store_sync_cloud(struct jup_store *store, const struct jup_cloud_options *options,
                         struct jup_cloud_tally *tally)
{
    *tally = (struct jup_cloud_tally){0};
    return store->backend->sync_cloud(store, options ? options : &(struct jup_cloud_options){0},
                                      tally);
}

int jup_store_limit_local(struct jup_store *store, uint64_t bytes)
{
    if (bytes && (bytes < JUP_LOCAL_BYTES_MIN || bytes > INT64_MAX))
        return jup_fail(JUP_EINVAL,
                        "local data cannot be limited to %" PRIu64 " bytes; 8 MiB is the least",
                        bytes);
    return store->backend->limit_local(store, bytes);
}

int jup_store_describe_cloud(struct jup_store *store, struct jup_cloud_info *info)
{
    *info = (struct jup_cloud_info){0};
    return store->backend->describe_cloud(store, info);
}
