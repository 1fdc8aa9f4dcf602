/* A scrub's round of all the shards, and what is remembered of it. */
#include "store/base/system.h"
#include "store/scrub/findings.h"
#include "store/volume/catalog.h"
#include "store/volume/shard_dir.h"

struct scrub_run {
    struct jup_findings findings;
    const struct jup_shard_map *map;
    bool scheduled;
    bool leaves_doubt; /* the damage may be in evicted bodies, or in a part done at another time */
    uint64_t damaged_reads; /* the store's count, when it began */
    struct jup_health progress;
};

static int scrub_shard(struct scrub_run *run, size_t number)
{
    struct jup_shard *shard = run->findings.shard = jup_shard_map_at(run->map, number);

    if (!shard->log)
        (void)jup_shard_map_fail(run->map, number);
    else if (run->map->mirror && jup_local_recognize(run->findings.local, shard))
        jup_error_format(0, "shard %zu (%s) %s", number, shard->directory, jup_error_message());
    else
        return jup_scrub_shard(&run->findings, run->scheduled, &run->progress);
    run->progress.faults_so_far++;
    return jup_findings_add_absence(&run->findings);
}

static int pass_on_progress(void *context, const struct jup_check_tally *tally)
{
    const struct jup_findings *findings = context;

    (void)tally;
    return findings->options.progress
               ? findings->options.progress(findings->options.context, findings->tally)
               : 0;
}

static int try_catalog(struct scrub_run *run, struct jup_shard *catalog, bool *sound)
{
    struct jup_check_tally tally = {0};
    struct jup_findings findings = {
        .local = run->findings.local,
        .shard = catalog,
        .options = {.progress = pass_on_progress, .context = &run->findings},
        .tally = &tally,
        .is_trial = true,
    };

    *sound = catalog->log && !jup_local_recognize(findings.local, catalog);
    int rc = *sound ? jup_scrub_shard(&findings, run->scheduled, &(struct jup_health){0}) : 0;

    *sound &= tally.damaged + tally.lost == 0;
    run->findings.tally->records += catalog == run->map->catalog ? tally.records : 0;
    return rc;
}

static int renew_catalog(struct scrub_run *run, struct jup_shard *sound)
{
    struct jup_local *local = run->findings.local;
    int rc = jup_local_begin_maintenance(local, "a repair of the catalog");

    if (!rc) {
        if (local->map == run->map)
            rc = jup_catalog_renew(local, sound);
        jup_local_end_maintenance(local);
    }
    jup_error_format(0, "one of the two catalogs of pins and names is damaged; %s%s",
                     rc ? "it cannot be made again now: " : "it has been made again from the other",
                     rc ? jup_error_message() : "");
    return jup_findings_add_remark(&run->findings);
}

/* Damage to one costs nothing, so it is reported as loss only if both have some. */
static int scrub_catalogs(struct scrub_run *run)
{
    const struct jup_shard_map *map = run->map;
    bool catalog_is_sound, mirror_is_sound;
    int rc = try_catalog(run, map->catalog, &catalog_is_sound);

    if (rc || (rc = try_catalog(run, map->mirror, &mirror_is_sound)) ||
        (catalog_is_sound && mirror_is_sound))
        return rc;
    if (catalog_is_sound || mirror_is_sound)
        return renew_catalog(run, catalog_is_sound ? map->catalog : map->mirror);
    return scrub_shard(run, map->shards.count);
}

/* To fetch every body costs money, so it is done only on request. */
static int scrub_cloud(struct scrub_run *run)
{
    const struct jup_check_tally *tally = run->findings.tally;
    uint64_t earlier_faults = tally->damaged + tally->lost;
    int rc = jup_tier_scrub(&run->findings,
                            !run->scheduled && !(run->findings.options.flags & JUP_CHECK_QUICK));

    run->progress.faults_so_far += tally->damaged + tally->lost - earlier_faults;
    return rc;
}

static int scrub_all(struct scrub_run *run)
{
    const struct jup_shard_map *map = run->map;
    int rc = 0;

    for (size_t number; !rc && (number = run->progress.extents_done >> 32) < map->shards.count;)
        if (!(rc = scrub_shard(run, number)))
            run->progress.extents_done = (uint64_t)(number + 1) << 32;
    if (!rc && map->mirror)
        rc = scrub_catalogs(run);
    return rc ? rc : scrub_cloud(run);
}

/* A quick scrub can bring bad news, but has not seen enough to bring good. */
static void record_outcome(const struct scrub_run *run, bool finished)
{
    struct jup_local *local = run->findings.local;
    const struct jup_health *progress = &run->progress;

    pthread_mutex_lock(&local->health_lock);
    struct jup_health *health = &local->health;

    health->faults = JUP_MAX(health->faults, progress->faults_so_far);
    if (finished && !(run->findings.options.flags & JUP_CHECK_QUICK)) {
        int64_t now_ns = jup_clock_wall_ns();

        health->waiting_since_ns = health->scrubbed_ns = now_ns;
        if (progress->faults_so_far == 0 && !run->leaves_doubt &&
            local->damaged_reads == run->damaged_reads) {
            health->clean_ns = now_ns;
            jup_trust_clear(&local->trust, JUP_LOSS_DAMAGE);
        }
        health->faults = progress->faults_so_far;
        health->extents_done = health->faults_so_far = 0;
    } else if (run->scheduled) {
        health->extents_done = progress->extents_done;
        health->faults_so_far = progress->faults_so_far;
    }
    jup_local_save_health(local);
    pthread_mutex_unlock(&local->health_lock);
}

static int run_scrub(struct jup_local *local, const struct jup_check_options *options,
                     bool scheduled, struct jup_check_tally *tally)
{
    struct scrub_run run = {
        .findings = {.local = local, .options = *options, .tally = tally},
        .map = local->map,
        .scheduled = scheduled,
        .damaged_reads = local->damaged_reads,
        .progress = scheduled ? jup_local_health(&local->store) : (struct jup_health){0},
    };
    struct jup_failure failure = {0};
    struct jup_stats stats = {0};
    bool is_resumed = run.progress.extents_done != 0;
    int rc = jup_local_refresh(local);

    /* The scrub reports what is gone, and its waivers must go to an extent that is there. */
    if (rc != JUP_ENOMEM)
        rc = jup_local_stats(&local->store, &stats);
    tally->total_bytes = stats.stored_bytes - stats.evicted_bytes;
    if (!rc && !(rc = scrub_all(&run)) && options->flags & JUP_CHECK_ACCEPT_LOSS)
        rc = jup_local_sync(local);

    /* Extents that went while the store was open must not be news at the next open. */
    if (!rc)
        rc = jup_local_inspect(local);
    run.leaves_doubt = scheduled && (stats.evicted_bytes || is_resumed) &&
                       jup_trust_knows(&local->trust, JUP_LOSS_DAMAGE);
    jup_failure_keep(&failure, rc);
    record_outcome(&run, rc == 0);
    return jup_failure_raise(&failure);
}

int jup_local_scrub(struct jup_store *store, const struct jup_check_options *options,
                    struct jup_check_tally *tally)
{
    return run_scrub(jup_local_of(store), options, false, tally);
}

int jup_local_scrub_on_schedule(struct jup_store *store, const struct jup_check_options *options,
                                struct jup_check_tally *tally)
{
    *tally = (struct jup_check_tally){0};
    return run_scrub(jup_local_of(store), options, true, tally);
}
