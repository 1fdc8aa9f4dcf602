/* A scrub's round of all the shards, and what is remembered of it. */
#include "store/base/system.h"
#include "store/scrub/findings.h"
#include "store/volume/catalog.h"
#include "store/volume/shard_dir.h"

struct round {
    struct jup_judge judge;
    const struct jup_roster *roster;
    bool scheduled;
    bool leaves_doubt; /* the damage may be in evicted bodies, or in a part done at another time */
    uint64_t damaged_reads; /* the store's count, when it began */
    struct jup_health run;
};

static int scrub_shard(struct round *round, size_t number)
{
    struct jup_shard *shard = round->judge.shard = jup_roster_at(round->roster, number);

    if (!shard->log)
        (void)jup_roster_fail(round->roster, number);
    else if (round->roster->mirror && jup_local_recognize(round->judge.local, shard))
        jup_error_format(0, "shard %zu (%s) %s", number, shard->directory, jup_error_message());
    else
        return jup_scrub_shard(&round->judge, round->scheduled, &round->run);
    round->run.faults_so_far++;
    return jup_judge_absence(&round->judge);
}

static int pass_on_progress(void *context, const struct jup_check_tally *tally)
{
    const struct jup_judge *judge = context;

    (void)tally;
    return judge->options.progress ? judge->options.progress(judge->options.context, judge->tally)
                                   : 0;
}

static int try_catalog(struct round *round, struct jup_shard *catalog, bool *sound)
{
    struct jup_check_tally tally = {0};
    struct jup_judge judge = {
        .local = round->judge.local,
        .shard = catalog,
        .options = {.progress = pass_on_progress, .context = &round->judge},
        .tally = &tally,
        .is_trial = true,
    };

    *sound = catalog->log && !jup_local_recognize(judge.local, catalog);
    int rc = *sound ? jup_scrub_shard(&judge, round->scheduled, &(struct jup_health){0}) : 0;

    *sound &= tally.damaged + tally.lost == 0;
    round->judge.tally->records += catalog == round->roster->catalog ? tally.records : 0;
    return rc;
}

static int renew_catalog(struct round *round, struct jup_shard *sound)
{
    struct jup_local *local = round->judge.local;
    int rc = jup_local_begin_upkeep(local, "a repair of the catalog");

    if (!rc) {
        if (local->roster == round->roster)
            rc = jup_catalog_renew(local, sound);
        jup_local_end_upkeep(local);
    }
    jup_error_format(0, "one of the two catalogs of pins and names is damaged; %s%s",
                     rc ? "it cannot be made again now: " : "it has been made again from the other",
                     rc ? jup_error_message() : "");
    return jup_judge_remark(&round->judge);
}

/* Damage to one costs nothing, so it is reported as loss only if both have some. */
static int scrub_catalogs(struct round *round)
{
    const struct jup_roster *roster = round->roster;
    bool catalog_is_sound, mirror_is_sound;
    int rc = try_catalog(round, roster->catalog, &catalog_is_sound);

    if (rc || (rc = try_catalog(round, roster->mirror, &mirror_is_sound)) ||
        (catalog_is_sound && mirror_is_sound))
        return rc;
    if (catalog_is_sound || mirror_is_sound)
        return renew_catalog(round, catalog_is_sound ? roster->catalog : roster->mirror);
    return scrub_shard(round, roster->shards.count);
}

/* To fetch every body costs money, so it is done only on request. */
static int scrub_cloud(struct round *round)
{
    const struct jup_check_tally *tally = round->judge.tally;
    uint64_t earlier_faults = tally->damaged + tally->lost;
    int rc = jup_tier_scrub(&round->judge,
                            !round->scheduled && !(round->judge.options.flags & JUP_CHECK_QUICK));

    round->run.faults_so_far += tally->damaged + tally->lost - earlier_faults;
    return rc;
}

static int go_round(struct round *round)
{
    const struct jup_roster *roster = round->roster;
    int rc = 0;

    for (size_t number; !rc && (number = round->run.extents_done >> 32) < roster->shards.count;)
        if (!(rc = scrub_shard(round, number)))
            round->run.extents_done = (uint64_t)(number + 1) << 32;
    if (!rc && roster->mirror)
        rc = scrub_catalogs(round);
    return rc ? rc : scrub_cloud(round);
}

/* A quick scrub can bring bad news, but has not seen enough to bring good. */
static void record_outcome(const struct round *round, bool finished)
{
    struct jup_local *local = round->judge.local;
    const struct jup_health *run = &round->run;

    pthread_mutex_lock(&local->health_lock);
    struct jup_health *health = &local->health;

    health->faults = JUP_MAX(health->faults, run->faults_so_far);
    if (finished && !(round->judge.options.flags & JUP_CHECK_QUICK)) {
        int64_t now_ns = jup_clock_wall_ns();

        health->waiting_since_ns = health->scrubbed_ns = now_ns;
        if (run->faults_so_far == 0 && !round->leaves_doubt &&
            local->damaged_reads == round->damaged_reads) {
            health->clean_ns = now_ns;
            jup_trust_clear(&local->trust, JUP_LOSS_DAMAGE);
        }
        health->faults = run->faults_so_far;
        health->extents_done = health->faults_so_far = 0;
    } else if (round->scheduled) {
        health->extents_done = run->extents_done;
        health->faults_so_far = run->faults_so_far;
    }
    jup_local_save_health(local);
    pthread_mutex_unlock(&local->health_lock);
}

static int run_scrub(struct jup_local *local, const struct jup_check_options *options,
                     bool scheduled, struct jup_check_tally *tally)
{
    struct round round = {
        .judge = {.local = local, .options = *options, .tally = tally},
        .roster = local->roster,
        .scheduled = scheduled,
        .damaged_reads = local->damaged_reads,
        .run = scheduled ? jup_local_health(&local->store) : (struct jup_health){0},
    };
    struct jup_failure failure = {0};
    struct jup_stats stats = {0};
    bool is_resumed = round.run.extents_done != 0;
    int rc = jup_local_refresh(local);

    /* The scrub reports what is gone, and its waivers must go to an extent that is there. */
    if (rc != JUP_ENOMEM)
        rc = jup_local_stats(&local->store, &stats);
    tally->total_bytes = stats.stored_bytes - stats.evicted_bytes;
    if (!rc && !(rc = go_round(&round)) && options->flags & JUP_CHECK_ACCEPT_LOSS)
        rc = jup_local_sync(local);

    /* Extents that went while the store was open must not be news at the next open. */
    if (!rc)
        rc = jup_local_inspect(local);
    round.leaves_doubt = scheduled && (stats.evicted_bytes || is_resumed) &&
                         jup_trust_knows(&local->trust, JUP_LOSS_DAMAGE);
    jup_failure_keep(&failure, rc);
    record_outcome(&round, rc == 0);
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
