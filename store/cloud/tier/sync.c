/* A round: bringing the store and its bucket level, and then making room in both. */
#include "store/base/system.h"
#include "store/cloud/tier/job.h"
#include "store/gc/gc.h"
#include "store/volume/iterator.h"

enum {
    COMMIT_SEGMENTS = 64,   /* the most work that a crash costs */
    WEED_BYTES = 64 << 10,  /* to mark is worth it for so much that may be dead, */
    WEED_BLOCK_BYTES = 256, /* and so much for each block of the store */
    LISTING_REST = 100,     /* times as long as it took, before roots are listed unasked again */
    INVENTORY_MS = 3600000, /* between unasked searches for objects that have gone */
    ATTEMPTS_MAX = 4
};

static int weigh_backlog(struct jup_errand *errand, bool *has_tombstones)
{
    struct jup_stream stream;
    struct jup_copy copy;
    int rc =
        jup_stream_open(&stream, errand->local, errand->draft.serial, errand->local->last_serial);

    errand->tally->bytes = errand->tally->total_bytes = 0;
    while (!rc && !(rc = jup_stream_next(&stream, &copy)) && copy.shard) {
        errand->tally->total_bytes += copy.record.stored_size;
        *has_tombstones |= jup_type_is_tombstone(copy.record.type);
    }
    jup_stream_close(&stream);
    return rc;
}

static bool is_backlog(void *context, uint64_t serial)
{
    return serial > ((const struct jup_errand *)context)->draft.serial;
}

/* By rule 1, to skip a dead block is to drop it. If that cannot be done now, it is uploaded. */
static int weed(struct jup_errand *errand)
{
    struct jup_local *local = errand->local;
    struct jup_cull cull = {.concerns = is_backlog, .context = errand, .is_thrifty = true};
    struct jup_stats stats;
    bool has_tombstones = false;
    int rc = weigh_backlog(errand, &has_tombstones);

    if (rc || !has_tombstones || (rc = jup_local_stats(&local->store, &stats)) ||
        errand->tally->total_bytes < WEED_BYTES + stats.blocks * WEED_BLOCK_BYTES ||
        pthread_mutex_trylock(&local->upkeep_lock))
        return rc;
    uint64_t freed_bytes = 0;

    rc = jup_errand_collect_locked(errand, &cull, &freed_bytes);
    pthread_mutex_unlock(&local->upkeep_lock);
    errand->tally->skipped_bytes += freed_bytes;
    errand->tally->total_bytes -= JUP_MIN(freed_bytes, errand->tally->total_bytes);
    return rc ? jup_errand_tell(errand) : 0;
}

static int add_to_draft(struct jup_errand *errand, struct jup_upload *upload,
                        const struct jup_segment *segment, uint64_t buried_serial)
{
    struct jup_super *draft = &errand->draft;
    int rc = jup_array_push(&draft->segments, *segment);

    (void)upload;
    draft->serial = segment->last_serial;
    draft->buried_serial = JUP_MAX(draft->buried_serial, buried_serial);
    return rc || draft->segments.count < errand->tier->super.segments.count + COMMIT_SEGMENTS
               ? rc
               : jup_head_commit(errand);
}

/* A log that may have lost roots must not tell cleaners that they are gone. */
static int renew_roots(struct jup_errand *errand, enum jup_pace pace)
{
    struct jup_tier *tier = errand->tier;
    int64_t started_ms = jup_clock_steady_ms();

    if (errand->draft.buried_serial <= errand->draft.roots.serial || pace == JUP_PACE_URGENT ||
        (pace == JUP_PACE_ROUTINE && started_ms < tier->listing_due_ms))
        return 0;
    int rc = jup_trust_knows(&errand->local->trust, JUP_LOSS_DAMAGE)
                 ? jup_fail(JUP_ECORRUPT, "the store has met damage; run 'jupiter check'")
                 : jup_errand_list_roots(errand);

    tier->listing_due_ms = started_ms + LISTING_REST * (jup_clock_steady_ms() - started_ms);
    if (rc == JUP_ECORRUPT && pace == JUP_PACE_THOROUGH)
        jup_notify(&errand->local->ground.notifier,
                   "what was forgotten cannot be cleaned from the bucket yet: %s",
                   jup_error_message());
    return rc == JUP_ECORRUPT ? 0 : rc;
}

static int upload_backlog(struct jup_errand *errand, enum jup_pace pace, uint64_t *until)
{
    struct jup_upload upload = {.after = errand->draft.serial,
                                .until = *until = errand->local->last_serial,
                                .landed = add_to_draft};
    int rc = jup_local_sync(errand->local);

    if (!rc && upload.after < upload.until)
        rc = jup_errand_upload(errand, &upload);
    errand->tally->lost += upload.lost_extents;
    return rc ? rc : renew_roots(errand, pace);
}

/* A collection may have dropped records for the sake of later ones, which must then go too. */
int jup_errand_catch_up(struct jup_errand *errand, enum jup_pace pace)
{
    struct jup_local *local = errand->local;
    const struct jup_super *last = &errand->tier->super;
    struct jup_super *draft = &errand->draft;
    uint64_t until;
    int rc = upload_backlog(errand, pace, &until);

    if (!rc && local->collected_serial > until &&
        !(rc = jup_errand_lock(errand, &local->upkeep_lock))) {
        errand->must_tidy |= !jup_label_equal(draft->roots.label, last->roots.label);
        draft->roots = last->roots;
        rc = upload_backlog(errand, pace, &until);
        pthread_mutex_unlock(&local->upkeep_lock);
    }
    if (!rc &&
        (draft->serial != last->serial || !jup_label_equal(draft->roots.label, last->roots.label)))
        rc = jup_head_commit(errand);
    if (!rc) {
        errand->accord.level_serial = until;
        errand->accord.synced_ns = jup_clock_wall_ns();
    }
    return rc;
}

/* Once an object has gone, every round looks again, so that the failure lasts as long as the loss.
 */
static int look_for_lost_objects(struct jup_errand *errand, enum jup_pace pace)
{
    struct jup_tier *tier = errand->tier;
    int64_t now_ms = jup_clock_steady_ms();

    if (pace == JUP_PACE_URGENT || (pace == JUP_PACE_ROUTINE && now_ms < tier->inventory_due_ms))
        return 0;
    int rc = jup_errand_take_inventory(errand);

    tier->inventory_due_ms = rc ? 0 : now_ms + INVENTORY_MS;
    return jup_errand_note_outcome(errand, rc);
}

static int write_round(struct jup_errand *errand, enum jup_pace pace)
{
    struct jup_failure loss = {0};
    int rc = jup_errand_note_outcome(errand, jup_head_check(errand));

    /* The loss of an old object does not keep what is new from being uploaded. */
    if (!rc && (rc = jup_failure_keep(&loss, look_for_lost_objects(errand, pace))) == JUP_ECORRUPT)
        rc = 0;
    if (rc || (rc = weed(errand)) || (rc = jup_errand_seal(errand)) ||
        (rc = jup_errand_catch_up(errand, pace)) || (rc = jup_errand_evict(errand)))
        return rc;
    errand->has_made_room = true;
    if (loss.code)
        return jup_failure_raise(&loss);

    /* A store that was restored only to be looked at is not to oust the one that writes. */
    bool may_write =
        pace == JUP_PACE_THOROUGH || (pace == JUP_PACE_ROUTINE && jup_errand_wrote_last(errand));

    if (may_write)
        rc = jup_errand_review(errand, pace);
    return rc ? rc : jup_head_tidy(errand, may_write);
}

static int run_round(struct jup_errand *errand, enum jup_pace pace)
{
    int rc = JUP_ERRAND_AGAIN;

    for (size_t i = 0; rc == JUP_ERRAND_AGAIN && i < ATTEMPTS_MAX; i++)
        if (!(rc = jup_errand_connect(errand)))
            rc = jup_role_is_copy(errand->accord.role) ? jup_errand_follow(errand)
                                                       : write_round(errand, pace);
    return rc == JUP_ERRAND_AGAIN
               ? jup_fail(JUP_EIO, "%s refuses a superblock, but shows none in its place",
                          errand->accord.url)
               : rc;
}

/* So that a later command can warn that the bucket is behind. */
static void remember_failing(struct jup_local *local, bool is_failing)
{
    pthread_mutex_lock(&local->health_lock);
    if (local->health.cloud_failing != is_failing) {
        local->health.cloud_failing = is_failing;
        jup_local_save_health(local);
    }
    pthread_mutex_unlock(&local->health_lock);
}

int jup_errand_sync(struct jup_errand *errand, enum jup_pace pace)
{
    struct jup_tier *tier = errand->tier;
    struct jup_accord *accord = &errand->accord;
    struct jup_failure failure = {0};

    if (!accord->role)
        return jup_tier_fail_absent(errand->local);
    errand->is_routine = pace == JUP_PACE_ROUTINE;
    jup_failure_keep(&failure, run_round(errand, pace));

    /* That nothing has changed is not worth a write to the disk, unless somebody has asked. */
    if (accord->level_serial != tier->accord.level_serial ||
        accord->untidy != tier->accord.untidy || (pace == JUP_PACE_THOROUGH && !failure.code))
        jup_failure_keep(&failure, jup_errand_save(errand, false));
    pthread_mutex_lock(&tier->lock);
    tier->accord.synced_ns = accord->synced_ns;
    if (failure.code != JUP_ECANCELED)
        tier->trouble = failure;
    tier->is_stalled = !errand->has_made_room;
    tier->tried_ms = jup_clock_steady_ms();
    pthread_mutex_unlock(&tier->lock);
    if (failure.code != JUP_ECANCELED)
        remember_failing(errand->local, failure.code != 0);
    return jup_failure_raise(&failure);
}

int jup_local_sync_cloud(struct jup_store *store, const struct jup_cloud_options *options,
                         struct jup_cloud_tally *tally)
{
    struct jup_errand errand;
    int rc = jup_errand_begin(&errand, jup_local_of(store), options, tally);

    if (rc)
        return rc;
    errand.options.flags = 0;
    rc = jup_errand_sync(&errand, JUP_PACE_THOROUGH);
    jup_errand_end(&errand);
    return rc;
}
