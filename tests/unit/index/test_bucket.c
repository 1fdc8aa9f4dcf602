#include "store/index/bucket.h"
#include "support/test.h"

enum {
    KEYS = 256,
    PAGE = 128
};

static struct jup_score keys[KEYS];

/* Later keys have wider addresses. */
static uint64_t address_of(size_t key)
{
    return (uint64_t)key << key / 32 * 8;
}

static struct jup_index_bucket filled(uint8_t fp_size)
{
    struct jup_index_bucket bucket = {.fp_size = fp_size, .address_size = 1};

    for (size_t i = 0; i < KEYS; i++) {
        keys[i] = random_score();
        assert_ok(jup_index_bucket_insert(&bucket, &keys[i], address_of(i)));
        assert_int_equal(bucket.address_size, 1 + i / 32);
    }
    return bucket;
}

static bool holds(const struct jup_index_bucket *bucket, size_t key)
{
    jup_addresses found = {0};
    size_t hits = 0;

    assert_ok(jup_index_bucket_find(bucket, &keys[key], &found));
    for (size_t i = 0; i < found.count; i++)
        hits += found.items[i] == address_of(key);
    jup_array_free(&found);
    return hits == 1;
}

TEST(finds_what_was_inserted_and_not_removed)
{
    for (uint8_t fp_size = 1; fp_size <= JUP_FP_SIZE_MAX; fp_size++) {
        struct jup_index_bucket bucket = filled(fp_size);

        for (size_t i = 0; i < KEYS; i += 2) {
            jup_index_bucket_remove(&bucket, &keys[i], address_of(i));
            jup_index_bucket_remove(&bucket, &keys[i + 1], address_of(i));
        }
        for (size_t i = 0; i < KEYS; i++)
            assert_int_equal(holds(&bucket, i), i % 2);
        jup_buffer_free(&bucket.entries);
    }
}

TEST(room_depends_on_the_width_of_the_address)
{
    struct jup_index_bucket bucket = {.fp_size = 3, .address_size = 1, .count = 25};

    assert_true(jup_index_bucket_has_room(&bucket, 255, PAGE));
    assert_false(jup_index_bucket_has_room(&bucket, 256, PAGE));
    bucket.count++;
    assert_false(jup_index_bucket_has_room(&bucket, 255, PAGE));
}

TEST(splits_on_the_next_bit)
{
    struct jup_index_bucket lower = filled(2), upper = {0};

    assert_ok(jup_index_bucket_split(&lower, &upper));
    assert_true(lower.depth == 1 && upper.depth == 1);
    assert_true(lower.prefix == 0 && upper.prefix == UINT64_C(1) << 63);
    assert_int_equal(lower.count + upper.count, KEYS);
    for (size_t i = 0; i < KEYS; i++)
        assert_true(holds(keys[i].bytes[0] & 0x80 ? &upper : &lower, i));
    jup_buffer_free(&lower.entries);
    jup_buffer_free(&upper.entries);
}

TEST(a_chain_of_pages_round_trips)
{
    struct jup_index_bucket bucket = filled(5), read = {0};
    uint8_t page[PAGE];
    uint32_t next, checksum;

    assert_int_equal(jup_index_bucket_pages(&bucket, PAGE), KEYS / 8);
    for (uint32_t i = 0; i < KEYS / 8; i++) {
        uint32_t packed = jup_index_bucket_pack(&bucket, i, i + 100, page, PAGE);

        assert_true(jup_page_checksum(page, PAGE, &checksum));
        assert_int_equal(checksum, packed);
        assert_ok(jup_index_bucket_unpack(&read, page, PAGE, &next));
        assert_int_equal(next, i + 100);
        page[random_below(PAGE)] ^= 1;
        assert_false(jup_page_checksum(page, PAGE, &checksum));
    }
    for (size_t i = 0; i < KEYS; i++)
        assert_true(holds(&read, i));
    jup_buffer_free(&bucket.entries);
    jup_buffer_free(&read.entries);
}

TEST(malformed_headers_are_refused)
{
    /* An offset and a value: depth, window, both widths, and count. */
    static const uint8_t faults[][2] = {{5, 37}, {6, 1}, {7, 0}, {7, 17}, {8, 0}, {8, 9}, {11, 53}};
    const struct jup_index_bucket empty = {.fp_size = 1, .address_size = 1};
    uint8_t page[PAGE];
    uint32_t next;

    for (size_t i = 0; i < JUP_COUNT(faults); i++) {
        jup_index_bucket_pack(&empty, 0, 0, page, PAGE);
        page[faults[i][0]] = faults[i][1];
        assert_fails(JUP_ECORRUPT,
                     jup_index_bucket_unpack(&(struct jup_index_bucket){0}, page, PAGE, &next));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(finds_what_was_inserted_and_not_removed),
        CASE(room_depends_on_the_width_of_the_address),
        CASE(splits_on_the_next_bit),
        CASE(a_chain_of_pages_round_trips),
        CASE(malformed_headers_are_refused),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
