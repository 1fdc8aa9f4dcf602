/* Long histories, thinned ones and forged ones. Cost is counted in reads, never in time. */
#include "store/local/parts.h"
#include "store/roots/name.h"
#include "store/roots/version_gaps.h"
#include "store/volume/append.h"
#include "support/cluster.h"

enum {
    NAMES = 3,
    SHORT = 100,
    LONG = 4 * SHORT
};

static const char letters[NAMES] = "abc";
static struct jup_store *store;
static struct jup_score score;
static struct jup_io counting_io;
static atomic_size_t reads;

static ssize_t count_read(const struct jup_io *io, int fd, void *data, size_t size, uint64_t offset)
{
    reads++;
    return jup_io_system.read(io, fd, data, size, offset);
}

static void use(struct jup_store *opened)
{
    store = opened;
    counting_io = *jup_local_of(store)->home.disk.io;
    counting_io.read = count_read;
    jup_local_of(store)->home.disk.io = &counting_io;
    score = store_put(store, "data", 4, 0);
}

static struct jup_shard *catalog(void)
{
    return jup_local_of(store)->volume.map->catalog;
}

static struct jup_name name_at(size_t name, uint64_t version, unsigned flags)
{
    return (struct jup_name){
        .bytes = &letters[name], .size = 1, .score = score, .version = version, .flags = flags};
}

/* Gives each name so many more versions, in turn. */
static void set_versions(size_t count)
{
    struct jup_name *names = must_allocate(NAMES * count * sizeof *names);

    for (size_t i = 0; i < NAMES * count; i++)
        names[i] = name_at(i % NAMES, 0, 0);
    assert_ok(jup_name_set(store, names, NAMES * count));
    free(names);
}

/* Forgets the versions of each name from first to last, but for every tenth if it spares some. */
static void forget_versions(uint64_t first, uint64_t last, bool spares)
{
    JUP_ARRAY(struct jup_name) names = {0};

    for (uint64_t version = last; version >= first; version--)
        for (size_t name = 0; name < NAMES && !(spares && version % 10 == 0); name++)
            assert_ok(jup_array_push(&names, name_at(name, version, 0)));
    assert_ok(jup_name_forget(store, names.items, names.count));
    free(names.items);
}

static void cut_at(size_t name, uint64_t version)
{
    struct jup_name cut = name_at(name, version, JUP_NAME_EARLIER);

    assert_ok(jup_name_forget(store, &cut, 1));
}

static int count_version(void *count, const struct jup_name *name)
{
    (void)name;
    ++*(size_t *)count;
    return 0;
}

static size_t count_versions(struct jup_store *from, size_t name)
{
    size_t count = 0;

    assert_ok(jup_name_log(from, &letters[name], 1, count_version, &count));
    return count;
}

/* Every job that asks about each record. The store is the first of two nodes. */
static void run_jobs(size_t versions_left)
{
    struct jup_check_tally tally = {0};

    assert_ok(jup_store_reindex(store, NULL, &tally));
    store_expect_sound(store);
    store_collect(store, JUP_GC_DRY_RUN);
    cluster_heal();
    cluster_tick();
    assert_ok(node_collect(&nodes[0], JUP_GC_ALL, NULL, &(struct jup_gc_tally){0}));
    for (size_t name = 0; versions_left && name < NAMES; name++) {
        assert_int_equal(count_versions(store, name), versions_left);
        assert_int_equal(count_versions(nodes[1].store, name), versions_left);
    }
}

static void thin_by_number(size_t count)
{
    set_versions(count);
    forget_versions(1, count, true);
    run_jobs(count / 10);
}

static void keep_the_last(size_t count)
{
    set_versions(count);
    for (uint64_t version = 1; version < count; version++)
        for (size_t name = 0; name < NAMES; name++)
            cut_at(name, version);
    run_jobs(1);
}

/* The records are added directly, so that only the store's own jobs are counted. */
static void pin_and_unpin(size_t count)
{
    struct jup_local *local = jup_local_of(store);

    for (size_t i = 0; i < count; i++) {
        uint8_t body[JUP_PAYLOAD_BODY_SIZE(JUP_ORIGIN_SIZE)] = {0};
        struct jup_record record = {.type = i % 2 ? JUP_RECORD_UNPIN : JUP_RECORD_PIN,
                                    .key = {{1}},
                                    .raw_size = JUP_ORIGIN_SIZE};

        assert_ok(jup_volume_update_time(&local->volume, &record.time_ns));
        assert_ok(jup_volume_append_meta(&local->volume, catalog(), &record, body));
    }
    assert_ok(jup_store_sync(store));
    assert_int_equal(store_stats(store).pins, 0);
    assert_ok(jup_store_reindex(store, NULL, &(struct jup_check_tally){0}));
    assert_ok(jup_store_scrub(store, NULL, &(struct jup_check_tally){0}));
    store_collect(store, JUP_GC_DRY_RUN);
}

static size_t cost_of(void (*work)(size_t count), size_t count)
{
    cluster_open(2, "2");
    use(nodes[0].store);
    jup_local_of(nodes[1].store)->home.disk.io = &counting_io;
    reads = 0;
    work(count);
    size_t cost = reads;

    cluster_close();
    return cost;
}

/* Four times the records may cost a little over four times the reads, as some jobs bisect. */
static void expect_linear(void (*work)(size_t count))
{
    size_t short_cost = cost_of(work, SHORT);

    assert_in_range(cost_of(work, LONG), short_cost, 6 * short_cost);
}

TEST(histories_thinned_by_number_cost_linear_reads)
{
    expect_linear(thin_by_number);
}

TEST(histories_cut_again_and_again_cost_linear_reads)
{
    expect_linear(keep_the_last);
}

TEST(a_score_pinned_again_and_again_costs_linear_reads)
{
    expect_linear(pin_and_unpin);
}

/* The slow way: every tombstone is read. */
static void expect_tombstones(struct jup_matches *matches, const struct jup_record *version,
                              uint64_t tombstone_horizon)
{
    struct jup_tombstones expected = {0}, tombstones;

    assert_ok(jup_shard_find(catalog(), JUP_KEYSPACE_VERSIONS, JUP_KEYSPACE_VERSIONS, &version->key,
                             matches));
    for (size_t i = 0; i < matches->records.count; i++) {
        const struct jup_record *tombstone = &matches->records.items[i];
        bool earlier = tombstone->flags & JUP_RECORD_EARLIER;

        if (tombstone->serial > tombstone_horizon)
            continue;
        expected.has_any = true;
        expected.has_version |= tombstone->time_ns == version->time_ns ||
                                (earlier && tombstone->time_ns > version->time_ns);
        if (earlier) {
            expected.floor_ns = JUP_MAX(expected.floor_ns, tombstone->time_ns);
            expected.floor = JUP_MAX(expected.floor, jup_record_version(tombstone));
        }
    }
    assert_ok(jup_tombstones_find(catalog(), matches, version, tombstone_horizon, &tombstones));
    assert_int_equal(tombstones.has_any, expected.has_any);
    assert_int_equal(tombstones.has_version, expected.has_version);
    assert_int_equal(tombstones.floor_ns, expected.floor_ns);
    assert_int_equal(tombstones.floor, expected.floor);
}

static struct jup_score key_of(size_t name, uint64_t version)
{
    struct jup_name named = name_at(name, 0, 0);

    return jup_name_key(&named, version);
}

/* Times repeat, and fingerprints of one byte make the names candidates for each other's keys. */
TEST(cached_tombstones_answer_as_the_log_does)
{
    struct jup_matches matches = {0};

    use(store_open("store", "fpsize 1\nbucketsize 64"));
    for (size_t round = 1; round <= 600; round++) {
        uint8_t body[JUP_PAYLOAD_BODY_SIZE(JUP_ORIGIN_SIZE)] = {0};
        bool earlier = random_below(6) == 0;
        size_t time = 1 + random_below(earlier ? 1 + round / 8 : 100);
        struct jup_record record = {.type = JUP_RECORD_FORGET,
                                    .flags = earlier ? JUP_RECORD_EARLIER : 0,
                                    .key = key_of(random_below(NAMES), earlier ? time : 0),
                                    .time_ns = (int64_t)time,
                                    .raw_size = JUP_ORIGIN_SIZE};

        assert_ok(jup_volume_append_meta(&jup_local_of(store)->volume, catalog(), &record, body));
        if (round % 150 == 0)
            store_collect(store, JUP_GC_ALL);
        if (round % 250 == 0)
            assert_ok(jup_shard_renew_index(catalog()));
        for (size_t i = 0; i < 8; i++) {
            struct jup_record version = {.key = key_of(random_below(NAMES), 0),
                                         .time_ns = (int64_t)(1 + random_below(100))};

            expect_tombstones(&matches, &version, i ? random_below(record.serial + 1) : UINT64_MAX);
        }
    }
    jup_matches_free(&matches);
    assert_ok(jup_store_close(store));
}

static uint64_t step_down_from(uint64_t version, struct jup_matches *matches)
{
    struct jup_versions history;
    struct jup_record record;

    assert_ok(jup_versions_open(&history, catalog(), matches, key_of(0, 0), 0));
    assert_ok(jup_versions_step_down(&history, &version, &record));
    assert_int_equal(jup_record_version(&record), version);
    return version;
}

/* With no memory for buckets, each lookup in the index is a read. */
TEST(a_gap_is_stepped_through_once)
{
    struct jup_matches matches = {0};

    use(store_open("store", "cachesize 0"));
    set_versions(LONG);
    forget_versions(3, LONG - 2, false);
    store_collect(store, JUP_GC_ALL);
    assert_int_equal(step_down_from(LONG / 2, &matches), 2);
    assert_int_equal(step_down_from(LONG - 2, &matches), 2);
    reads = 0;
    assert_int_equal(step_down_from(LONG - 3, &matches), 2);
    assert_in_range(reads, 1, SHORT / 2);
    assert_int_equal(step_down_from(LONG - 1, &matches), LONG - 1);
    jup_matches_free(&matches);
    assert_ok(jup_store_close(store));
}

/* Adds a version of the first name with any number. */
static void forge_version(uint64_t version, uint8_t flags)
{
    uint8_t body[JUP_PAYLOAD_BODY_SIZE(JUP_NAME_AT + 1)] = {[JUP_NAME_AT] = 'a'};
    struct jup_record record = {.type = JUP_RECORD_NAME,
                                .flags = flags,
                                .key = key_of(0, version),
                                .raw_size = JUP_NAME_AT + 1};

    memcpy(body + JUP_ORIGIN_SIZE, &score, sizeof score);
    if (flags & JUP_RECORD_OUTDATED)
        record.time_ns = 1;
    else
        assert_ok(jup_volume_update_time(&jup_local_of(store)->volume, &record.time_ns));
    assert_ok(jup_volume_append_meta(&jup_local_of(store)->volume, catalog(), &record, body));
    assert_ok(jup_store_sync(store));
}

static uint64_t current_version(void)
{
    struct jup_name name = name_at(0, 0, 0);

    assert_ok(jup_name_get(store, &name, 1));
    return name.version;
}

static void survive_forgery(const char *directory, uint64_t number, uint8_t flags)
{
    size_t listed = 0;

    use(store_open(directory, NULL));
    set_versions(2);
    forge_version(number, flags);
    assert_int_equal(current_version(), flags ? 2 : number);

    /* A client that tries every number is stopped at the first that is missing. */
    struct jup_name missing = name_at(0, number - 1, 0);

    assert_fails(JUP_ETOOBIG, jup_name_get(store, &missing, 1));
    assert_fails(JUP_ECORRUPT, jup_name_log(store, "a", 1, count_version, &listed));
    assert_message("jupiter forget name:a");
    assert_int_equal(listed, 1);
    store_check(store, 0);
    store_collect(store, JUP_GC_ALL);
    set_versions(1);
    assert_int_equal(current_version(), number == UINT64_MAX ? number : number + 1);

    cut_at(0, 0);
    assert_int_equal(store_stats(store).names, NAMES - 1);
    set_versions(2);
    assert_int_equal(count_versions(store, 0), 2);
    store_collect(store, JUP_GC_ALL);
    assert_ok(jup_shard_renew_index(catalog()));
    assert_int_equal(count_versions(store, 0), 2);
    assert_int_equal(count_versions(store, 1), 5);
    assert_ok(jup_store_close(store));
}

TEST(a_name_with_a_forged_number_can_be_read_set_and_forgotten)
{
    survive_forgery("huge", UINT64_C(1) << 62, 0);
    survive_forgery("outdated", UINT64_C(1) << 62, JUP_RECORD_OUTDATED);
    survive_forgery("signed", INT64_MAX, 0);
    survive_forgery("last", UINT64_MAX, 0);
}

TEST(a_gap_is_not_trusted_once_its_numbers_are_used_again)
{
    struct jup_matches matches = {0};

    use(store_open("store", NULL));
    set_versions(1);
    forge_version(UINT64_MAX, 0);
    assert_int_equal(step_down_from(SHORT, &matches), 1);
    cut_at(0, 0);
    set_versions(10);
    forget_versions(6, 8, false);
    store_collect(store, JUP_GC_ALL);
    assert_int_equal(step_down_from(8, &matches), 5);
    jup_matches_free(&matches);
    assert_ok(jup_store_close(store));
}

TEST(versions_that_were_lost_do_not_make_a_history_implausible)
{
    use(store_open("store", NULL));
    set_versions(1);
    forge_version(60000, 0);
    assert_int_equal(count_versions(store, 0), 2);
    assert_ok(jup_store_close(store));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(histories_thinned_by_number_cost_linear_reads),
        CASE(histories_cut_again_and_again_cost_linear_reads),
        CASE(a_score_pinned_again_and_again_costs_linear_reads),
        CASE(cached_tombstones_answer_as_the_log_does),
        CASE(a_gap_is_stepped_through_once),
        CASE(a_name_with_a_forged_number_can_be_read_set_and_forgotten),
        CASE(a_gap_is_not_trusted_once_its_numbers_are_used_again),
        CASE(versions_that_were_lost_do_not_make_a_history_implausible),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
