#include "store/cloud/tier/repair.h"

#include "store/cloud/bucket/latest.h"
#include "store/cloud/tier/commit.h"
#include "store/cloud/tier/sync.h"
#include "store/cloud/tier/upload.h"

static int note_segment(struct jup_job *job, struct jup_upload *upload,
                        const struct jup_segment *segment, uint64_t tombstone_serial)
{
    (void)job, (void)tombstone_serial;
    return jup_array_push(&upload->segments, *segment);
}

/* Holds maintenance_lock, so that no collection hides a block that may stay after all. */
static int upload_again(struct jup_job *job, struct jup_upload *upload)
{
    int rc = jup_job_lock(job, &job->tier->volume->maintenance_lock);

    if (rc)
        return rc;
    rc = jup_job_upload(job, upload);
    jup_mutex_unlock(&job->tier->volume->maintenance_lock);
    return rc;
}

int jup_job_repair_segment(struct jup_job *job, const struct jup_segment *segment,
                           uint64_t waived_count, bool *is_repaired)
{
    jup_segments *segments = &job->draft.segments;
    size_t place = jup_segments_seek(segments, segment->last_serial);

    *is_repaired =
        place == segments->count || !jup_label_equal(segments->items[place].label, segment->label);
    if (*is_repaired) /* it has been repacked meanwhile */
        return 0;
    struct jup_upload upload = {.after = place ? segments->items[place - 1].last_serial : 0,
                                .until = segment->last_serial,
                                .uploaded = note_segment};

    /* What the log has lost or dropped of this segment may have come back under later serials. */
    int rc = jup_job_catch_up(job, JUP_PACE_URGENT);
    uint64_t most_lost = job->tally->lost + waived_count;

    /*
     * Keep the damaged segment if the new upload has lost records: it may be their only source, if
     * only for a time.
     */
    if (!rc && !(rc = upload_again(job, &upload)) && job->tally->lost <= most_lost &&
        !(rc = jup_segments_splice(segments, place, 1, upload.segments.items,
                                   upload.segments.count)))
        *is_repaired = !(rc = jup_job_repair_super(job)); /* the root list may lack these roots */
    free(upload.segments.items);
    return rc;
}

int jup_job_verify_super(struct jup_job *job)
{
    const struct jup_super *own = &job->tier->super;
    struct jup_super super = {0};
    jup_ids roots = {0};
    int rc = jup_bucket_get_super(job->bucket, own->generation, &super);

    if (!rc &&
        jup_bytes_compare(super.bytes.data, super.bytes.size, own->bytes.data, own->bytes.size))
        rc = jup_fail(JUP_ECORRUPT, "%s: the last superblock has been replaced", job->state.url);
    if (!rc)
        rc = jup_bucket_get_roots(job->bucket, &own->roots, &roots);
    jup_super_free(&super);
    free(roots.items);
    return rc;
}

/* With no root list, every root is taken to be in force, until the next sync makes a list. */
int jup_job_repair_super(struct jup_job *job)
{
    job->draft.roots = (struct jup_root_list){0};
    return jup_job_commit(job);
}
