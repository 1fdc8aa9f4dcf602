#include "store/cloud/offer.h"

#include <string.h>

enum {
    OFFERS_MAX = 1 << 16 /* the rest wait for the next time */
};

struct jup_object_key jup_key_of_offer(const struct jup_offer *offer)
{
    struct jup_object_key start = jup_key_of_label(JUP_OFFERS, offer->first);

    memcpy(start.text + strlen(start.text), "-", sizeof "-");
    return jup_key_of_label(start.text, offer->last);
}

static int note_offer(void *context, const char *key, uint64_t size)
{
    jup_offers *offers = context;
    struct jup_offer offer = {.size = size};
    size_t start = strlen(JUP_OFFERS);

    return offers->count < OFFERS_MAX && strlen(key) == strlen(jup_key_of_offer(&offer).text) &&
                   jup_parse_label(key + start, &offer.first) &&
                   jup_parse_label(key + start + JUP_LABEL_DIGITS + 1, &offer.last) &&
                   strcmp(key, jup_key_of_offer(&offer).text) == 0
               ? jup_array_push(offers, offer)
               : 0;
}

static size_t find_label(const jup_segments *segments, size_t at, struct jup_label label)
{
    while (at < segments->count && !jup_label_equal(segments->items[at].label, label))
        at++;
    return at;
}

static int compare_last_first(const void *a, const void *b)
{
    return JUP_COMPARE(((const struct jup_offer *)b)->start, ((const struct jup_offer *)a)->start);
}

int jup_offers_list(struct jup_vault *vault, const jup_segments *segments, jup_offers *offers)
{
    int rc = vault->s3->list(vault->s3, JUP_OFFERS, note_offer, offers);

    for (size_t i = 0; i < offers->count; i++)
        offers->items[i].start = find_label(segments, 0, offers->items[i].first);
    jup_array_sort(offers, compare_last_first);
    for (size_t i = 0, limit = segments->count; i < offers->count; i++) {
        struct jup_offer *offer = &offers->items[i];
        size_t last = find_label(segments, offer->start, offer->last);

        if (last < limit) {
            offer->count = last + 1 - offer->start;
            limit = offer->start;
        }
    }
    return rc;
}
