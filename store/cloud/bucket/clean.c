/* The cleaner. It has no cloud key, so it only adds offers, which the owner takes or leaves. */
#include "store/cloud/bucket/latest.h"
#include "store/cloud/bucket/liveness.h"
#include "store/cloud/bucket/offer.h"

enum {
    SPARSE_DIVISOR = 4, /* a segment is worth repacking once 1/4 of it is dead */
    SMALL_BYTES = JUP_SEGMENT_BYTES / 4,
    SMALL_RUN_MIN = 8, /* this many small segments in a row are worth merging */
    ATTEMPTS_MAX = 4
};

struct cleaner {
    struct jup_bucket *bucket;
    const struct jup_cloud_options *options;
    struct jup_cloud_tally *tally;
    struct jup_super super;
    struct jup_liveness *liveness; /* of the items of `super` */
    jup_offers pending;
    struct jup_packer packer;
};

struct run {
    size_t start, count;
    uint64_t live_bytes, dead_bytes;
    bool is_sparse;
};

static struct run weigh(struct cleaner *cleaner, size_t segment)
{
    struct jup_liveness *liveness = cleaner->liveness;
    struct run run = {.start = segment, .count = 1};

    for (size_t i = liveness->starts.items[segment]; i < liveness->starts.items[segment + 1]; i++) {
        struct jup_vertex *vertex = &liveness->vertices.items[i];

        vertex->live |= i >= liveness->rooted_count;
        *(vertex->live ? &run.live_bytes : &run.dead_bytes) += vertex->bytes;
    }
    run.is_sparse = cleaner->options->flags & JUP_CLOUD_ALL
                        ? run.dead_bytes > 0
                        : run.dead_bytes * SPARSE_DIVISOR >= run.live_bytes + run.dead_bytes;
    return run;
}

static int make_offer(struct cleaner *cleaner, const struct run *run)
{
    struct jup_s3 *s3 = cleaner->bucket->s3;
    const struct jup_segment *segments = cleaner->super.segments.items + run->start;
    struct jup_offer offer = {.first = segments->label, .last = segments[run->count - 1].label};
    struct jup_packer *packer = &cleaner->packer;
    int rc = jup_repack(cleaner->bucket, segments, run->count,
                        jup_liveness_of(cleaner->liveness, run->start), packer);

    if (!rc && !(rc = jup_packer_end(packer, &(struct jup_segment){0})))
        rc = s3->create(s3, jup_object_key_of_offer(&offer).text, packer->bytes.data,
                        packer->bytes.size);
    return rc == JUP_ECONFLICT ? 0 : rc; /* another cleaner was first */
}

static int end_run(struct cleaner *cleaner, struct run *run)
{
    bool is_worth_it = run->is_sparse || run->count >= SMALL_RUN_MIN;
    int rc = is_worth_it && !(cleaner->options->flags & JUP_CLOUD_DRY_RUN)
                 ? make_offer(cleaner, run)
                 : 0;

    if (!rc && is_worth_it) {
        cleaner->tally->segments += run->count;
        cleaner->tally->freed_bytes += run->dead_bytes;
    }
    *run = (struct run){0};
    return rc ? rc : jup_cloud_progress(cleaner->options, cleaner->tally);
}

/* Only neighbours are put together, so that the segments stay in order of serial. */
static int offer_runs(struct cleaner *cleaner)
{
    const jup_segments *segments = &cleaner->super.segments;
    struct run run = {0};
    int rc = 0;

    cleaner->tally->bytes = 0;
    cleaner->tally->total_bytes = jup_segments_size(segments);
    for (size_t i = 0; !rc && i < segments->count; i++) {
        struct run next = weigh(cleaner, i);
        bool joins = (next.is_sparse || next.live_bytes < SMALL_BYTES) &&
                     !jup_offers_cover(&cleaner->pending, i);

        if (!joins || run.live_bytes + next.live_bytes > JUP_SEGMENT_BYTES)
            rc = end_run(cleaner, &run);
        if (joins)
            run = (struct run){.start = run.count ? run.start : i,
                               .count = run.count + 1,
                               .live_bytes = run.live_bytes + next.live_bytes,
                               .dead_bytes = run.dead_bytes + next.dead_bytes,
                               .is_sparse = run.is_sparse || next.is_sparse};
        cleaner->tally->bytes += jup_segment_size(&segments->items[i]);
    }
    return rc ? rc : end_run(cleaner, &run);
}

static int clean_once(struct cleaner *cleaner)
{
    struct jup_bucket *bucket = cleaner->bucket;
    struct jup_liveness liveness = {.options = cleaner->options, .tally = cleaner->tally};
    int rc = jup_bucket_unlock(bucket, &cleaner->super.bucket, NULL);

    cleaner->liveness = &liveness;
    cleaner->pending.count = 0;
    if (!rc && !(rc = jup_offers_list(bucket, &cleaner->super.segments, &cleaner->pending)) &&
        !(rc = jup_liveness_find(&liveness, bucket, &cleaner->super)))
        rc = offer_runs(cleaner);
    jup_liveness_free(&liveness);
    cleaner->liveness = NULL;
    return rc;
}

/* It tries again with a newer superblock, as the owner may have replaced a missing object. */
int jup_bucket_clean(struct jup_bucket *bucket, const struct jup_cloud_options *options,
                     struct jup_cloud_tally *tally)
{
    struct cleaner cleaner = {.bucket = bucket, .options = options, .tally = tally};
    struct jup_failure failure = {0};

    for (size_t i = 0; i < ATTEMPTS_MAX && (i == 0 || failure.code == JUP_ECORRUPT); i++) {
        uint64_t known = cleaner.super.generation;

        if (jup_failure_keep(&failure, jup_bucket_get_newer(bucket, known, &cleaner.super, NULL)) ||
            cleaner.super.generation == known)
            break;
        failure.code = 0;
        jup_failure_keep(&failure, clean_once(&cleaner));
    }
    jup_super_free(&cleaner.super);
    jup_packer_free(&cleaner.packer);
    free(cleaner.pending.items);
    return jup_failure_raise(&failure);
}

int jup_cloud_clean(const struct jup_cloud_options *options, struct jup_cloud_tally *tally)
{
    struct jup_bucket bucket;

    *tally = (struct jup_cloud_tally){0};
    if (options->flags & ~(unsigned)(JUP_CLOUD_DRY_RUN | JUP_CLOUD_ALL))
        return jup_fail(JUP_EINVAL, "unknown flags %#x for cleaning", options->flags);
    if (!options->url)
        return jup_fail(JUP_EINVAL, "cleaning needs a URL");
    int rc = jup_bucket_open(
        &bucket, jup_s3_open,
        &(struct jup_s3_options){.url = options->url, .endpoint = options->endpoint});

    if (!rc) {
        rc = jup_bucket_clean(&bucket, options, tally);
        jup_bucket_count(&bucket, 1, tally);
    }
    jup_bucket_close(&bucket);
    return rc;
}
