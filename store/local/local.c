/* Opening and closing a local store, and what it keeps in memory alone. */
#include "store/base/system.h"
#include "store/local/parts.h"

static void free_scratch(struct jup_scratch *scratch)
{
    jup_coder_free(&scratch->coder);
    jup_matches_free(&scratch->matches);
    free(scratch->copies.items);
    jup_buffer_free(&scratch->copy);
    jup_buffer_free(&scratch->bodies);
    free(scratch);
}

static int borrow_scratch(struct jup_local *local, bool is_writing, struct jup_scratch **scratch)
{
    pthread_mutex_lock(&local->lock);
    while ((SLIST_EMPTY(&local->scratches) && local->scratch_count == JUP_SCRATCHES_MAX) ||
           (is_writing && local->writing_scratch_count == JUP_WRITERS_SCRATCHES_MAX))
        pthread_cond_wait(&local->scratch_returned, &local->lock);
    *scratch = SLIST_FIRST(&local->scratches);
    if (*scratch)
        SLIST_REMOVE_HEAD(&local->scratches, link);
    else if ((*scratch = calloc(1, sizeof **scratch)))
        local->scratch_count++;
    if (*scratch) {
        (*scratch)->is_writing = is_writing;
        local->writing_scratch_count += is_writing;
    }
    pthread_mutex_unlock(&local->lock);
    return *scratch ? 0 : jup_fail_memory();
}

int jup_scratch_borrow(struct jup_local *local, struct jup_scratch **scratch)
{
    return borrow_scratch(local, false, scratch);
}

int jup_scratch_borrow_to_write(struct jup_local *local, struct jup_scratch **scratch)
{
    return borrow_scratch(local, true, scratch);
}

void jup_scratch_return(struct jup_local *local, struct jup_scratch *scratch)
{
    if (!scratch)
        return;
    pthread_mutex_lock(&local->lock);
    local->writing_scratch_count -= scratch->is_writing;
    SLIST_INSERT_HEAD(&local->scratches, scratch, link);
    pthread_cond_broadcast(&local->scratch_returned);
    pthread_mutex_unlock(&local->lock);
}

static int count_call(struct jup_store *store, enum jup_call call, int64_t started_ns, int code)
{
    return jup_meter_count_call(&jup_local_of(store)->meters[call], started_ns, code);
}

int jup_local_write_for(struct jup_store *store, struct jup_holder *holder,
                        struct jup_write *writes, size_t count, unsigned flags)
{
    int64_t started_ns = jup_clock_steady_ns();

    return count_call(store, JUP_CALL_WRITE, started_ns,
                      jup_local_write(jup_local_of(store), holder, writes, count, flags));
}

static int local_write(struct jup_store *store, struct jup_write *writes, size_t count,
                       unsigned flags)
{
    return jup_local_write_for(store, &jup_local_of(store)->holder, writes, count, flags);
}

static int local_sync(struct jup_store *store)
{
    int64_t started_ns = jup_clock_steady_ns();

    return count_call(store, JUP_CALL_SYNC, started_ns, jup_local_sync(jup_local_of(store)));
}

static int pin_and_count(struct jup_store *store, struct jup_pin_request request,
                         const struct jup_score *scores, size_t count)
{
    int64_t started_ns = jup_clock_steady_ns();

    return count_call(store, JUP_CALL_SYNC, started_ns,
                      jup_local_pin(jup_local_of(store), &request, scores, count));
}

int jup_local_pin_for(struct jup_store *store, struct jup_holder *holder,
                      const struct jup_score *scores, size_t count,
                      struct jup_redundancy redundancy)
{
    return pin_and_count(store, (struct jup_pin_request){JUP_PIN_TREE, holder, redundancy}, scores,
                         count);
}

static int local_pin(struct jup_store *store, const struct jup_score *scores, size_t count,
                     struct jup_redundancy redundancy)
{
    return jup_local_pin_for(store, &jup_local_of(store)->holder, scores, count, redundancy);
}

int jup_local_pin_version_for(struct jup_store *store, struct jup_holder *holder,
                              const struct jup_score *score, struct jup_redundancy redundancy)
{
    return pin_and_count(store, (struct jup_pin_request){JUP_PIN_VERSION, holder, redundancy},
                         score, 1);
}

static int local_pin_version(struct jup_store *store, const struct jup_score *score,
                             struct jup_redundancy redundancy)
{
    return jup_local_pin_version_for(store, &jup_local_of(store)->holder, score, redundancy);
}

int jup_local_name_set_for(struct jup_store *store, struct jup_holder *holder,
                           struct jup_name *names, size_t count)
{
    int64_t started_ns = jup_clock_steady_ns();

    return count_call(store, JUP_CALL_SYNC, started_ns,
                      jup_local_name_set(jup_local_of(store), holder, names, count));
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

void jup_local_let_go_for(struct jup_store *store, struct jup_holder *holder, unsigned flags)
{
    jup_holds_let_go(&jup_local_of(store)->holds, holder, flags);
}

static int local_let_go(struct jup_store *store, unsigned flags)
{
    jup_local_let_go_for(store, &jup_local_of(store)->holder, flags);
    return 0;
}

int jup_local_begin_maintenance(struct jup_local *local, const char *what)
{
    const char *other = NULL;

    if (local->home.read_only)
        return jup_fail(JUP_EDENIED, "%s: the store is read-only", local->config.directory);
    if (!atomic_compare_exchange_strong(&local->maintenance, &other, what))
        return jup_fail(JUP_EBUSY, "%s is under way; try again when it is done", other);
    pthread_mutex_lock(&local->maintenance_lock);
    return 0;
}

void jup_local_end_maintenance(struct jup_local *local)
{
    pthread_mutex_unlock(&local->maintenance_lock);
    local->maintenance = NULL;
}

static int close_shards(struct jup_local *local)
{
    struct jup_failure failure = {0};

    while (!SLIST_EMPTY(&local->shards)) {
        struct jup_shard *shard = SLIST_FIRST(&local->shards);

        SLIST_REMOVE_HEAD(&local->shards, link);
        jup_failure_keep(&failure, jup_shard_close(shard));
        jup_shard_free(shard);
    }
    jup_shard_map_free(local->map, false);
    return jup_failure_raise(&failure);
}

static int local_close(struct jup_store *store)
{
    struct jup_local *local = jup_local_of(store);

    jup_tier_close(local);

    /* It has been told of damage, and the daemon is to look into that. */
    if (local->members.unsaved && local->members.peer_count && !local->home.read_only &&
        jup_members_save(local))
        jup_notify(&local->env.notifier, "%s", jup_error_message());

    /* So that the next open can tell a shard that has been put back from an old copy. */
    if (local->is_open && local->map->mirror && jup_local_inspect(local))
        jup_notify(&local->env.notifier, "%s", jup_error_message());
    int rc = close_shards(local);

    if (!rc)
        jup_local_save_duplicates(local);
    jup_holds_let_go(&local->holds, &local->holder, 0);
    jup_holds_forget_walks(&local->holds);
    jup_trust_free(&local->trust);
    while (!SLIST_EMPTY(&local->scratches)) {
        struct jup_scratch *scratch = SLIST_FIRST(&local->scratches);

        SLIST_REMOVE_HEAD(&local->scratches, link);
        free_scratch(scratch);
    }
    jup_home_close(&local->home);
    jup_config_free(&local->config);
    free(local->members.grants.items);
    free(local->members.peers);
    free(local->claims.items);
    free(local);
    return rc;
}

static const struct jup_backend backend = {
    .close = local_close,
    .read = jup_local_read,
    .write = local_write,
    .has = local_has,
    .sync = local_sync,
    .pin = local_pin,
    .list_pins = jup_local_list_pins,
    .resolve = jup_local_resolve,
    .stats = jup_local_stats,
    .name_get = jup_local_name_get,
    .name_set = local_name_set,
    .name_list = jup_local_name_list,
    .claim = local_claim,
    .release = jup_local_release,
    .scrub = jup_local_scrub,
    .reindex = jup_local_reindex,
    .await_copies = jup_local_await_copies,
    .add_peer = jup_local_add_peer,
    .remove_peer = jup_local_remove_peer,
    .list_peers = jup_local_list_peers,
    .let_go = local_let_go,
    .unpin = jup_local_unpin,
    .pin_version = local_pin_version,
    .unpin_versions = jup_local_unpin_versions,
    .trust = local_trust,
    .name_forget = jup_local_name_forget,
    .gc = jup_local_gc,
    .add_set = jup_local_add_set,
    .replace_shard = jup_local_replace_shard,
    .list_shards = jup_local_list_shards,
    .attach_cloud = jup_local_attach_cloud,
    .sync_cloud = jup_local_sync_cloud,
    .limit_local = jup_local_limit_local,
    .describe_cloud = jup_local_describe_cloud,
};

/* The thread that uploads starts last, as it needs all the rest. */
static int load(struct jup_local *local)
{
    local->health = jup_health_load(&local->home);
    local->duplicate_bytes = local->health.duplicate_bytes;
    int rc = jup_trust_load(&local->trust, &local->home, &local->health, local->env.notifier);

    if (rc || (rc = jup_tier_load(local)) || (rc = jup_local_assemble(local)) ||
        (rc = jup_members_load(local)) || (rc = jup_tier_reconcile(local)))
        return rc;
    jup_trust_start(&local->trust, &local->last_serial);
    rc = jup_local_inspect(local);
    return rc ? rc : jup_sync_thread_start(local);
}

int jup_local_open(const char *directory, const struct jup_local_options *options,
                   struct jup_store **store)
{
    struct jup_local *local = malloc(sizeof *local);
    struct jup_failure failure = {0};

    *store = NULL;
    if (!local)
        return jup_fail_memory();
    *local = (struct jup_local){
        .disk.io = options->io,
        .env = {.config = &local->config,
                .home = &local->home,
                .trust = &local->trust,
                .notifier = options->notifier},
        .holds.lock = PTHREAD_MUTEX_INITIALIZER,
        .members = {.incarnations[0].last_serial = UINT64_MAX,
                    .file_lock = PTHREAD_MUTEX_INITIALIZER,
                    .lock = PTHREAD_MUTEX_INITIALIZER,
                    .changed = PTHREAD_COND_INITIALIZER},
        .tier = {.connect = options->open_s3 ? options->open_s3 : jup_s3_open,
                 .wants_sync_thread = options->is_resident,
                 .job_lock = PTHREAD_MUTEX_INITIALIZER,
                 .connection_lock = PTHREAD_MUTEX_INITIALIZER,
                 .lock = PTHREAD_MUTEX_INITIALIZER,
                 .wake = PTHREAD_COND_INITIALIZER},
        .maintenance_lock = PTHREAD_MUTEX_INITIALIZER,
        .roots_lock = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP,
        .write_lock = PTHREAD_MUTEX_INITIALIZER,
        .mirror_lock = PTHREAD_MUTEX_INITIALIZER,
        .inspect_lock = PTHREAD_MUTEX_INITIALIZER,
        .health_lock = PTHREAD_MUTEX_INITIALIZER,
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .scratch_returned = PTHREAD_COND_INITIALIZER,
    };
    jup_fd_pool_init(&local->env.fd_pool);
    int rc = jup_store_init(&local->store, &backend, directory);

    if (!rc)
        rc = jup_config_load(&local->config, options->io, directory, options->config_path);
    if (!rc)
        rc = jup_home_open(&local->home, &local->disk, &local->config, options->create,
                           &options->notifier);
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

const struct jup_config *jup_local_config(struct jup_store *store)
{
    return &jup_local_of(store)->config;
}

struct jup_members *jup_local_members(struct jup_store *store)
{
    return &jup_local_of(store)->members;
}

int jup_local_save_peers(struct jup_store *store)
{
    return jup_members_save(jup_local_of(store));
}
