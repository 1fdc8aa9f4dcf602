/* Matching a cleaner's offers with the segments that they are to replace. */
#include "store/cloud/bucket/offer.h"
#include "support/test.h"

enum {
    SEGMENTS = 500000, /* 8 TB */
    SEGMENTS_AN_OFFER = 8
};

static jup_offers in_bucket;

/* Labels are random, so their order is not that of the segments. */
static struct jup_label label_at(size_t place)
{
    return (struct jup_label){1, place * UINT64_C(0x9e3779b97f4a7c15)};
}

static void offer_run(size_t first, size_t last)
{
    assert_ok(jup_array_push(
        &in_bucket, ((struct jup_offer){.first = label_at(first), .last = label_at(last)})));
}

static int list_offers(struct jup_s3 *s3, const char *start, jup_s3_entry_fn *each, void *context)
{
    (void)s3, (void)start;
    for (size_t i = 0; i < in_bucket.count; i++)
        assert_ok(each(context, jup_object_key_of_offer(&in_bucket.items[i]).text, 1));
    return 0;
}

static jup_offers match(size_t segment_count)
{
    struct jup_bucket bucket = {.s3 = &(struct jup_s3){.list = list_offers}};
    jup_segments segments = {0};
    jup_offers offers = {0};

    for (size_t i = 0; i < segment_count; i++)
        assert_ok(jup_array_push(&segments, ((struct jup_segment){.label = label_at(i)})));
    assert_ok(jup_offers_list(&bucket, &segments, &offers));
    assert_int_equal(offers.count, in_bucket.count);
    jup_array_free(&segments);
    jup_array_free(&in_bucket);
    return offers;
}

TEST(offers_that_overlap_or_are_out_of_date_come_last_and_cover_nothing)
{
    static const size_t runs[][2] = {{1, 2}, {6, 8}, {5, 6}, {4, 3}, {9, 10}, {20, 20}, {4, 4}};
    static const size_t taken[][2] = {{6, 3}, {4, 1}, {1, 2}};

    for (size_t i = 0; i < JUP_COUNT(runs); i++)
        offer_run(runs[i][0], runs[i][1]);
    jup_offers offers = match(10);

    for (size_t i = 0; i < offers.count; i++)
        assert_int_equal(offers.items[i].count, i < JUP_COUNT(taken) ? taken[i][1] : 0);
    for (size_t i = 0; i < JUP_COUNT(taken); i++)
        assert_int_equal(offers.items[i].start, taken[i][0]);
    for (size_t place = 0; place <= 10; place++)
        assert_int_equal(jup_offers_cover(&offers, place), ".##.#.###.."[place] == '#');
    jup_array_free(&offers);
}

TEST(many_offers_are_matched_with_many_segments)
{
    for (size_t first = 0; first < SEGMENTS; first += SEGMENTS_AN_OFFER)
        offer_run(first, first + SEGMENTS_AN_OFFER - 2);
    jup_offers offers = match(SEGMENTS);

    for (size_t place = 0; place < SEGMENTS; place++)
        assert_int_equal(jup_offers_cover(&offers, place), (place + 1) % SEGMENTS_AN_OFFER != 0);
    jup_array_free(&offers);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(offers_that_overlap_or_are_out_of_date_come_last_and_cover_nothing),
        CASE(many_offers_are_matched_with_many_segments),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
