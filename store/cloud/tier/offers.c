/*
 * Taking or refusing what cleaners offer. Nothing is taken on trust. An offer is copied to where no
 * cleaner writes, and that copy is verified. What it leaves out is put back, unless the bucket's
 * own roots do not reach it and the log no longer has it.
 */
#include <string.h>

#include "store/cloud/bucket/offer.h"
#include "store/cloud/tier/job.h"
#include "store/gc/gc.h"

struct review {
    struct jup_errand *errand;
    jup_offers offers;
    struct jup_liveness liveness;
    struct jup_sealer sealer;
    struct jup_coder coder;
    struct jup_packer packer;
    bool has_changes;

    /* Of the offer at hand: */
    struct jup_buffer bytes;
    struct jup_segment segment;
    struct jup_manifest manifest;
    struct jup_contents contents;
    struct jup_vertex *vertices; /* of the next old table */
    size_t matched;              /* of its items, with those of the old tables so far */
    uint64_t rescued_bytes, dropped_count;
};

static bool is_offered(void *context, uint64_t serial)
{
    const struct review *review = context;

    return jup_offers_cover(&review->offers,
                            jup_segments_seek(&review->errand->draft.segments, serial));
}

static int verify(struct review *review, const struct jup_buffer *bytes)
{
    int rc = jup_segment_parse(bytes, &review->errand->vault->identity, &review->segment,
                               &review->manifest);

    if (!rc)
        rc = jup_contents_open(&review->contents, &review->manifest, &review->sealer);
    for (size_t i = 0; !rc && i < review->contents.objects.count; i++) {
        const struct jup_object *object = &review->contents.objects.items[i];

        if (jup_record_is_bulk(&object->record))
            rc = jup_object_unseal(object, bytes->data + object->offset, &review->sealer,
                                   &review->coder);
    }
    return rc == JUP_ECORRUPT ? jup_fail(rc, "it is damaged, or has been altered") : rc;
}

/* A place that cannot be looked at may have it. */
static int is_in_log(struct jup_local *local, const struct jup_record *record, bool *found)
{
    struct jup_desk *desk;
    int rc = jup_desk_borrow(local, &desk);

    if (!rc && !(rc = jup_local_find(local, desk, &record->key, NULL))) {
        *found = desk->damage.code;
        for (size_t i = 0; i < desk->copies.count; i++)
            *found |= desk->copies.items[i].record.serial == record->serial;
    }
    jup_desk_return(local, desk);
    return rc;
}

/* Leaves live the vertices of all that is to stay. */
static int compare_table(void *context, const struct jup_segment *segment,
                         const struct jup_manifest *manifest, const struct jup_contents *contents)
{
    struct review *review = context;
    int rc = 0;

    (void)segment;
    for (size_t i = 0; !rc && i < manifest->items.count; i++) {
        struct jup_vertex *vertex = review->vertices++;
        const struct jup_record *record = &contents->objects.items[i].record;
        struct jup_span old = manifest->items.items[i].bytes, kept = {0};

        if (review->matched < review->manifest.items.count)
            kept = review->manifest.items.items[review->matched].bytes;
        if (jup_bytes_compare(old.data, old.size, kept.data, kept.size) == 0) {
            review->matched++;
            vertex->live = true;
            continue;
        }
        if (!vertex->live && record->type == JUP_RECORD_BLOCK)
            rc = is_in_log(review->errand->local, record, &vertex->live);
        review->rescued_bytes += vertex->live ? vertex->bytes : 0;
        review->dropped_count += !vertex->live;
    }
    return rc;
}

/* With the upkeep, so that no collection hides a record that may stay after all. */
static int compare(struct review *review, const struct jup_offer *offer)
{
    struct jup_errand *errand = review->errand;
    struct jup_table_walk walk = {.each = compare_table, .context = review, .unseals = true};
    int rc = jup_errand_lock(errand, &errand->local->upkeep_lock);

    if (rc)
        return rc;
    review->vertices = jup_liveness_of(&review->liveness, offer->start);
    review->matched = review->rescued_bytes = review->dropped_count = 0;
    rc = jup_vault_walk(errand->vault, errand->draft.segments.items + offer->start, offer->count,
                        &walk);
    pthread_mutex_unlock(&errand->local->upkeep_lock);
    return rc || review->matched == review->manifest.items.count
               ? rc
               : jup_fail(JUP_ECORRUPT, "it has items that are not those of its segments");
}

static int rescue(struct review *review, const struct jup_offer *offer)
{
    struct jup_errand *errand = review->errand;
    struct jup_packer *packer = &review->packer;
    int rc = jup_repack(errand->vault, errand->draft.segments.items + offer->start, offer->count,
                        jup_liveness_of(&review->liveness, offer->start), packer);

    if (!rc && !(rc = jup_packer_end(packer, &review->segment)) &&
        !(rc = verify(review, &packer->bytes)))
        rc = jup_vault_put_segment(errand->vault, packer, jup_errand_generation(errand),
                                   &review->segment);
    return rc;
}

/* The offers come with the last run first, so the places of the others stay right. */
static int take(struct review *review, const struct jup_offer *offer)
{
    struct jup_cloud_tally *tally = review->errand->tally;
    jup_segments *segments = &review->errand->draft.segments;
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
    struct jup_vault *vault = review->errand->vault;
    int rc = jup_vault_get(vault, key, (struct jup_s3_range){.limit = JUP_SEGMENT_BYTES_MAX},
                           &review->bytes);

    if (!rc && (rc = verify(review, &review->bytes)) == JUP_ECORRUPT)
        rc = jup_vault_confirm_damage(vault, key, review->bytes.size);
    return rc;
}

/* A request to copy that was repeated may yet be carried out again, on another offer. */
static int consider(struct review *review, const struct jup_offer *offer)
{
    struct jup_errand *errand = review->errand;
    struct jup_s3 *s3 = errand->vault->s3;

    if (offer->count == 0 || offer->size > JUP_SEGMENT_BYTES_MAX)
        return jup_fail(JUP_ECORRUPT, "it is %s", offer->count ? "too large" : "out of date");
    int rc = jup_label_draw(jup_errand_generation(errand), &review->segment.label);
    struct jup_object_key copy = jup_key_of_label(JUP_SEGMENTS, review->segment.label);
    uint64_t retries = s3->retries;

    if (!rc)
        rc = s3->copy(s3, jup_key_of_offer(offer).text, copy.text);
    bool is_final = s3->retries == retries;

    if (!rc && !(rc = fetch_verified(review, copy.text)))
        rc = compare(review, offer);
    bool is_empty = review->manifest.items.count == 0;
    bool repacks = review->rescued_bytes || !(is_final || is_empty);

    if (rc || repacks || is_empty)
        jup_head_remove(errand, copy);
    if (rc)
        return rc;
    errand->tally->rescued_bytes += review->rescued_bytes;
    if (repacks && ((offer->count == 1 && !review->dropped_count) || (rc = rescue(review, offer))))
        return rc;
    return take(review, offer);
}

/* Leaves only the offers that it has dealt with: writers at the limit must not wait for all. */
static int consider_all(struct review *review, enum jup_pace pace)
{
    struct jup_errand *errand = review->errand;
    size_t done = 0;
    int rc = 0;

    errand->tally->bytes = errand->tally->total_bytes = 0;
    for (size_t i = 0; i < review->offers.count; i++)
        errand->tally->total_bytes += review->offers.items[i].size;
    while (!rc && done < review->offers.count &&
           (pace == JUP_PACE_THOROUGH || done == 0 || !jup_tier_is_crowded(errand->local))) {
        const struct jup_offer *offer = &review->offers.items[done++];

        rc = consider(review, offer);
        if (rc == JUP_ECORRUPT || rc == JUP_EABSENT || rc == JUP_ETOOBIG) {
            errand->tally->refused++;
            jup_notify(&errand->local->ground.notifier, "refused %s/%s: %s", errand->accord.url,
                       jup_key_of_offer(offer).text, jup_error_message());
            rc = 0;
        }
        errand->tally->bytes += offer->size;
        rc = rc ? rc : jup_errand_tell(errand);
    }
    review->offers.count = done;
    return rc;
}

static int review_offers(struct review *review, enum jup_pace pace)
{
    struct jup_errand *errand = review->errand;
    struct jup_cull cull = {.concerns = is_offered, .context = review};
    int rc = jup_trust_knows(&errand->local->trust, JUP_LOSS_DAMAGE)
                 ? jup_fail(JUP_ECORRUPT, "the store has met damage; run 'jupiter check'")
                 : jup_errand_collect(errand, &cull);

    if (!rc)
        rc = jup_liveness_find(&review->liveness, errand->vault, &errand->draft);
    if (rc == JUP_ECORRUPT)
        return jup_fail(rc, "all is uploaded, but a cleaner's work cannot be taken: %s",
                        jup_error_message());
    if (!rc && !(rc = jup_head_prepare(errand)) && !(rc = consider_all(review, pace)) &&
        review->has_changes) {
        errand->must_tidy = true; /* an upload may have landed late, or been missed by a listing */
        rc = jup_head_commit(errand);
    }
    for (size_t i = 0; !rc && i < review->offers.count; i++)
        jup_head_remove(errand, jup_key_of_offer(&review->offers.items[i]));
    return rc;
}

int jup_errand_review(struct jup_errand *errand, enum jup_pace pace)
{
    struct review review = {.errand = errand,
                            .liveness = {.options = &errand->options, .tally = errand->tally},
                            .sealer.secrets = &errand->vault->secrets};
    int rc = jup_offers_list(errand->vault, &errand->draft.segments, &review.offers);

    if (!rc && review.offers.count)
        rc = review_offers(&review, pace);
    free(review.offers.items);
    jup_liveness_free(&review.liveness);
    jup_sealer_free(&review.sealer);
    jup_coder_free(&review.coder);
    jup_packer_free(&review.packer);
    jup_buffer_free(&review.bytes);
    jup_manifest_free(&review.manifest);
    jup_contents_free(&review.contents);
    return rc;
}
