/* The last part of a scrub: holding the bucket against the log. */
#include <inttypes.h>

#include "store/cloud/tier/job.h"
#include "store/scrub/findings.h"
#include "store/shard/table_scan.h"
#include "store/volume/catalog.h"
#include "store/volume/iterator.h"

struct audit {
    struct jup_judge *judge;
    struct jup_local *local;
    struct jup_cloud_options options;
    bool is_deep;
    struct jup_vault *vault;
    struct jup_stream stream;
    struct jup_copy next; /* of the stream */
    struct jup_sealer sealer;
    struct jup_coder coder;
    struct jup_matches matches;

    /* Of the segment at hand: */
    struct jup_buffer bytes;
    struct jup_manifest manifest;
    struct jup_contents contents; /* only those that are sound */
    struct jup_failure fault;
    bool has_losses;       /* that nobody has accepted, and that may be its records */
    uint64_t waived_count; /* of those that it lacks */
};

static int tell_progress(void *context, const struct jup_cloud_tally *tally)
{
    const struct jup_judge *judge = context;

    (void)tally;
    return judge->options.progress ? judge->options.progress(judge->options.context, judge->tally)
                                   : 0;
}

static int sift_bodies(struct audit *audit, const struct jup_segment *segment)
{
    struct jup_contents *contents = &audit->contents;
    size_t sound = 0;
    int rc = jup_vault_get_range(audit->vault, segment, 0, segment->table_offset, &audit->bytes);

    for (size_t i = 0; !rc && i < contents->objects.count; i++) {
        const struct jup_object object = contents->objects.items[i];

        if (jup_record_is_bulk(&object.record))
            rc = jup_object_unseal(&object, audit->bytes.data + object.offset, &audit->sealer,
                                   &audit->coder);
        if (!rc)
            contents->objects.items[sound++] = object;
        if (rc == JUP_ECORRUPT) {
            jup_failure_keep(&audit->fault, jup_vault_fail(audit->vault, segment,
                                                           "is damaged, or has been altered"));
            rc = 0;
        }
    }
    contents->objects.count = sound;
    audit->judge->tally->bytes += segment->table_offset;
    return rc;
}

/*
 * An update that no longer stands may have been cleaned away. Its tombstone may since have moved to
 * a serial that is not uploaded yet, so the whole log decides. A hollow block may have been healed.
 */
static int judge_lack(struct audit *audit, const struct jup_segment *segment)
{
    const struct jup_record *record = &audit->next.record;
    struct jup_judge *judge = audit->judge;
    bool matters = true, counts, waived;
    int rc = record->type == JUP_RECORD_BLOCK
                 ? 0
                 : jup_update_stays(audit->next.shard, &audit->matches, record, UINT64_MAX, &counts,
                                    &matters);

    if (rc || !matters)
        return rc;
    if (jup_record_is_hollow(record)) {
        struct jup_check_tally before = *judge->tally;

        judge->shard = audit->next.shard;
        rc = jup_judge_record(judge, record);
        audit->has_losses |= judge->tally->damaged > before.damaged;
        judge->tally->healed = before.healed;
    }
    if (rc || (rc = jup_waiver_covers(audit->next.shard, record, &waived)))
        return rc;
    audit->waived_count += waived;
    if (!waived && audit->local->tier.role == JUP_CLOUD_WRITER)
        jup_failure_keep(&audit->fault, jup_vault_fail(audit->vault, segment, "lacks records"));
    return 0;
}

static int compare_with_log(struct audit *audit, const struct jup_segment *segment)
{
    const struct jup_record *record = &audit->next.record;
    int rc = 0;

    while (!rc && audit->next.shard && record->serial <= segment->last_serial) {
        const struct jup_object *object = jup_contents_seek(&audit->contents, record->serial);

        if (!object || object->record.serial != record->serial ||
            !jup_score_equal(&object->record.key, &record->key))
            rc = judge_lack(audit, segment);
        if (!rc)
            rc = jup_stream_next(&audit->stream, &audit->next);
    }
    return rc;
}

static int settle_outcome(int rc)
{
    return rc == JUP_ERRAND_AGAIN
               ? jup_fail(JUP_EBUSY, "the bucket or the shards have changed; try again")
               : rc;
}

/* With segment NULL, it is the superblock that is at fault. */
static int mend(struct audit *audit, const struct jup_segment *segment)
{
    struct jup_errand errand;
    bool is_mended = !segment;
    int rc = 0;

    if (audit->local->tier.role != JUP_CLOUD_WRITER || audit->has_losses) {
        is_mended = false;
    } else if (!(rc = jup_errand_begin(&errand, audit->local, &audit->options,
                                       &(struct jup_cloud_tally){0}))) {
        if (!(rc = jup_errand_connect(&errand)))
            rc = segment
                     ? jup_errand_mend_segment(&errand, segment, audit->waived_count, &is_mended)
                     : jup_errand_mend_head(&errand);
        jup_errand_end(&errand);
    }
    if (rc)
        return settle_outcome(rc);
    jup_error_format(0, "%s%s", audit->fault.message,
                     is_mended ? "; it has been uploaded again" : "");
    return jup_judge_remark(audit->judge);
}

static int audit_segment(struct audit *audit, const struct jup_segment *segment)
{
    int rc = jup_vault_get_table(audit->vault, segment, &audit->manifest, &audit->contents);

    audit->fault.code = 0;
    audit->has_losses = audit->judge->tally->lost > 0;
    audit->waived_count = 0;
    audit->judge->tally->bytes += segment->table_size;
    if (!rc && audit->is_deep)
        rc = sift_bodies(audit, segment);
    if (rc == JUP_ECORRUPT) {
        jup_failure_keep(&audit->fault, rc);
        audit->contents.objects.count = 0;
        rc = 0;
    }
    if (!rc && !(rc = compare_with_log(audit, segment)) && audit->fault.code)
        rc = mend(audit, segment);
    return rc ? rc : tell_progress(audit->judge, NULL);
}

/* It goes by serial, as segments may be added and repacked meanwhile. */
static int audit_segments(struct audit *audit)
{
    struct jup_tier *tier = &audit->local->tier;

    pthread_mutex_lock(&tier->lock);
    uint64_t until = tier->super.serial;

    audit->judge->tally->total_bytes += audit->is_deep ? tier->cloud_bytes : 0;
    pthread_mutex_unlock(&tier->lock);
    int rc = jup_stream_open(&audit->stream, audit->local, 0, until);

    if (!rc)
        rc = jup_stream_next(&audit->stream, &audit->next);
    for (struct jup_segment segment = {0}; !rc && segment.last_serial < until;) {
        pthread_mutex_lock(&tier->lock);
        size_t place = jup_segments_seek(&tier->super.segments, segment.last_serial + 1);
        bool found = place < tier->super.segments.count;

        if (found)
            segment = tier->super.segments.items[place];
        pthread_mutex_unlock(&tier->lock);
        if (!found)
            break;
        rc = audit_segment(audit, &segment);
    }
    return rc;
}

/* Keeps what is wrong with the superblock in *fault. */
static int audit_head(struct audit *audit, struct jup_failure *fault)
{
    struct jup_errand errand;
    int rc = jup_errand_begin(&errand, audit->local, &audit->options, &(struct jup_cloud_tally){0});

    if (rc)
        return rc;
    if (!(rc = jup_errand_connect(&errand)))
        rc = errand.accord.role == JUP_CLOUD_WRITER ? jup_head_check(&errand)
                                                    : jup_errand_refresh(&errand, &(bool){false});
    if (!rc && errand.accord.role == JUP_CLOUD_WRITER)
        rc = jup_errand_verify_head(&errand);
    if (rc == JUP_ECORRUPT && errand.vault) {
        jup_failure_keep(fault, rc);
        rc = errand.accord.role == JUP_CLOUD_WRITER ? jup_head_check_overrule(&errand, fault) : 0;
    }
    audit->vault = errand.vault;
    audit->sealer.secrets = errand.vault ? &errand.vault->secrets : NULL;
    jup_errand_end(&errand);
    return rc == JUP_ECONFLICT ? jup_judge_remark(audit->judge) : settle_outcome(rc);
}

static int catch_up(struct audit *audit)
{
    struct jup_errand errand;
    int rc = jup_errand_begin(&errand, audit->local, &audit->options, &(struct jup_cloud_tally){0});

    if (rc)
        return rc;
    if (!(rc = jup_errand_connect(&errand)))
        rc = jup_errand_catch_up(&errand, JUP_PACE_URGENT);
    jup_errand_end(&errand);
    return settle_outcome(rc);
}

/* It goes by the bucket's roots, and one that is not there yet may rest on blocks that are. */
static int refill(struct audit *audit)
{
    struct jup_failure failure = {0};
    uint64_t count = 0;
    int rc = jup_failure_keep(&failure, catch_up(audit));

    if (rc == JUP_ECANCELED || (rc = jup_tier_refill(audit->local, &audit->options, &count)))
        return rc;
    if (count == 0)
        return jup_failure_raise(&failure);
    jup_error_format(0, "%" PRIu64 " lost block%s been fetched from the cloud", count,
                     count == 1 ? " has" : "s have");
    rc = jup_judge_remark(audit->judge);
    return rc ? rc : jup_failure_raise(&failure);
}

/* Only somebody who asks for it overrules a bucket that has been rolled back. */
static int audit_all(struct audit *audit)
{
    struct jup_failure head_fault = {0};
    int rc = audit_head(audit, &head_fault);
    bool is_writer = audit->local->tier.role == JUP_CLOUD_WRITER;

    if (!rc && head_fault.code && !(audit->is_deep && is_writer)) {
        jup_error_format(0, "%s%s", head_fault.message, is_writer ? "; run 'jupiter check'" : "");
        return jup_judge_absence(audit->judge);
    }
    if (!rc && is_writer && jup_trust_knows(&audit->local->trust, JUP_LOSS_DAMAGE))
        rc = refill(audit);
    if (rc || (rc = audit_segments(audit)) || !head_fault.code)
        return rc;
    audit->fault = head_fault;
    audit->has_losses = false;
    return mend(audit, NULL);
}

static uint64_t count_answers(const struct jup_local *local)
{
    const struct jup_uplink *uplink = local->tier.uplink;

    return uplink ? uplink->vault.s3->answers : 0;
}

int jup_tier_scrub(struct jup_judge *judge, bool deep)
{
    struct audit audit = {.judge = judge,
                          .local = judge->local,
                          .options = {.progress = tell_progress, .context = judge},
                          .is_deep = deep};
    struct jup_stats stats;
    int rc = jup_local_stats(&judge->local->store, &stats);

    if (rc || stats.shards_unavailable || (!stats.cloud_role && !stats.evicted_bytes))
        return rc;
    jup_tier_drop_cache(judge->local); /* or a body that has gone from the bucket would be found */
    uint64_t earlier_answers = count_answers(judge->local);

    rc = audit_all(&audit);
    jup_stream_close(&audit.stream);
    jup_sealer_free(&audit.sealer);
    jup_coder_free(&audit.coder);
    jup_matches_free(&audit.matches);
    jup_buffer_free(&audit.bytes);
    jup_manifest_free(&audit.manifest);
    jup_contents_free(&audit.contents);
    if (rc != JUP_EIO && rc != JUP_EDENIED && rc != JUP_EINVAL && rc != JUP_EABSENT)
        return rc;

    jup_error_format(0, "the cloud tier cannot be checked: %s", jup_error_message());
    if (jup_trust_knows(&judge->local->trust, JUP_LOSS_DAMAGE) ||
        (stats.evicted_bytes && rc == JUP_EABSENT))
        return jup_judge_absence(judge);

    /*
     * A failure to read is no damage, but leaves the scrub unfinished. The exception is a bucket
     * that is only a copy and is out of reach, as it is for a laptop without a network.
     */
    bool was_reached = count_answers(judge->local) != earlier_answers;

    return stats.evicted_bytes || was_reached ? rc : jup_judge_remark(judge);
}
