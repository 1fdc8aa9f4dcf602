/* Pins, names and serials. Whatever is true of them must be true again after a rebuild. */
#include "support/store.h"

#define TINY "extentsize 512k\nbucketsize 64\nfpsize 1\n"

typedef void check_fn(struct jup_store *store, const struct blocks *blocks);

/* Checks the store as it is, after a crash, and after a rebuild. Then frees both arguments. */
static void check_for_good(struct jup_store *store, struct blocks *blocks, check_fn *check)
{
    check(store, blocks);
    tree_copy("store", "crashed");
    assert_ok(jup_store_close(store));
    for (size_t round = 0; round < 3; round++) {
        if (round == 2)
            tree_remove("store/buckets");
        store = store_open(round ? "store" : "crashed", NULL);
        check(store, blocks);
        assert_ok(jup_store_close(store));
    }
    blocks_free(blocks);
}

static int tally_pin(void *context, const struct jup_score *score)
{
    *(uint64_t *)context += jup_load(score->bytes, 8);
    return 0;
}

static void expect_two_in_three_pinned(struct jup_store *store, const struct blocks *blocks)
{
    uint64_t listed = 0, expected = 0;

    for (size_t i = 0; i < blocks->count; i++) {
        struct jup_block_info info = {.score = blocks->items[i].score};

        assert_ok(jup_store_resolve(store, &info, 1));
        assert_int_equal(info.pinned, i < 2 * blocks->count / 3);
        expected += info.pinned ? jup_load(info.score.bytes, 8) : 0;
    }
    assert_ok(jup_store_list_pins(store, tally_pin, &listed));
    assert_int_equal(listed, expected);
    assert_int_equal(store_stats(store).pins, 2 * blocks->count / 3);
}

TEST(a_block_is_pinned_once_by_any_route)
{
    struct jup_store *store = store_open("store", TINY);
    struct blocks blocks = blocks_make(300, 100);
    struct jup_score scores[150], absent = random_score();

    blocks_write(store, &(struct blocks){blocks.items, 100}, JUP_WRITE_PIN);
    blocks_write(store, &blocks, 0);
    blocks_write(store, &(struct blocks){blocks.items, 150}, JUP_WRITE_PIN);
    for (size_t i = 0; i < JUP_COUNT(scores); i++)
        scores[i] = blocks.items[50 + i].score;
    assert_ok(jup_store_pin(store, scores, JUP_COUNT(scores)));
    assert_fails(JUP_EABSENT, jup_store_pin(store, &absent, 1));
    check_for_good(store, &blocks, expect_two_in_three_pinned);
}

static void expect_serials_in_order(struct jup_store *store, const struct blocks *blocks)
{
    struct jup_block_info pin = {.serial = blocks->count + 1}, past = {.serial = pin.serial + 1};

    for (size_t i = 0; i < blocks->count; i++) {
        struct jup_block_info infos[] = {{.serial = i + 1}, {.score = blocks->items[i].score}};

        assert_ok(jup_store_resolve(store, infos, 2));
        assert_score_equal(&infos[0].score, &blocks->items[i].score);
        assert_int_equal(infos[1].serial, i + 1);
        assert_int_equal(infos[1].size, blocks->items[i].size);
    }
    assert_ok(jup_store_resolve(store, &pin, 1));
    assert_int_equal(pin.serial, 1);
    assert_fails(JUP_EABSENT, jup_store_resolve(store, &past, 1));
    assert_int_equal(store_stats(store).last_serial, blocks->count + 1);
}

TEST(serials_count_in_order_of_insertion)
{
    struct jup_store *store = store_open("store", TINY);
    struct blocks blocks = blocks_make(400, 16000);

    blocks_write(store, &blocks, 0);
    assert_ok(jup_store_pin(store, &blocks.items[0].score, 1));
    assert_true(store_stats(store).extents > 3);
    check_for_good(store, &blocks, expect_serials_in_order);
}

enum {
    NAMES = 60,
    VERSIONS = 70
};

/* Name n is the bytes of block n. Its version v points at block n + v, or removes it. */
static struct jup_name version_of(const struct blocks *blocks, size_t name, uint64_t version)
{
    static const struct jup_score none;
    bool removes = (name + version) % 5 == 0 && version > 1;

    return (struct jup_name){
        .bytes = blocks->items[name].data,
        .size = blocks->items[name].size,
        .version = version,
        .flags = removes ? JUP_NAME_REMOVED : 0,
        .score = removes ? none : blocks->items[name + version].score,
        .attachment = removes ? none : blocks->items[version].score,
    };
}

struct walk {
    const struct blocks *blocks;
    size_t name, count;
};

static int expect_next_older(void *context, const struct jup_name *name)
{
    struct walk *walk = context;
    struct jup_name expected = version_of(walk->blocks, walk->name, VERSIONS - walk->count++);

    assert_int_equal(name->version, expected.version);
    assert_int_equal(name->flags, expected.flags);
    assert_score_equal(&name->score, &expected.score);
    assert_score_equal(&name->attachment, &expected.attachment);
    return 0;
}

static int count_latest(void *context, const struct jup_name *name)
{
    *(size_t *)context += name->version == VERSIONS;
    return 0;
}

static void expect_histories(struct jup_store *store, const struct blocks *blocks)
{
    size_t listed = 0;

    for (size_t i = 0; i < NAMES; i++) {
        struct jup_name latest = version_of(blocks, i, VERSIONS);
        struct jup_name name = {.bytes = latest.bytes, .size = latest.size};
        struct walk walk = {.blocks = blocks, .name = i};

        assert_fails(latest.flags ? JUP_EABSENT : 0, jup_name_get(store, &name, 1));
        assert_score_equal(&name.score, &latest.score);
        struct jup_block_info info = {.serial = name.serial};

        assert_fails(name.status, jup_store_resolve(store, &info, 1));
        if (!name.status)
            assert_score_equal(&info.score, &latest.score);
        assert_ok(jup_name_log(store, name.bytes, name.size, expect_next_older, &walk));
        assert_int_equal(walk.count, VERSIONS);
    }
    assert_ok(jup_name_list(store, count_latest, &listed));
    assert_int_equal(listed, NAMES);
    assert_int_equal(store_stats(store).names, NAMES - NAMES / 5);
}

TEST(names_keep_their_history)
{
    static struct jup_name updates[VERSIONS * NAMES];
    struct jup_store *store = store_open("store", TINY);
    struct blocks blocks = blocks_make(NAMES + VERSIONS, JUP_NAME_MAX);

    blocks_write(store, &blocks, 0);
    for (size_t i = 0; i < JUP_COUNT(updates); i++)
        updates[i] = version_of(&blocks, i % NAMES, 1 + i / NAMES);
    assert_ok(jup_name_set(store, updates, JUP_COUNT(updates)));
    check_for_good(store, &blocks, expect_histories);
}

TEST(each_update_stands_or_falls_alone)
{
    static const uint8_t longest[JUP_NAME_MAX + 1];
    struct jup_store *store = store_open("store", NULL);
    struct jup_score a = store_put(store, "a", 1, 0), b = store_put(store, "b", 1, 0);
    struct jup_name updates[] = {
        {.bytes = "n", .size = 1, .score = a, .flags = JUP_NAME_COMPARE},
        {.bytes = "n", .size = 1, .score = b, .flags = JUP_NAME_COMPARE},
        {.bytes = "n", .size = 1, .score = random_score()},
        {.bytes = "m", .size = 1, .flags = JUP_NAME_REMOVED},
        {.bytes = "n", .size = 1, .score = b, .flags = JUP_NAME_COMPARE, .expected = a},
        {.bytes = longest, .size = JUP_NAME_MAX, .score = a},
    };
    const int statuses[] = {0, JUP_ECONFLICT, JUP_EABSENT, JUP_EABSENT, 0, 0};

    assert_fails(JUP_ECONFLICT, jup_name_set(store, updates, JUP_COUNT(updates)));
    assert_message(JUP_HEX(&a));
    for (size_t i = 0; i < JUP_COUNT(updates); i++)
        assert_int_equal(updates[i].status, statuses[i]);
    assert_int_equal(updates[4].version, 2);
    assert_fails(JUP_EABSENT, jup_name_set(store, &updates[2], 2));
    assert_message(JUP_HEX(&updates[2].score));
    updates[5].size++;
    assert_fails(JUP_ETOOBIG, jup_name_set(store, &updates[5], 1));
    assert_ok(jup_store_close(store));
}

TEST(a_name_has_one_holder)
{
    struct jup_store *store = store_open("store", NULL);
    const char *guest = "a server's client";

    assert_ok(jup_name_claim(store, "n", 1));
    assert_ok(jup_name_claim(store, "n", 1));
    assert_fails(JUP_EBUSY, store->backend->claim(store, guest, "n", 1));
    jup_name_release(store, "n", 1);
    assert_ok(store->backend->claim(store, guest, "n", 1));
    assert_fails(JUP_EBUSY, jup_name_claim(store, "n", 1));
    store->backend->release(store, guest, NULL, 0);
    assert_ok(jup_name_claim(store, "n", 1));
    assert_ok(jup_store_close(store));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_block_is_pinned_once_by_any_route),
        CASE(serials_count_in_order_of_insertion),
        CASE(names_keep_their_history),
        CASE(each_update_stands_or_falls_alone),
        CASE(a_name_has_one_holder),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
