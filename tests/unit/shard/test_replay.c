/* Bringing the index up to date while the log grows. */
#include "store/local/parts.h"
#include "store/shard/indexer.h"
#include "store/shard/replay.h"
#include "support/store.h"

static struct jup_log *log_to_append_to;
static struct jup_append latecomers[2];

/* The first half of jup_shard_add(), which a writer gets through while the index is locked. */
static void append_across_a_roll(struct jup_log *log)
{
    static const uint8_t zeros[JUP_BLOCK_MAX];
    size_t done;

    for (size_t i = 0; i < JUP_COUNT(latecomers); i++) {
        latecomers[i].body = zeros;
        latecomers[i].record = (struct jup_record){.type = JUP_RECORD_BLOCK,
                                                   .key = random_score(),
                                                   .stored_size = sizeof zeros,
                                                   .raw_size = sizeof zeros};
    }
    assert_ok(jup_log_append(log, latecomers, JUP_COUNT(latecomers), true, &done));
}

static ssize_t append_and_read(const struct jup_io *io, int fd, void *data, size_t size,
                               uint64_t offset)
{
    struct jup_log *log = log_to_append_to;

    log_to_append_to = NULL;
    if (log)
        append_across_a_roll(log);
    return jup_io_system.read(io, fd, data, size, offset);
}

TEST(a_replay_skips_nothing_that_a_writer_adds_meanwhile)
{
    struct jup_store *store = store_open("store", "extentsize 512k");
    struct jup_shard *shard = jup_local_of(store)->volume.map->catalog;
    struct jup_name name = {.bytes = "name", .size = 4, .score = store_put(store, "a", 1, 0)};
    struct jup_record block = shard->covered;
    struct jup_io io = jup_io_system;

    io.read = append_and_read;
    jup_local_of(store)->home.disk.io = &io;
    assert_ok(jup_name_set(store, &name, 1));

    /* Replaying a name reads its last version, by when the open extent has been listed. */
    shard->covered = block;
    log_to_append_to = shard->log;
    assert_ok(jup_replay_tail(shard));
    assert_true(file_exists("store/data/000002"));
    for (size_t i = 0; i < JUP_COUNT(latecomers); i++) {
        assert_ok(jup_indexer_add(shard, &latecomers[i].record));
        assert_true(store_has(store, &latecomers[i].record.key));
    }
    assert_ok(jup_store_close(store));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_replay_skips_nothing_that_a_writer_adds_meanwhile),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
