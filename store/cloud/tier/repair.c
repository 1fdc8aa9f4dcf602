/* Writing to the bucket again what has been damaged there. */
#include "store/cloud/tier/job.h"

static int note_segment(struct jup_errand *errand, struct jup_upload *upload,
                        const struct jup_segment *segment, uint64_t buried_serial)
{
    (void)errand, (void)buried_serial;
    return jup_array_push(&upload->segments, *segment);
}

/* With the upkeep, so that no collection hides a block that may stay after all. */
static int upload_again(struct jup_errand *errand, struct jup_upload *upload)
{
    int rc = jup_errand_lock(errand, &errand->local->upkeep_lock);

    if (rc)
        return rc;
    rc = jup_errand_upload(errand, upload);
    pthread_mutex_unlock(&errand->local->upkeep_lock);
    return rc;
}

int jup_errand_mend_segment(struct jup_errand *errand, const struct jup_segment *segment,
                            uint64_t waived_count, bool *is_mended)
{
    jup_segments *segments = &errand->draft.segments;
    size_t place = jup_segments_seek(segments, segment->last_serial);

    *is_mended =
        place == segments->count || !jup_label_equal(segments->items[place].label, segment->label);
    if (*is_mended) /* it has been repacked meanwhile */
        return 0;
    struct jup_upload upload = {.after = place ? segments->items[place - 1].last_serial : 0,
                                .until = segment->last_serial,
                                .landed = note_segment};

    /* What the log has lost or dropped of this segment may have come back under later serials. */
    int rc = jup_errand_catch_up(errand, JUP_PACE_URGENT);
    uint64_t most_lost = errand->tally->lost + waived_count;

    /* The damaged one may still have more than the new, if only for a time. */
    if (!rc && !(rc = upload_again(errand, &upload)) && errand->tally->lost <= most_lost &&
        !(rc = jup_segments_splice(segments, place, 1, upload.segments.items,
                                   upload.segments.count)))
        *is_mended = !(rc = jup_errand_mend_head(errand)); /* the list may lack its roots */
    free(upload.segments.items);
    return rc;
}

int jup_errand_verify_head(struct jup_errand *errand)
{
    const struct jup_super *own = &errand->tier->super;
    struct jup_super super = {0};
    jup_ids roots = {0};
    int rc = jup_vault_get_super(errand->vault, own->generation, &super);

    if (!rc &&
        jup_bytes_compare(super.bytes.data, super.bytes.size, own->bytes.data, own->bytes.size))
        rc =
            jup_fail(JUP_ECORRUPT, "%s: the last superblock has been replaced", errand->accord.url);
    if (!rc)
        rc = jup_vault_get_roots(errand->vault, &own->roots, &roots);
    jup_super_free(&super);
    free(roots.items);
    return rc;
}

/* Without a list, every root counts, until the next sync makes one. */
int jup_errand_mend_head(struct jup_errand *errand)
{
    errand->draft.roots = (struct jup_root_list){0};
    return jup_head_commit(errand);
}
