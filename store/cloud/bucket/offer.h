/*
 * A cleaner's offer: one segment to take the place of a run of others. Its object key names the
 * first and the last of the run, so it needs no other object, and two cleaners cannot pile up the
 * same work.
 */
#ifndef JUP_CLOUD_BUCKET_OFFER_H
#define JUP_CLOUD_BUCKET_OFFER_H

#include "store/cloud/bucket/bucket.h"

struct jup_offer {
    struct jup_label first, last;
    uint64_t size;
    size_t start, count; /* among the segments; the count is 0 if the run is no longer there */
};

typedef JUP_ARRAY(struct jup_offer) jup_offers;

/* The object key of an offer, made from its first and last labels. */
struct jup_object_key jup_object_key_of_offer(const struct jup_offer *offer);

/*
 * Lists the offers, and finds each one's run among the segments. The last run comes first, and
 * offers with a count of 0 come at the end. Of offers that overlap, all but one get a count of 0.
 * The caller frees the array.
 */
int jup_offers_list(struct jup_bucket *bucket, const jup_segments *segments, jup_offers *offers);

/* Whether any of the listed offers would replace the segment at this place. */
bool jup_offers_cover(const jup_offers *offers, size_t place);

/* As jup_cloud_clean(), for a bucket that is open. It needs no cloud key. */
int jup_bucket_clean(struct jup_bucket *bucket, const struct jup_cloud_options *options,
                     struct jup_cloud_tally *tally);

#endif
