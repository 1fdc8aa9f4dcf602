#include "store/cloud/tier/scrub.h"

#include <inttypes.h>

#include "store/api/backend.h"
#include "store/cloud/tier/follow.h"
#include "store/cloud/tier/refill.h"
#include "store/cloud/tier/repair.h"
#include "store/cloud/tier/rival.h"
#include "store/cloud/tier/sync.h"
#include "store/roots/update.h"
#include "store/shard/waiver.h"
#include "store/volume/iterator.h"
#include "store/volume/stats.h"

struct bucket_check {
    struct jup_findings *findings;
    struct jup_tier *tier;
    struct jup_cloud_options options;
    bool is_deep;
    struct jup_bucket *bucket;
    struct jup_iterator iterator;
    struct jup_copy next; /* the iterator's next record */
    struct jup_cipher cipher;
    struct jup_coder coder;
    struct jup_matches matches;

    /* For the segment being checked: */
    struct jup_buffer bytes;
    struct jup_manifest manifest;
    struct jup_decrypted_table contents; /* only the sound records */
    struct jup_failure fault;
    bool has_losses;       /* some loss has no waiver, and may be of this segment's records */
    uint64_t waived_count; /* the records that it lacks, and that have a waiver */
};

static int report_progress(void *context, const struct jup_cloud_tally *tally)
{
    const struct jup_findings *findings = context;

    (void)tally;
    return JUP_PROGRESS(&findings->options, findings->tally);
}

static int drop_damaged_bodies(struct bucket_check *check, const struct jup_segment *segment)
{
    struct jup_decrypted_table *contents = &check->contents;
    size_t sound = 0;
    int rc = jup_bucket_get_range(check->bucket, segment, 0, segment->table_offset, &check->bytes);

    for (size_t i = 0; !rc && i < contents->records.count; i++) {
        const struct jup_packed_record packed = contents->records.items[i];

        if (jup_record_is_bulk(&packed.record))
            rc = jup_packed_record_decrypt(&packed, check->bytes.data + packed.offset,
                                           &check->cipher, &check->coder);
        if (!rc)
            contents->records.items[sound++] = packed;
        if (rc == JUP_ECORRUPT) {
            jup_failure_keep(&check->fault, jup_bucket_fail(check->bucket, segment,
                                                            "is damaged, or has been altered"));
            rc = 0;
        }
    }
    contents->records.count = sound;
    check->findings->tally->bytes += segment->table_offset;
    return rc;
}

/*
 * Handles a record that the log has and the segment lacks. An update that is no longer in force may
 * have been cleaned away. Its tombstone may since have moved to a serial that is not uploaded yet,
 * so the whole log is consulted. A hollow block may have been healed by a later copy.
 */
static int report_lack(struct bucket_check *check, const struct jup_segment *segment)
{
    const struct jup_record *record = &check->next.record;
    struct jup_findings *findings = check->findings;
    bool matters = true, in_force, waived;
    int rc = record->type == JUP_RECORD_BLOCK
                 ? 0
                 : jup_update_is_needed(check->next.shard, &check->matches, record, UINT64_MAX,
                                        &in_force, &matters);

    if (rc || !matters)
        return rc;
    if (jup_record_is_hollow(record)) {
        struct jup_check_tally before = *findings->tally;

        findings->shard = check->next.shard;
        rc = jup_findings_add_record(findings, record);
        check->has_losses |= findings->tally->damaged > before.damaged;
        findings->tally->healed = before.healed;
    }
    if (rc || (rc = jup_waiver_covers(check->next.shard, record, &waived)))
        return rc;
    check->waived_count += waived;
    if (!waived && check->tier->role == JUP_CLOUD_WRITER)
        jup_failure_keep(&check->fault, jup_bucket_fail(check->bucket, segment, "lacks records"));
    return 0;
}

static int compare_with_log(struct bucket_check *check, const struct jup_segment *segment)
{
    const struct jup_record *record = &check->next.record;
    int rc = 0;

    while (!rc && check->next.shard && record->serial <= segment->last_serial) {
        const struct jup_packed_record *packed =
            jup_decrypted_table_seek(&check->contents, record->serial);

        if (!packed || packed->record.serial != record->serial ||
            !jup_score_equal(&packed->record.key, &record->key))
            rc = report_lack(check, segment);
        if (!rc)
            rc = jup_iterator_next(&check->iterator, &check->next);
    }
    return rc;
}

static int final_code(int rc)
{
    return rc == JUP_JOB_AGAIN
               ? jup_fail(JUP_EBUSY, "the bucket or the shards have changed; try again")
               : rc;
}

/* Repairs a segment if it can, or with segment NULL the superblock, and reports the fault. */
static int repair(struct bucket_check *check, const struct jup_segment *segment)
{
    struct jup_job job;
    bool is_repaired = !segment;
    int rc = 0;

    if (check->tier->role != JUP_CLOUD_WRITER || check->has_losses) {
        is_repaired = false;
    } else if (!(rc = jup_job_begin(&job, check->tier, &check->options,
                                    &(struct jup_cloud_tally){0}))) {
        if (!(rc = jup_job_connect(&job)))
            rc = segment ? jup_job_repair_segment(&job, segment, check->waived_count, &is_repaired)
                         : jup_job_repair_super(&job);
        jup_job_end(&job);
    }
    if (rc)
        return final_code(rc);
    jup_error_format(0, "%s%s", check->fault.message,
                     is_repaired ? "; it has been uploaded again" : "");
    return jup_findings_add_remark(check->findings);
}

static int check_segment(struct bucket_check *check, const struct jup_segment *segment)
{
    int rc = jup_bucket_get_table(check->bucket, segment, &check->manifest, &check->contents);

    check->fault.code = 0;
    check->has_losses = check->findings->tally->lost > 0;
    check->waived_count = 0;
    check->findings->tally->bytes += segment->table_size;
    if (!rc && check->is_deep)
        rc = drop_damaged_bodies(check, segment);
    if (rc == JUP_ECORRUPT) {
        jup_failure_keep(&check->fault, rc);
        check->contents.records.count = 0;
        rc = 0;
    }
    if (!rc && !(rc = compare_with_log(check, segment)) && check->fault.code)
        rc = repair(check, segment);
    return rc ? rc : report_progress(check->findings, NULL);
}

/* Finds each next segment by serial, as segments may be added and repacked meanwhile. */
static int check_segments(struct bucket_check *check)
{
    struct jup_tier *tier = check->tier;

    jup_mutex_lock(&tier->lock);
    uint64_t until = tier->super.serial;

    check->findings->tally->total_bytes += check->is_deep ? tier->cloud_bytes : 0;
    jup_mutex_unlock(&tier->lock);
    int rc = jup_iterator_open(&check->iterator, check->tier->volume, 0, until);

    if (!rc)
        rc = jup_iterator_next(&check->iterator, &check->next);
    for (struct jup_segment segment = {0}; !rc && segment.last_serial < until;) {
        jup_mutex_lock(&tier->lock);
        size_t place = jup_segments_seek(&tier->super.segments, segment.last_serial + 1);
        bool found = place < tier->super.segments.count;

        if (found)
            segment = tier->super.segments.items[place];
        jup_mutex_unlock(&tier->lock);
        if (!found)
            break;
        rc = check_segment(check, &segment);
    }
    return rc;
}

/* Keeps what is wrong with the superblock in *fault. */
static int check_super(struct bucket_check *check, struct jup_failure *fault)
{
    struct jup_job job;
    int rc = jup_job_begin(&job, check->tier, &check->options, &(struct jup_cloud_tally){0});

    if (rc)
        return rc;
    if (!(rc = jup_job_connect(&job)))
        rc = job.state.role == JUP_CLOUD_WRITER ? jup_job_check_rivals(&job)
                                                : jup_job_refresh(&job, &(bool){false});
    if (!rc && job.state.role == JUP_CLOUD_WRITER)
        rc = jup_job_verify_super(&job);
    if (rc == JUP_ECORRUPT && job.bucket) {
        jup_failure_keep(fault, rc);
        rc = job.state.role == JUP_CLOUD_WRITER ? jup_job_check_overrule(&job, fault) : 0;
    }
    check->bucket = job.bucket;
    check->cipher.secrets = job.bucket ? &job.bucket->secrets : NULL;
    jup_job_end(&job);
    return rc == JUP_ECONFLICT ? jup_findings_add_remark(check->findings) : final_code(rc);
}

static int catch_up(struct bucket_check *check)
{
    struct jup_job job;
    int rc = jup_job_begin(&job, check->tier, &check->options, &(struct jup_cloud_tally){0});

    if (rc)
        return rc;
    if (!(rc = jup_job_connect(&job)))
        rc = jup_job_catch_up(&job, JUP_PACE_URGENT);
    jup_job_end(&job);
    return final_code(rc);
}

/*
 * Uploads the backlog first. The refill follows the bucket's roots, and a root that is not uploaded
 * yet may need blocks that are.
 */
static int refill(struct bucket_check *check)
{
    struct jup_failure failure = {0};
    uint64_t count = 0;
    int rc = jup_failure_keep(&failure, catch_up(check));

    if (rc == JUP_ECANCELED || (rc = jup_tier_refill(check->tier, &check->options, &count)))
        return rc;
    if (count == 0)
        return jup_failure_raise(&failure);
    jup_error_format(0, "%" PRIu64 " lost block%s been fetched from the cloud", count,
                     count == 1 ? " has" : "s have");
    rc = jup_findings_add_remark(check->findings);
    return rc ? rc : jup_failure_raise(&failure);
}

/* A bucket that has been rolled back is overruled only by a deep check, which a user asks for. */
static int check_all(struct bucket_check *check)
{
    struct jup_failure super_fault = {0};
    int rc = check_super(check, &super_fault);
    bool is_writer = check->tier->role == JUP_CLOUD_WRITER;

    if (!rc && super_fault.code && !(check->is_deep && is_writer)) {
        jup_error_format(0, "%s%s", super_fault.message, is_writer ? "; run 'jupiter check'" : "");
        return jup_findings_add_absence(check->findings);
    }
    if (!rc && is_writer && jup_trust_knows(&check->tier->home->trust, JUP_LOSS_DAMAGE))
        rc = refill(check);
    if (rc || (rc = check_segments(check)) || !super_fault.code)
        return rc;
    check->fault = super_fault;
    check->has_losses = false;
    return repair(check, NULL);
}

static uint64_t count_answers(const struct jup_tier *tier)
{
    const struct jup_cloud_connection *connection = tier->connection;

    return connection ? connection->bucket.s3->answers : 0;
}

int jup_tier_scrub(struct jup_scrub_pass *pass, struct jup_findings *findings, bool deep)
{
    struct jup_tier *tier = JUP_CONTAINER(pass, struct jup_tier, scrub_pass);
    struct bucket_check check = {.findings = findings,
                                 .tier = tier,
                                 .options = {.progress = report_progress, .context = findings},
                                 .is_deep = deep};
    struct jup_stats stats;
    int rc = jup_volume_stats(tier->volume, &stats);

    if (rc || stats.shards_unavailable || (!tier->role && !stats.evicted_bytes))
        return rc;
    jup_tier_drop_cache(tier); /* or a body that has gone from the bucket would be found */
    uint64_t earlier_answers = count_answers(tier);

    rc = check_all(&check);
    jup_iterator_close(&check.iterator);
    jup_cipher_free(&check.cipher);
    jup_coder_free(&check.coder);
    jup_matches_free(&check.matches);
    jup_buffer_free(&check.bytes);
    jup_manifest_free(&check.manifest);
    jup_decrypted_table_free(&check.contents);
    if (rc != JUP_EIO && rc != JUP_EDENIED && rc != JUP_EINVAL && rc != JUP_EABSENT)
        return rc;

    jup_error_format(0, "the cloud tier cannot be checked: %s", jup_error_message());
    if (jup_trust_knows(&tier->home->trust, JUP_LOSS_DAMAGE) ||
        (stats.evicted_bytes && rc == JUP_EABSENT))
        return jup_findings_add_absence(findings);

    /*
     * A failure to read is no damage, but leaves the scrub unfinished. The exception is a bucket
     * that is only a copy and is out of reach, as it is for a laptop without a network.
     */
    bool was_reached = count_answers(tier) != earlier_answers;

    return stats.evicted_bytes || was_reached ? rc : jup_findings_add_remark(findings);
}
