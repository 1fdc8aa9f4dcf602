/* Merging a peer's journal. An input is changes, as they come in a reply. */
#include "fuzz/files.h"
#include "store/local/local.h"
#include "store/peers/journal.h"
#include "store/peers/merge.h"
#include "store/roots/change.h"

static int go_on(void *context)
{
    (void)context;
    return 0;
}

static struct jup_stats stats_of(struct jup_store *store)
{
    struct jup_stats stats;

    require_ok(jup_store_stats(store, &stats));
    return stats;
}

static void expect_no_news(struct jup_store *store, const void *changes, size_t size)
{
    uint64_t serial = stats_of(store).last_serial;

    require_ok(jup_journal_merge(jup_local_peers(store), changes, size, go_on, NULL));
    require(stats_of(store).last_serial == serial);
}

static int count_pin(void *count, const struct jup_score *score)
{
    (void)score;
    ++*(uint64_t *)count;
    return 0;
}

static void check_merged(struct jup_store *store, struct jup_cursor input)
{
    struct jup_stats before = stats_of(store);
    struct jup_journal_batch batch = {0};
    struct jup_buffer own = {0};
    uint64_t pins = 0;

    require_ok(jup_store_list_pins(store, count_pin, &pins));
    require(pins == before.pins);

    /* It refuses if a root's tree is missing, as most are. */
    accepted(jup_store_gc(store, &(struct jup_gc_options){.flags = JUP_GC_ALL},
                          &(struct jup_gc_tally){0}));
    require_ok(jup_store_reindex(store, NULL, &(struct jup_check_tally){0}));
    require(stats_of(store).pins == before.pins && stats_of(store).names == before.names);
    while (!batch.at_end)
        require_ok(jup_journal_read(jup_local_peers(store), &batch, &own));
    expect_no_news(store, own.data, own.size);
    expect_no_news(store, input.at, input.left);
    jup_buffer_free(&own);
}

bool fuzz_run(struct jup_cursor input)
{
    struct jup_store *store;

    require_ok(scratch_open_store(&store));
    int rc = jup_journal_merge(jup_local_peers(store), input.at, input.left, go_on, NULL);

    if (rc)
        require(rc == JUP_EPROTOCOL && stats_of(store).last_serial == 0);
    else
        check_merged(store, input);
    require_ok(jup_store_close(store));
    scratch_clear();
    return rc == 0;
}

void fuzz_seed(struct jup_buffer *seed)
{
    struct jup_change changes[] = {
        {JUP_RECORD_PIN, JUP_RECORD_PLAIN, {1, 2}, .time_ns = 10},
        {JUP_RECORD_NAME, JUP_RECORD_PLAIN, .time_ns = 30},
        {JUP_RECORD_NAME, JUP_RECORD_PLAIN | JUP_RECORD_CLAIMED, .time_ns = 20},
        {JUP_RECORD_NAME, JUP_RECORD_PLAIN, .time_ns = 20, .origin = 1},
        {JUP_RECORD_NAME, JUP_RECORD_REMOVED, .time_ns = 40},
        {JUP_RECORD_FORGET, .time_ns = 30},
        {JUP_RECORD_FORGET, JUP_RECORD_EARLIER, .time_ns = 20},
        {JUP_RECORD_UNPIN, .time_ns = 50},
    };

    for (size_t count = 1; count <= JUP_COUNT(changes); count++) {
        struct jup_change *last = &changes[count - 1];

        last->name = (struct jup_name){.bytes = "n", .size = 1};
        jup_score_compute("n", 1, &last->key);
        for (size_t i = 0; i < count; i++)
            jup_change_pack(&changes[i], seed);
        seed_emit(seed);
    }
}
