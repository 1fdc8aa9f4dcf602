#include "store/scrub/scrub.h"

#include "store/api/backend.h"
#include "store/base/system.h"
#include "store/scrub/shard_scrub.h"
#include "store/volume/catalog.h"
#include "store/volume/inspect.h"
#include "store/volume/maintenance.h"
#include "store/volume/stats.h"
#include "store/volume/sync.h"

struct scrub_run {
    struct jup_findings findings;
    const struct jup_shard_map *map;
    bool scheduled;
    bool leaves_doubt;      /* damage may be in evicted bodies, or in what an earlier run covered */
    uint64_t damaged_reads; /* the store's count when the scrub began */
    struct jup_health progress;
};

static int scrub_shard(struct scrub_run *run, size_t number)
{
    struct jup_shard *shard = run->findings.shard = jup_shard_map_at(run->map, number);

    if (!shard->log)
        (void)jup_shard_map_fail(run->map, number);
    else if (run->map->mirror && jup_volume_recognize(run->findings.scrub->volume, shard))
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
    return JUP_PROGRESS(&findings->options, findings->tally);
}

static int try_catalog(struct scrub_run *run, struct jup_shard *catalog, bool *sound)
{
    struct jup_check_tally tally = {0};
    struct jup_findings findings = {
        .scrub = run->findings.scrub,
        .shard = catalog,
        .options = {.progress = pass_on_progress, .context = &run->findings},
        .tally = &tally,
        .has_twin = true,
    };

    *sound = catalog->log && !jup_volume_recognize(findings.scrub->volume, catalog);
    int rc = *sound ? jup_scrub_shard(&findings, run->scheduled, &(struct jup_health){0}) : 0;

    *sound &= tally.damaged + tally.lost == 0;
    run->findings.tally->records += catalog == run->map->catalog ? tally.records : 0;
    return rc;
}

static int renew_catalog(struct scrub_run *run, struct jup_shard *sound)
{
    struct jup_scrub *scrub = run->findings.scrub;
    int rc = jup_volume_begin_maintenance(scrub->volume, "a repair of the catalog");

    if (!rc) {
        if (scrub->volume->map == run->map)
            rc = jup_catalog_renew(scrub->volume, sound);
        jup_volume_end_maintenance(scrub->volume);
    }
    jup_error_format(0, "one of the two catalogs of pins and names is damaged; %s%s",
                     rc ? "it cannot be made again now: " : "it has been made again from the other",
                     rc ? jup_error_message() : "");
    return jup_findings_add_remark(&run->findings);
}

/*
 * Damage to the catalog or its mirror alone costs nothing. It is a loss only if both are damaged.
 */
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

/* To fetch every body from elsewhere may cost money, so it is done only on request. */
static int run_pass(struct scrub_run *run, struct jup_scrub_pass *pass)
{
    const struct jup_check_tally *tally = run->findings.tally;
    uint64_t earlier_faults = tally->damaged + tally->lost;
    bool deep = !run->scheduled && !(run->findings.options.flags & JUP_CHECK_QUICK);
    int rc = pass->run(pass, &run->findings, deep);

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
    for (struct jup_scrub_pass *pass = run->findings.scrub->passes; !rc && pass; pass = pass->next)
        rc = run_pass(run, pass);
    return rc;
}

/* A quick scrub can raise the count of faults, but has not read enough to lower or clear it. */
static void record_outcome(const struct scrub_run *run, bool finished)
{
    struct jup_scrub *scrub = run->findings.scrub;
    const struct jup_health *progress = &run->progress;

    jup_mutex_lock(&scrub->home->health_lock);
    struct jup_health *health = &scrub->home->health;

    health->faults = JUP_MAX(health->faults, progress->faults_so_far);
    if (finished && !(run->findings.options.flags & JUP_CHECK_QUICK)) {
        int64_t now_ns = jup_clock_wall_ns();

        health->waiting_since_ns = health->scrubbed_ns = now_ns;
        if (progress->faults_so_far == 0 && !run->leaves_doubt &&
            scrub->home->damaged_reads == run->damaged_reads) {
            health->clean_ns = now_ns;
            jup_trust_clear(&scrub->home->trust, JUP_LOSS_DAMAGE);
        }
        health->faults = progress->faults_so_far;
        health->extents_done = health->faults_so_far = 0;
    } else if (run->scheduled) {
        health->extents_done = progress->extents_done;
        health->faults_so_far = progress->faults_so_far;
    }
    jup_home_save_health(scrub->home);
    jup_mutex_unlock(&scrub->home->health_lock);
}

static int run_scrub(struct jup_scrub *scrub, const struct jup_check_options *options,
                     bool scheduled, struct jup_check_tally *tally)
{
    struct scrub_run run = {
        .findings = {.scrub = scrub, .options = *options, .tally = tally},
        .map = scrub->volume->map,
        .scheduled = scheduled,
        .damaged_reads = scrub->home->damaged_reads,
        .progress = scheduled ? jup_home_health(scrub->home) : (struct jup_health){0},
    };
    struct jup_failure failure = {0};
    struct jup_stats stats = {0};
    bool is_resumed = run.progress.extents_done != 0;
    int rc = jup_volume_refresh(scrub->volume);

    /*
     * Go on after a failed refresh, as the scrub reports what is gone. The refresh is there so that
     * waivers go to an extent that exists.
     */
    if (rc != JUP_ENOMEM)
        rc = jup_volume_stats(scrub->volume, &stats);
    tally->total_bytes = stats.stored_bytes - stats.evicted_bytes;
    if (!rc && !(rc = scrub_all(&run)) && options->flags & JUP_CHECK_ACCEPT_LOSS)
        rc = jup_volume_sync(scrub->volume);

    /*
     * Record the extents that vanished while the store was open, or the next open would report them
     * as a new loss.
     */
    if (!rc)
        rc = jup_volume_inspect(scrub->volume);
    run.leaves_doubt = scheduled && (stats.evicted_bytes || is_resumed) &&
                       jup_trust_knows(&scrub->home->trust, JUP_LOSS_DAMAGE);
    jup_failure_keep(&failure, rc);
    record_outcome(&run, rc == 0);
    return jup_failure_raise(&failure);
}

void jup_scrub_init(struct jup_scrub *scrub, struct jup_blocks *blocks,
                    struct jup_scrub_pass *passes)
{
    *scrub = (struct jup_scrub){.home = blocks->home,
                                .members = blocks->members,
                                .volume = blocks->volume,
                                .blocks = blocks,
                                .passes = passes};
}

int jup_scrub_run(struct jup_scrub *scrub, const struct jup_check_options *options,
                  struct jup_check_tally *tally)
{
    return run_scrub(scrub, options, false, tally);
}

int jup_scrub_run_scheduled(struct jup_scrub *scrub, const struct jup_check_options *options,
                            struct jup_check_tally *tally)
{
    *tally = (struct jup_check_tally){0};
    return run_scrub(scrub, options, true, tally);
}

int64_t jup_scrub_due_ns(struct jup_scrub *scrub)
{
    int64_t now_ns = jup_clock_wall_ns();

    jup_mutex_lock(&scrub->home->health_lock);
    /* A time in the future is from a clock that was wrong, and would put scrubs off until then. */
    if (scrub->home->health.waiting_since_ns <= 0 ||
        scrub->home->health.waiting_since_ns > now_ns) {
        scrub->home->health.waiting_since_ns = now_ns;
        jup_home_save_health(scrub->home);
    }
    int64_t due_ns = scrub->home->health.waiting_since_ns +
                     (int64_t)scrub->home->config.scrub_seconds * JUP_NS_PER_SECOND;
    jup_mutex_unlock(&scrub->home->health_lock);
    return due_ns;
}
