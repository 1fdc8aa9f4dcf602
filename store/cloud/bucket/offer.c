#include "store/cloud/bucket/offer.h"

#include <string.h>

enum {
    OFFERS_MAX = 1 << 16 /* the rest wait for the next time */
};

struct jup_object_key jup_object_key_of_offer(const struct jup_offer *offer)
{
    struct jup_object_key start = jup_object_key_of_label(JUP_OFFERS, offer->first);

    memcpy(start.text + strlen(start.text), "-", sizeof "-");
    return jup_object_key_of_label(start.text, offer->last);
}

static int note_offer(void *context, const char *key, uint64_t size)
{
    jup_offers *offers = context;
    struct jup_offer offer = {.size = size};
    size_t start = strlen(JUP_OFFERS);

    return offers->count < OFFERS_MAX &&
                   strlen(key) == strlen(jup_object_key_of_offer(&offer).text) &&
                   jup_parse_label(key + start, &offer.first) &&
                   jup_parse_label(key + start + JUP_LABEL_DIGITS + 1, &offer.last) &&
                   strcmp(key, jup_object_key_of_offer(&offer).text) == 0
               ? jup_array_push(offers, offer)
               : 0;
}

struct placed_label {
    struct jup_label label; /* first, so that these compare as labels */
    size_t place;
};

typedef JUP_ARRAY(struct placed_label) label_index;

static int index_labels(const jup_segments *segments, label_index *index)
{
    int rc = jup_array_reserve(index, segments->count + 1);

    for (size_t i = 0; !rc && i < segments->count; i++)
        index->items[index->count++] = (struct placed_label){segments->items[i].label, i};
    jup_array_sort(index, jup_label_compare);
    return rc;
}

static void find_run(const label_index *index, struct jup_offer *offer)
{
    const struct placed_label *first, *last;

    first = bsearch(&offer->first, index->items, index->count, sizeof *first, jup_label_compare);
    last = bsearch(&offer->last, index->items, index->count, sizeof *last, jup_label_compare);
    if (first && last && first->place <= last->place) {
        offer->start = first->place;
        offer->count = last->place + 1 - first->place;
    }
}

static int compare_last_first(const void *first, const void *second)
{
    const struct jup_offer *a = first, *b = second;

    return a->count && b->count ? JUP_COMPARE(b->start, a->start) : JUP_COMPARE(b->count, a->count);
}

static void drop_overlaps(jup_offers *offers)
{
    size_t limit = SIZE_MAX;

    jup_array_sort(offers, compare_last_first);
    for (size_t i = 0; i < offers->count && offers->items[i].count; i++) {
        struct jup_offer *offer = &offers->items[i];

        if (offer->start + offer->count <= limit)
            limit = offer->start;
        else
            offer->count = 0;
    }
    jup_array_sort(offers, compare_last_first);
}

int jup_offers_list(struct jup_bucket *bucket, const jup_segments *segments, jup_offers *offers)
{
    label_index index = {0};
    int rc = bucket->s3->list(bucket->s3, JUP_OFFERS, note_offer, offers);

    if (rc || offers->count == 0)
        return rc;
    rc = index_labels(segments, &index);
    for (size_t i = 0; !rc && i < offers->count; i++)
        find_run(&index, &offers->items[i]);
    free(index.items);
    drop_overlaps(offers);
    return rc;
}

static int compare_place_with_run(const void *wanted, const void *element)
{
    const struct jup_offer *offer = element;
    size_t place = *(const size_t *)wanted;

    if (offer->count == 0 || place >= offer->start + offer->count)
        return -1;
    return place < offer->start;
}

bool jup_offers_cover(const jup_offers *offers, size_t place)
{
    return offers->count && bsearch(&place, offers->items, offers->count, sizeof *offers->items,
                                    compare_place_with_run);
}
