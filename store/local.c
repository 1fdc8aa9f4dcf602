/* Opening and closing a local store, and what it keeps in memory alone. */
#include "store/base/system.h"
#include "store/state.h"

/* The most that a crash takes off the count of duplicates. */
#define UNSAVED_DUPLICATE_BYTES (4 * JUP_GIB)

static void free_desk(struct jup_desk *desk)
{
    jup_coder_free(&desk->coder);
    jup_matches_free(&desk->matches);
    jup_buffer_free(&desk->copy);
    jup_buffer_free(&desk->bodies);
    free(desk);
}

int jup_desk_borrow(struct jup_local *local, struct jup_desk **desk)
{
    pthread_mutex_lock(&local->lock);
    while (SLIST_EMPTY(&local->desks) && local->desk_count == JUP_DESKS_MAX)
        pthread_cond_wait(&local->desk_returned, &local->lock);
    *desk = SLIST_FIRST(&local->desks);
    if (*desk)
        SLIST_REMOVE_HEAD(&local->desks, link);
    else if ((*desk = calloc(1, sizeof **desk)))
        local->desk_count++;
    pthread_mutex_unlock(&local->lock);
    return *desk ? 0 : jup_fail_memory();
}

void jup_desk_return(struct jup_local *local, struct jup_desk *desk)
{
    if (!desk)
        return;
    pthread_mutex_lock(&local->lock);
    SLIST_INSERT_HEAD(&local->desks, desk, link);
    pthread_cond_signal(&local->desk_returned);
    pthread_mutex_unlock(&local->lock);
}

/* Called with the lock. */
static const struct jup_claim *find_claim(struct jup_local *local,
                                          const struct jup_score *name_hash)
{
    for (size_t i = 0; i < local->claims.count; i++)
        if (jup_score_equal(&local->claims.items[i].name_hash, name_hash))
            return &local->claims.items[i];
    return NULL;
}

bool jup_local_is_claimed(struct jup_local *local, const void *bytes, size_t size)
{
    struct jup_score name_hash;

    jup_score_compute(bytes, size, &name_hash);
    pthread_mutex_lock(&local->lock);
    bool claimed = find_claim(local, &name_hash) != NULL;
    pthread_mutex_unlock(&local->lock);
    return claimed;
}

static int local_claim(struct jup_store *store, const void *holder, const void *bytes, size_t size)
{
    struct jup_local *local = jup_local_of(store);
    struct jup_claim claim = {.holder = holder};
    int rc = 0;

    jup_score_compute(bytes, size, &claim.name_hash);
    pthread_mutex_lock(&local->lock);
    const struct jup_claim *held = find_claim(local, &claim.name_hash);

    if (!held)
        rc = jup_array_push(&local->claims, claim);
    else if (held->holder != holder)
        rc = jup_fail(JUP_EBUSY, "the name '%.*s' is in use", (int)size, (const char *)bytes);
    pthread_mutex_unlock(&local->lock);
    return rc;
}

static void local_release(struct jup_store *store, const void *holder, const void *bytes,
                          size_t size)
{
    struct jup_local *local = jup_local_of(store);
    struct jup_score name_hash;

    jup_score_compute(bytes, size, &name_hash);
    pthread_mutex_lock(&local->lock);
    for (size_t i = local->claims.count; i-- > 0;) {
        struct jup_claim *claim = &local->claims.items[i];

        if (claim->holder == holder && (!bytes || jup_score_equal(&claim->name_hash, &name_hash)))
            *claim = local->claims.items[--local->claims.count];
    }
    pthread_mutex_unlock(&local->lock);
}

static int count_call(struct jup_store *store, enum jup_call call, int64_t started_ns, int code)
{
    return jup_meter_count_call(&jup_local_of(store)->meters[call], started_ns, code);
}

static int local_write(struct jup_store *store, struct jup_write *writes, size_t count,
                       unsigned flags)
{
    int64_t started_ns = jup_clock_steady_ns();

    return count_call(store, JUP_CALL_WRITE, started_ns,
                      jup_local_write(store, writes, count, flags));
}

static int local_sync(struct jup_store *store)
{
    int64_t started_ns = jup_clock_steady_ns();

    return count_call(store, JUP_CALL_SYNC, started_ns,
                      jup_log_sync(jup_local_of(store)->shard.log));
}

static int local_pin(struct jup_store *store, const struct jup_score *scores, size_t count)
{
    int64_t started_ns = jup_clock_steady_ns();

    return count_call(store, JUP_CALL_SYNC, started_ns, jup_local_pin(store, scores, count));
}

static int local_name_set(struct jup_store *store, struct jup_name *names, size_t count)
{
    int64_t started_ns = jup_clock_steady_ns();

    return count_call(store, JUP_CALL_SYNC, started_ns, jup_local_name_set(store, names, count));
}

static int local_stats(struct jup_store *store, struct jup_stats *stats)
{
    struct jup_health health = jup_local_health(store);

    stats->faults = health.faults;
    stats->scrubbed_ns = (uint64_t)health.scrubbed_ns;
    stats->clean_scrub_ns = (uint64_t)health.clean_ns;
    stats->damage_ns = (uint64_t)health.damage_ns;
    stats->duplicate_bytes = jup_local_of(store)->duplicate_bytes;
    return jup_shard_stats(&jup_local_of(store)->shard, stats);
}

/* A figure is not worth a failure, nor even a notice: the next save makes up for it. */
static void save_duplicates(struct jup_local *local)
{
    pthread_mutex_lock(&local->health_lock);
    if (!local->home.read_only && local->health.duplicate_bytes != local->duplicate_bytes) {
        local->health.duplicate_bytes = local->duplicate_bytes;
        (void)jup_health_save(&local->home, &local->health);
    }
    pthread_mutex_unlock(&local->health_lock);
}

void jup_local_note_duplicates(struct jup_local *local, size_t bytes)
{
    uint64_t before = bytes ? atomic_fetch_add(&local->duplicate_bytes, bytes) : 0;

    if (before / UNSAVED_DUPLICATE_BYTES != (before + bytes) / UNSAVED_DUPLICATE_BYTES)
        save_duplicates(local);
}

static int local_close(struct jup_store *store)
{
    struct jup_local *local = jup_local_of(store);
    int rc = jup_shard_close(&local->shard);

    if (!rc)
        save_duplicates(local);
    while (!SLIST_EMPTY(&local->desks)) {
        struct jup_desk *desk = SLIST_FIRST(&local->desks);

        SLIST_REMOVE_HEAD(&local->desks, link);
        free_desk(desk);
    }
    jup_home_close(&local->home);
    jup_config_free(&local->config);
    free(local->claims.items);
    free(local);
    return rc;
}

static const struct jup_backend backend = {
    .close = local_close,
    .read = jup_local_read,
    .write = local_write,
    .has = jup_local_has,
    .sync = local_sync,
    .pin = local_pin,
    .list_pins = jup_local_list_pins,
    .resolve = jup_local_resolve,
    .stats = local_stats,
    .name_get = jup_local_name_get,
    .name_set = local_name_set,
    .name_list = jup_local_name_list,
    .claim = local_claim,
    .release = local_release,
    .scrub = jup_local_scrub,
    .reindex = jup_local_reindex,
};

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
        .health_lock = PTHREAD_MUTEX_INITIALIZER,
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .desk_returned = PTHREAD_COND_INITIALIZER,
    };
    int rc = jup_store_init(&local->store, &backend, directory);

    if (!rc)
        rc = jup_config_load(&local->config, options->io, directory, options->config_path);
    if (!rc)
        rc = jup_home_open(&local->home, &local->disk, &local->config, options->create,
                           &options->notifier);
    if (!rc)
        rc = jup_shard_open(&local->shard, &local->config, &local->home, &options->notifier);
    if (!jup_failure_keep(&failure, rc)) {
        local->health = jup_health_load(&local->home);
        local->duplicate_bytes = local->health.duplicate_bytes;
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

struct jup_health jup_local_health(struct jup_store *store)
{
    struct jup_local *local = jup_local_of(store);

    pthread_mutex_lock(&local->health_lock);
    struct jup_health health = local->health;
    pthread_mutex_unlock(&local->health_lock);
    return health;
}

void jup_local_vitals(struct jup_store *store, struct jup_vitals *vitals)
{
    struct jup_local *local = jup_local_of(store);

    *vitals = (struct jup_vitals){.refused_ns = local->meters[JUP_CALL_WRITE].refused_ns,
                                  .sync_failed = local->disk.sync_errno != 0};
    for (size_t call = 0; call < JUP_CALL_KINDS; call++)
        vitals->traffic[call] = jup_meter_read(&local->meters[call]);
    jup_shard_add_shape(&local->shard, &vitals->shape);
}

void jup_local_save_health(struct jup_local *local)
{
    if (!local->home.read_only && jup_health_save(&local->home, &local->health))
        jup_notify(&local->shard.notifier, "cannot note the state of the scrub: %s",
                   jup_error_message());
}

void jup_local_note_damage(struct jup_local *local)
{
    pthread_mutex_lock(&local->health_lock);
    local->health.damage_ns = jup_clock_wall_ns();

    /* Damage comes in runs, and a save costs two syncs. The time matters only against records. */
    uint64_t serial = jup_log_durable_serial(local->shard.log) + 1;

    if (local->damage_serial != serial)
        jup_local_save_health(local);
    local->damage_serial = serial;
    pthread_mutex_unlock(&local->health_lock);
}

int64_t jup_local_scrub_due_ns(struct jup_store *store)
{
    struct jup_local *local = jup_local_of(store);
    int64_t now_ns = jup_clock_wall_ns();

    pthread_mutex_lock(&local->health_lock);
    /* A time in the future is from a clock that was wrong, and would put scrubs off until then. */
    if (local->health.waiting_since_ns <= 0 || local->health.waiting_since_ns > now_ns) {
        local->health.waiting_since_ns = now_ns;
        jup_local_save_health(local);
    }
    int64_t due_ns =
        local->health.waiting_since_ns + (int64_t)local->config.scrub_seconds * JUP_NS_PER_SECOND;
    pthread_mutex_unlock(&local->health_lock);
    return due_ns;
}
