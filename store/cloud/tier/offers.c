#include "store/cloud/tier/offers.h"

#include <string.h>

#include "store/blocks/lookup.h"
#include "store/cloud/bucket/offer.h"
#include "store/cloud/tier/commit.h"
#include "store/cloud/tier/evict.h"

struct review {
    struct jup_job *job;
    jup_offers offers;
    struct jup_liveness liveness;
    struct jup_cipher cipher;
    struct jup_coder coder;
    struct jup_packer packer;
    bool has_changes;

    /* For the offer under review: */
    struct jup_buffer bytes;
    struct jup_segment segment;
    struct jup_manifest manifest;
    struct jup_decrypted_table contents;
    struct jup_vertex *vertices; /* starts at the vertex of the next old item */
    size_t matched;              /* the offer's items found in the old tables so far */
    uint64_t rescued_bytes, dropped_count;
};

static bool is_offered(void *context, uint64_t serial)
{
    const struct review *review = context;

    return jup_offers_cover(&review->offers,
                            jup_segments_seek(&review->job->draft.segments, serial));
}

static int verify(struct review *review, const struct jup_buffer *bytes)
{
    int rc = jup_segment_parse(bytes, &review->job->bucket->identity, &review->segment,
                               &review->manifest);

    if (!rc)
        rc = jup_decrypted_table_open(&review->contents, &review->manifest, &review->cipher);
    for (size_t i = 0; !rc && i < review->contents.records.count; i++) {
        const struct jup_packed_record *packed = &review->contents.records.items[i];

        if (jup_record_is_bulk(&packed->record))
            rc = jup_packed_record_decrypt(packed, bytes->data + packed->offset, &review->cipher,
                                           &review->coder);
    }
    return rc == JUP_ECORRUPT ? jup_fail(rc, "it is damaged, or has been altered") : rc;
}

/* Tells whether the log has this record. If some copy cannot be read, the answer is yes. */
static int is_in_log(struct jup_tier *tier, const struct jup_record *record, bool *found)
{
    struct jup_scratch *scratch;
    int rc = jup_scratch_borrow(&tier->blocks->scratch_pool, &scratch);

    if (!rc && !(rc = jup_blocks_find(tier->blocks, scratch, &record->key, NULL))) {
        *found = scratch->damage.code;
        for (size_t i = 0; i < scratch->copies.count; i++)
            *found |= scratch->copies.items[i].record.serial == record->serial;
    }
    jup_scratch_return(&tier->blocks->scratch_pool, scratch);
    return rc;
}

/* Compares an old segment's table with the offer, and marks as live every item that must stay. */
static int compare_table(void *context, const struct jup_segment *segment,
                         const struct jup_manifest *manifest,
                         const struct jup_decrypted_table *contents)
{
    struct review *review = context;
    int rc = 0;

    (void)segment;
    for (size_t i = 0; !rc && i < manifest->items.count; i++) {
        struct jup_vertex *vertex = review->vertices++;
        const struct jup_record *record = &contents->records.items[i].record;
        struct jup_span old = manifest->items.items[i].bytes, kept = {0};

        if (review->matched < review->manifest.items.count)
            kept = review->manifest.items.items[review->matched].bytes;
        if (jup_bytes_compare(old.data, old.size, kept.data, kept.size) == 0) {
            review->matched++;
            vertex->live = true;
            continue;
        }
        if (!vertex->live && record->type == JUP_RECORD_BLOCK)
            rc = is_in_log(review->job->tier, record, &vertex->live);
        review->rescued_bytes += vertex->live ? vertex->bytes : 0;
        review->dropped_count += !vertex->live;
    }
    return rc;
}

/* Holds maintenance_lock, so that no collection hides a record that may stay after all. */
static int compare(struct review *review, const struct jup_offer *offer)
{
    struct jup_job *job = review->job;
    struct jup_table_walk walk = {.each = compare_table, .context = review, .decrypts = true};
    int rc = jup_job_lock(job, &job->tier->volume->maintenance_lock);

    if (rc)
        return rc;
    review->vertices = jup_liveness_of(&review->liveness, offer->start);
    review->matched = review->rescued_bytes = review->dropped_count = 0;
    rc =
        jup_bucket_walk(job->bucket, job->draft.segments.items + offer->start, offer->count, &walk);
    jup_mutex_unlock(&job->tier->volume->maintenance_lock);
    return rc || review->matched == review->manifest.items.count
               ? rc
               : jup_fail(JUP_ECORRUPT, "it has items that are not those of its segments");
}

static int rescue(struct review *review, const struct jup_offer *offer)
{
    struct jup_job *job = review->job;
    struct jup_packer *packer = &review->packer;
    int rc = jup_repack(job->bucket, job->draft.segments.items + offer->start, offer->count,
                        jup_liveness_of(&review->liveness, offer->start), packer);

    if (!rc && !(rc = jup_packer_end(packer, &review->segment)) &&
        !(rc = verify(review, &packer->bytes)))
        rc = jup_bucket_put_segment(job->bucket, packer, jup_job_generation(job), &review->segment);
    return rc;
}

/*
 * Replaces the offer's run of segments in the draft. Offers are sorted with the last run first, so
 * this does not shift the runs of the offers still to come.
 */
static int take(struct review *review, const struct jup_offer *offer)
{
    struct jup_cloud_tally *tally = review->job->tally;
    jup_segments *segments = &review->job->draft.segments;
    bool is_empty = review->manifest.items.count == 0;
    uint64_t old_bytes = 0, bytes = is_empty ? 0 : jup_segment_size(&review->segment);

    for (size_t i = offer->start; i < offer->start + offer->count; i++)
        old_bytes += jup_segment_size(&segments->items[i]);
    tally->freed_bytes += old_bytes - JUP_MIN(bytes, old_bytes);
    review->has_changes = true;
    review->segment.last_serial = segments->items[offer->start + offer->count - 1].last_serial;
    return jup_segments_splice(segments, offer->start, offer->count, &review->segment, !is_empty);
}

static int fetch_verified(struct review *review, const char *key)
{
    struct jup_bucket *bucket = review->job->bucket;
    int rc = jup_bucket_get(bucket, key, (struct jup_s3_range){.limit = JUP_SEGMENT_BYTES_MAX},
                            &review->bytes);

    if (!rc && (rc = verify(review, &review->bytes)) == JUP_ECORRUPT)
        rc = jup_bucket_confirm_damage(bucket, key, review->bytes.size);
    return rc;
}

/*
 * Copies an offer, verifies the copy, and takes it. If the request to copy was retried, an earlier
 * attempt may still land, and overwrite the verified copy with another offer's bytes. The segment
 * is then repacked instead.
 */
static int consider(struct review *review, const struct jup_offer *offer)
{
    struct jup_job *job = review->job;
    struct jup_s3 *s3 = job->bucket->s3;

    if (offer->count == 0 || offer->size > JUP_SEGMENT_BYTES_MAX)
        return jup_fail(JUP_ECORRUPT, "it is %s", offer->count ? "too large" : "out of date");
    int rc = jup_label_draw(jup_job_generation(job), &review->segment.label);
    struct jup_object_key copy = jup_object_key_of_label(JUP_SEGMENTS, review->segment.label);
    uint64_t retries = s3->retries;

    if (!rc)
        rc = s3->copy(s3, jup_object_key_of_offer(offer).text, copy.text);
    bool is_final = s3->retries == retries;

    if (!rc && !(rc = fetch_verified(review, copy.text)))
        rc = compare(review, offer);
    bool is_empty = review->manifest.items.count == 0;
    bool repacks = review->rescued_bytes || !(is_final || is_empty);

    if (rc || repacks || is_empty)
        jup_job_remove_object(job, copy);
    if (rc)
        return rc;
    job->tally->rescued_bytes += review->rescued_bytes;
    if (repacks && ((offer->count == 1 && !review->dropped_count) || (rc = rescue(review, offer))))
        return rc;
    return take(review, offer);
}

/*
 * May stop early, as writers at the limit must not wait for every offer. Only the offers that have
 * been dealt with are left in review->offers.
 */
static int consider_all(struct review *review, enum jup_pace pace)
{
    struct jup_job *job = review->job;
    size_t done = 0;
    int rc = 0;

    job->tally->bytes = job->tally->total_bytes = 0;
    for (size_t i = 0; i < review->offers.count; i++)
        job->tally->total_bytes += review->offers.items[i].size;
    while (!rc && done < review->offers.count &&
           (pace == JUP_PACE_THOROUGH || done == 0 || !jup_tier_is_near_limit(job->tier))) {
        const struct jup_offer *offer = &review->offers.items[done++];

        rc = consider(review, offer);
        if (rc == JUP_ECORRUPT || rc == JUP_EABSENT || rc == JUP_ETOOBIG) {
            job->tally->refused++;
            jup_notify(&job->tier->home->notifier, "refused %s/%s: %s", job->state.url,
                       jup_object_key_of_offer(offer).text, jup_error_message());
            rc = 0;
        }
        job->tally->bytes += offer->size;
        rc = rc ? rc : jup_job_progress(job);
    }
    review->offers.count = done;
    return rc;
}

static int review_offers(struct review *review, enum jup_pace pace)
{
    struct jup_job *job = review->job;
    struct jup_gc_filter filter = {.concerns = is_offered, .context = review};
    int rc = jup_trust_knows(&job->tier->home->trust, JUP_LOSS_DAMAGE)
                 ? jup_fail(JUP_ECORRUPT, "the store has met damage; run 'jupiter check'")
                 : jup_job_collect(job, &filter);

    if (!rc)
        rc = jup_liveness_find(&review->liveness, job->bucket, &job->draft);
    if (rc == JUP_ECORRUPT)
        return jup_fail(rc, "all is uploaded, but a cleaner's work cannot be taken: %s",
                        jup_error_message());
    if (!rc && !(rc = jup_job_prepare_upload(job)) && !(rc = consider_all(review, pace)) &&
        review->has_changes) {
        job->must_tidy = true; /* an upload may have landed late, or been missed by a listing */
        rc = jup_job_commit(job);
    }
    for (size_t i = 0; !rc && i < review->offers.count; i++)
        jup_job_remove_object(job, jup_object_key_of_offer(&review->offers.items[i]));
    return rc;
}

int jup_job_review_offers(struct jup_job *job, enum jup_pace pace)
{
    struct review review = {.job = job,
                            .liveness = {.options = &job->options, .tally = job->tally},
                            .cipher.secrets = &job->bucket->secrets};
    int rc = jup_offers_list(job->bucket, &job->draft.segments, &review.offers);

    if (!rc && review.offers.count)
        rc = review_offers(&review, pace);
    free(review.offers.items);
    jup_liveness_free(&review.liveness);
    jup_cipher_free(&review.cipher);
    jup_coder_free(&review.coder);
    jup_packer_free(&review.packer);
    jup_buffer_free(&review.bytes);
    jup_manifest_free(&review.manifest);
    jup_decrypted_table_free(&review.contents);
    return rc;
}
