#include "store/scrub/findings.h"

#include <inttypes.h>

#include "store/blocks/read.h"
#include "store/home/loss.h"
#include "store/shard/waiver.h"
#include "store/volume/append.h"

static int report(struct jup_findings *findings, struct jup_finding finding, const char *message)
{
    finding.message = message;
    return findings->options.report ? findings->options.report(findings->options.context, &finding)
                                    : 0;
}

int jup_findings_add_remark(struct jup_findings *findings)
{
    struct jup_failure kept = {0};

    jup_failure_keep(&kept, JUP_ECORRUPT);
    return report(findings, (struct jup_finding){.kind = JUP_FINDING_REMARK}, kept.message);
}

/* Sealed extents never change, so accepting a loss takes a record of its own: a waiver. */
static int find_or_add_waiver(struct jup_findings *findings, uint64_t start, uint64_t end,
                              bool *waived)
{
    uint8_t body[JUP_PAYLOAD_BODY_SIZE(JUP_WAIVER_SIZE)];
    struct jup_record record = {.type = JUP_RECORD_WAIVER,
                                .key = jup_waiver_pack(start, end, body),
                                .raw_size = JUP_WAIVER_SIZE};
    int rc = jup_waiver_exists(findings->shard, start, end, waived);

    if (rc || *waived || !(findings->options.flags & JUP_CHECK_ACCEPT_LOSS))
        return rc;
    jup_mutex_lock(&findings->scrub->volume->write_lock);
    rc = jup_volume_append_meta(findings->scrub->volume, findings->shard, &record, body);
    jup_mutex_unlock(&findings->scrub->volume->write_lock);
    return rc;
}

static int report_fault(struct jup_findings *findings, struct jup_finding finding, uint64_t start,
                        uint64_t end)
{
    struct jup_failure kept = {0};
    bool waived;

    jup_failure_keep(&kept, JUP_ECORRUPT);
    int rc = find_or_add_waiver(findings, start, end, &waived);

    if (rc)
        return rc;
    if (!waived && !findings->has_twin)
        jup_home_note_loss(findings->scrub->home, JUP_LOSS_DAMAGE);
    if (!waived && !findings->has_twin && finding.kind == JUP_FINDING_LOST)
        jup_members_request_repair(findings->scrub->members, true);
    if (waived || findings->options.flags & JUP_CHECK_ACCEPT_LOSS)
        finding.kind = JUP_FINDING_WAIVED;
    findings->tally->waived += finding.kind == JUP_FINDING_WAIVED;
    findings->tally->damaged += finding.kind == JUP_FINDING_DAMAGED;
    findings->tally->lost += finding.kind == JUP_FINDING_LOST;
    return report(findings, finding, kept.message);
}

int jup_findings_add_loss(struct jup_findings *findings, uint64_t start, uint64_t end)
{
    return report_fault(findings, (struct jup_finding){.kind = JUP_FINDING_LOST}, start, end);
}

int jup_findings_add_absence(struct jup_findings *findings)
{
    struct jup_failure kept = {0};

    jup_failure_keep(&kept, JUP_ECORRUPT);
    jup_home_note_loss(findings->scrub->home, JUP_LOSS_DAMAGE);
    findings->tally->lost++;
    return report(findings, (struct jup_finding){.kind = JUP_FINDING_LOST}, kept.message);
}

static int has_sound_copy(struct jup_scrub *scrub, const struct jup_score *score, bool *sound)
{
    struct jup_read read = {
        .score = *score, .buffer = malloc(JUP_BLOCK_MAX), .capacity = JUP_BLOCK_MAX};
    int rc = read.buffer ? jup_blocks_read(scrub->blocks, &read, 1, true) : jup_fail_memory();

    free(read.buffer);
    *sound = rc == 0 || rc == JUP_EABSENT; /* or it has just been collected */
    return rc == JUP_ENOMEM ? rc : 0;
}

int jup_findings_add_record(struct jup_findings *findings, const struct jup_record *record)
{
    uint64_t end = jup_waiver_end(record);
    bool healed = false;
    int rc = record->type == JUP_RECORD_BLOCK
                 ? has_sound_copy(findings->scrub, &record->key, &healed)
                 : 0;

    findings->tally->healed += healed;
    if (rc || healed)
        return rc;
    jup_error_format(0, "%s/%06" PRIu32 ": the %s at offset %" PRIu32 " is damaged%s",
                     findings->shard->data, jup_address_extent(record->address),
                     record->type == JUP_RECORD_NAME ? "version of a name" : "record",
                     jup_record_offset(record),
                     jup_record_is_hollow(record) ? " in the cloud" : "");
    if (record->type == JUP_RECORD_BLOCK)
        return report_fault(findings,
                            (struct jup_finding){.kind = JUP_FINDING_DAMAGED, .block = record->key},
                            record->address, end);

    /* The header of a pin or a waiver says all that is needed. */
    return record->type == JUP_RECORD_NAME ? jup_findings_add_loss(findings, record->address, end)
                                           : jup_findings_add_remark(findings);
}
