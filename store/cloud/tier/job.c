#include "store/cloud/tier/job.h"

#include "store/base/system.h"
#include "store/gc/gc.h"

static int go_on(void *context, const struct jup_cloud_tally *tally)
{
    const struct jup_errand *errand = context;
    struct jup_cloud_tally shown = *tally;

    if (errand->tier->stopping)
        return jup_fail(JUP_ECANCELED, "the store is being closed");
    if (errand->vault)
        jup_vault_count(errand->vault, 1, &shown);
    return jup_cloud_tell(errand->caller, &shown);
}

int jup_errand_lock(struct jup_errand *errand, pthread_mutex_t *lock)
{
    enum {
        TELL_EVERY_MS = 100
    };
    int rc = 0;

    while (!rc && !jup_mutex_lock_within(lock, TELL_EVERY_MS))
        rc = jup_errand_tell(errand);
    return rc;
}

int jup_errand_begin(struct jup_errand *errand, struct jup_local *local,
                     const struct jup_cloud_options *options, struct jup_cloud_tally *tally)
{
    static const struct jup_cloud_options none;
    struct jup_tier *tier = &local->tier;

    *errand = (struct jup_errand){
        .local = local, .tier = tier, .caller = options ? options : &none, .tally = tally};
    errand->options = *errand->caller;
    errand->options.progress = go_on;
    errand->options.context = errand;
    if (local->home.read_only)
        return jup_fail(JUP_EDENIED, "%s: the store is read-only", local->config.directory);
    int rc = jup_errand_lock(errand, &tier->errand_lock);

    if (!rc) {
        errand->accord = tier->accord;
        errand->must_tidy = tier->accord.untidy;
    }
    return rc;
}

int jup_errand_connect(struct jup_errand *errand)
{
    int rc = errand->vault ? 0 : jup_tier_uplink(errand->local, &errand->uplink);

    if (rc)
        return rc;
    if (!errand->vault)
        jup_vault_count(errand->vault = &errand->uplink->vault, -1, errand->tally);
    jup_super_free(&errand->draft);
    return jup_super_copy(&errand->tier->super, &errand->draft);
}

void jup_errand_end(struct jup_errand *errand)
{
    if (errand->vault)
        jup_vault_count(errand->vault, 1, errand->tally);
    jup_super_free(&errand->draft);
    pthread_mutex_unlock(&errand->tier->errand_lock);
}

/* A daemon finds the same loss at every round, until it is mended. */
int jup_errand_note_outcome(struct jup_errand *errand, int code)
{
    struct jup_local *local = errand->local;

    if (code != JUP_ECORRUPT)
        return code;
    jup_tier_drop_cache(local);
    if (errand->is_routine && errand->tier->trouble.code == JUP_ECORRUPT)
        jup_local_note_standing_loss(local, JUP_LOSS_DAMAGE);
    else
        jup_local_note_loss(local, JUP_LOSS_DAMAGE);
    return code;
}

int jup_errand_save(struct jup_errand *errand, bool has_draft)
{
    struct jup_tier *tier = errand->tier;
    struct jup_super old = errand->draft;
    int rc = has_draft ? jup_fetcher_use(errand->uplink->fetcher, &errand->draft) : 0;

    if (rc || (rc = jup_accord_save(&errand->local->home, &errand->accord,
                                    has_draft ? &errand->draft : &tier->super))) {
        errand->accord = tier->accord;
        return rc;
    }
    pthread_mutex_lock(&tier->lock);
    tier->accord = errand->accord;
    tier->role = tier->accord.role;
    tier->limit_bytes = tier->accord.limit_bytes;
    if (has_draft) {
        old = tier->super;
        tier->super = errand->draft;
        tier->cloud_bytes = jup_segments_size(&tier->super.segments);
    }
    pthread_mutex_unlock(&tier->lock);
    if (!has_draft)
        return 0;
    jup_super_free(&old);
    return jup_super_copy(&tier->super, &errand->draft);
}

static int tell_of_collection(void *errand, const struct jup_gc_tally *tally)
{
    (void)tally;
    return jup_errand_tell(errand);
}

int jup_errand_collect_locked(struct jup_errand *errand, const struct jup_cull *cull,
                              uint64_t *freed_bytes)
{
    struct jup_gc_options options = {
        .flags = JUP_GC_ALL, .progress = tell_of_collection, .context = errand};
    struct jup_gc_tally tally = {0};
    int rc = jup_local_collect(errand->local, &options, cull, &tally);

    *freed_bytes = tally.freed_bytes;
    return rc;
}

int jup_errand_collect(struct jup_errand *errand, const struct jup_cull *cull)
{
    int rc = jup_errand_lock(errand, &errand->local->upkeep_lock);

    if (rc)
        return rc;
    rc = jup_errand_collect_locked(errand, cull, &(uint64_t){0});
    pthread_mutex_unlock(&errand->local->upkeep_lock);
    return rc;
}

int jup_local_limit_local(struct jup_store *store, uint64_t bytes)
{
    struct jup_errand errand;
    int rc = jup_errand_begin(&errand, jup_local_of(store), NULL, &(struct jup_cloud_tally){0});

    if (rc)
        return rc;
    errand.accord.limit_bytes = bytes;
    rc = errand.accord.role ? jup_errand_save(&errand, false) : jup_tier_fail_absent(errand.local);
    jup_errand_end(&errand);
    return rc;
}
