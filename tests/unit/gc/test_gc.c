/* What a collection keeps and frees, one step at a time. */
#include <malloc.h>

#include "store/gc/trace.h"
#include "store/local/holder.h"
#include "store/local/local.h"
#include "store/local/parts.h"
#include "support/tree.h"

#define LOCAL_CASE(name) cmocka_unit_test_setup_teardown(name, begin, store_case_end)
#define NAME(...) (&(struct jup_name){.bytes = "name", .size = 4, __VA_ARGS__})

static int begin(void **state)
{
    case_begin(state);
    the_store = store_open("store", "extentsize 512k");
    return 0;
}

static void reopen_without_index(void)
{
    assert_ok(jup_store_close(the_store));
    tree_remove("store/heap");
    the_store = store_open("store", NULL);
}

static uint64_t let_go_and_collect(void)
{
    assert_ok(jup_store_let_go(the_store, 0));
    return store_collect(the_store, JUP_GC_ALL).freed_blocks;
}

/* Of three blocks. *leaf is the deepest. */
static struct jup_ref small_tree(const char *text, struct jup_score *leaf)
{
    struct jup_entry file = entry_file("file", text);

    *leaf = file.ref.score;
    return DIRECTORY(entry_directory("inner", DIRECTORY(file)));
}

static bool has_for(struct jup_holder *holder, const struct jup_score *score)
{
    bool present;

    assert_ok(jup_local_has_for(the_store, holder, score, 1, &present));
    return present;
}

TEST(holds_last_until_they_are_let_go)
{
    struct jup_score early = store_put(the_store, "early", 5, 0);

    assert_ok(jup_store_let_go(the_store, JUP_LET_GO_EARLIER));
    struct jup_score late = store_put(the_store, "late", 4, 0);

    assert_int_equal(store_collect(the_store, JUP_GC_ALL).freed_blocks, 0);
    assert_ok(jup_store_let_go(the_store, JUP_LET_GO_EARLIER));
    assert_int_equal(store_collect(the_store, JUP_GC_ALL).freed_blocks, 1);
    assert_fails(JUP_EABSENT, store_try_read(the_store, &early));
    assert_ok(store_try_read(the_store, &late));
    assert_int_equal(let_go_and_collect(), 1);
}

TEST(a_held_node_holds_its_tree_for_its_holder)
{
    struct jup_holder holder = {0};
    struct jup_score leaf;
    struct jup_ref tree = small_tree("text", &leaf);

    assert_true(has_for(&holder, &tree.score));
    assert_int_equal(let_go_and_collect(), 0);
    assert_ok(store_try_read(the_store, &leaf));
    jup_local_let_go_for(the_store, &holder, 0);
    assert_int_equal(let_go_and_collect(), 3);
}

struct intruder {
    struct jup_score root;
    size_t countdown;
    bool found;
};

static int ask_for_root(void *context, const struct jup_gc_tally *tally)
{
    struct intruder *intruder = context;

    (void)tally;
    if (intruder->countdown && --intruder->countdown == 0)
        intruder->found = store_has(the_store, &intruder->root);
    return 0;
}

TEST(a_tree_that_is_asked_for_at_any_step_is_kept_or_absent)
{
    size_t outcomes[2] = {0};

    for (size_t step = 1; outcomes[false] < 2; step++) {
        struct jup_score leaf;
        struct intruder intruder = {small_tree("text", &leaf).score, step, false};
        struct jup_gc_options options = {
            .flags = JUP_GC_ALL, .progress = ask_for_root, .context = &intruder};
        struct jup_gc_tally tally;

        assert_ok(jup_store_let_go(the_store, 0));
        assert_ok(jup_store_gc(the_store, &options, &tally));
        assert_int_equal(intruder.countdown, 0);
        assert_int_equal(tally.freed_blocks, intruder.found ? 0 : 3);
        outcomes[intruder.found]++;
    }
    assert_true(outcomes[true] >= 2);
}

TEST(a_block_is_held_in_time_or_hidden)
{
    struct jup_holds holds = {.lock = JUP_MUTEX(JUP_LOCK_LEAF)};
    struct jup_record records[] = {
        {.type = JUP_RECORD_BLOCK, .flags = JUP_RECORD_PLAIN, .serial = 1},
        {.type = JUP_RECORD_BLOCK, .flags = JUP_RECORD_PLAIN, .serial = 2}};
    struct jup_copy early = {.record = records[0]}, late = {.record = records[1]};
    jup_copies in_time = {.items = &early, .count = 1}, too_late = {.items = &late, .count = 1};
    jup_records dead = {.items = records, .count = JUP_COUNT(records)};
    struct jup_holder holder = {0};

    assert_ok(jup_holds_begin(&holds));
    assert_ok(jup_holds_take(&holds, &holder, 0, &in_time));
    assert_ok(jup_holds_doom(&holds, &dead, &(jup_scores){0}));
    assert_int_equal(dead.count, 1);
    assert_int_equal(dead.items->serial, 2);
    assert_ok(jup_holds_take(&holds, &holder, 0, &too_late));
    assert_int_equal(too_late.count, 0);
    jup_holds_lift_doom(&holds);
    assert_int_equal(jup_holds_take(&holds, &holder, 0, &in_time), JUP_HOLDS_AGAIN);
    jup_holds_end(&holds);
    jup_holds_let_go(&holds, &holder, 0);
}

TEST(a_tree_with_a_gone_block_is_neither_pinned_nor_named)
{
    struct jup_entry file = entry_file("file", "text");
    struct jup_ref tree = DIRECTORY(entry_directory("inner", DIRECTORY(file)));

    assert_ok(jup_store_pin(the_store, &tree.score, 1));
    assert_ok(jup_store_unpin(the_store, &tree.score, 1));
    assert_int_equal(let_go_and_collect(), 3);
    assert_fails(JUP_EABSENT, jup_store_pin(the_store, &tree.score, 1));
    assert_ref_equal(DIRECTORY(entry_directory("inner", DIRECTORY(file))), tree);
    assert_fails(JUP_EABSENT, jup_store_pin(the_store, &tree.score, 1));
    assert_message(JUP_HEX(&file.ref.score));
    assert_fails(JUP_EABSENT, jup_name_set(the_store, NAME(.score = tree.score), 1));
    entry_file("file", "text");
    assert_ok(jup_store_pin(the_store, &tree.score, 1));
    assert_int_equal(let_go_and_collect(), 0);
}

TEST(what_a_claimed_name_takes_on_trust_vouches_for_nothing)
{
    struct jup_entry file = entry_file("file", "text");

    assert_int_equal(let_go_and_collect(), 1);
    struct jup_ref tree = DIRECTORY(file);

    assert_ok(jup_name_claim(the_store, "name", 4));
    assert_ok(jup_name_set(the_store, NAME(.score = tree.score), 1));
    jup_name_release(the_store, "name", 4);
    assert_fails(JUP_EABSENT, jup_name_set(the_store, NAME(.score = tree.score), 1));
    assert_fails(JUP_EABSENT, jup_store_pin(the_store, &tree.score, 1));
}

TEST(files_keep_their_chunks_and_attachments_stay)
{
    size_t size = 2 * JUP_MIB;
    uint8_t *bytes = bytes_random(size);
    struct jup_ref whole = file_store(bytes, size), half = file_store(bytes, size / 2);
    struct jup_ref wrapped = file_store(model_magic, MODEL_MAGIC_SIZE);
    struct jup_ref tree =
        DIRECTORY(((struct jup_entry){.name = "a", .mode = S_IFREG, .ref = wrapped}));

    assert_ok(jup_name_set(the_store, NAME(.score = tree.score, .attachment = half.score), 1));
    assert_true(let_go_and_collect() > 2);
    assert_false(store_has(the_store, &whole.score));
    file_expect(half, bytes, size / 2);
    file_expect(wrapped, model_magic, MODEL_MAGIC_SIZE);
    store_expect_sound(the_store);
    free(bytes);
}

static int note_version(void *versions, const struct jup_name *name)
{
    *(unsigned *)versions |= 1U << name->version;
    return 0;
}

/* Bit n is for version n. */
static unsigned versions_left(void)
{
    unsigned versions = 0;

    assert_ok(jup_name_log(the_store, "name", 4, note_version, &versions));
    return versions;
}

TEST(a_history_is_thinned_for_good)
{
    struct jup_score scores[7];

    for (size_t version = 1; version < JUP_COUNT(scores); version++) {
        scores[version] = store_put(the_store, &version, sizeof version, 0);
        assert_ok(jup_name_set(the_store, NAME(.score = scores[version]), 1));
    }
    assert_ok(jup_name_forget(the_store, NAME(.version = 4), 1));
    assert_ok(jup_name_forget(the_store, NAME(.version = 1), 1));
    assert_ok(jup_name_forget(the_store, NAME(.version = 2, .flags = JUP_NAME_EARLIER), 1));
    assert_fails(JUP_EABSENT, jup_name_forget(the_store, NAME(.version = 7), 1));
    for (size_t round = 0; round < 2; round++) {
        assert_int_equal(versions_left(), 1 << 3 | 1 << 5 | 1 << 6);
        assert_int_equal(let_go_and_collect(), round ? 0 : 3);
        reopen_without_index();
    }

    /* The one before does not become current. */
    assert_ok(jup_name_forget(the_store, NAME(.version = 0), 1));
    assert_fails(JUP_EABSENT, jup_name_get(the_store, NAME(.version = 0), 1));
    assert_int_equal(let_go_and_collect(), 1);
    assert_ok(store_try_read(the_store, &scores[5]));
    assert_ok(jup_name_forget(the_store, NAME(.flags = JUP_NAME_EARLIER), 1));
    assert_int_equal(let_go_and_collect(), 2);
    reopen_without_index();
    assert_int_equal(store_stats(the_store).names, 0);
    assert_ok(jup_name_set(the_store, NAME(.score = store_put(the_store, "new", 3, 0)), 1));
    assert_int_equal(versions_left(), 1 << 8);
}

TEST(a_claimed_name_keeps_its_current_version)
{
    for (size_t i = 0; i < 2; i++)
        assert_ok(jup_name_set(the_store, NAME(.score = store_put(the_store, &i, 1, 0)), 1));
    assert_ok(jup_name_claim(the_store, "name", 4));
    assert_fails(JUP_EBUSY, jup_name_forget(the_store, NAME(.version = 2), 1));
    assert_ok(jup_name_forget(the_store, NAME(.version = 1), 1));
    assert_int_equal(versions_left(), 1 << 2);
}

TEST(the_last_serial_outlasts_its_record)
{
    store_put(the_store, "dead", 4, 0);
    assert_int_equal(let_go_and_collect(), 1);
    reopen_without_index();
    struct jup_block_info info = {.score = store_put(the_store, "next", 4, 0)};

    assert_ok(jup_store_resolve(the_store, &info, 1));
    assert_int_equal(info.serial, 2);
}

TEST(nothing_is_freed_while_a_live_node_is_damaged)
{
    struct jup_score leaf, dead = store_put(the_store, "dead", 4, 0);
    struct jup_ref tree = small_tree("text", &leaf);
    size_t end = file_size("store/data/000001");
    struct jup_gc_tally tally;

    assert_ok(jup_store_pin(the_store, &tree.score, 1));
    assert_ok(jup_store_let_go(the_store, 0));
    file_flip("store/data/000001", end - 8, 8);
    assert_fails(JUP_ECORRUPT, jup_store_gc(the_store, NULL, &tally));
    assert_message("nothing was freed");
    assert_ok(store_try_read(the_store, &dead));
    small_tree("text", &leaf);
    assert_int_equal(let_go_and_collect(), 1);
}

TEST(marking_takes_a_few_bits_a_block)
{
    enum {
        BLOCKS = 20000
    };
    struct jup_entry *entries = must_allocate((1 + BLOCKS) * sizeof *entries);
    char(*names)[8] = must_allocate(BLOCKS * sizeof *names);
    struct jup_collection gc = {.gc = &jup_local_of(the_store)->gc,
                                .options = &(struct jup_gc_options){0},
                                .reach.roots = jup_local_roots(the_store)};

    entries[0] = OWN_ENTRY;
    for (unsigned i = 0; i < BLOCKS; i++) {
        snprintf(names[i], sizeof *names, "%05u", i);
        entries[1 + i] = (struct jup_entry){
            .name = names[i], .mode = S_IFREG, .ref = {store_put(the_store, names[i], 5, 0), 5}};
    }
    struct jup_ref tree = directory_store(entries, 1 + BLOCKS);

    assert_ok(jup_gc_trace(
        &gc, (struct jup_gc_root){.edge = jup_edge_of_root(&tree.score, 0, NULL)}, false));
    for (uint64_t serial = 1; serial <= store_stats(the_store).blocks; serial += 97)
        assert_true(jup_serials_has(&gc.live, serial));
    size_t bits =
        8 * (malloc_usable_size(gc.live.pages) + malloc_usable_size(gc.reach.walked.pages));

    print_message("%.1f bits a block\n", (double)bits / BLOCKS);
    assert_true(bits <= (size_t)5 * BLOCKS);
    jup_reach_free(&gc.reach);
    jup_serials_free(&gc.live);
    free(entries);
    free(names);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LOCAL_CASE(holds_last_until_they_are_let_go),
        LOCAL_CASE(a_held_node_holds_its_tree_for_its_holder),
        LOCAL_CASE(a_tree_that_is_asked_for_at_any_step_is_kept_or_absent),
        CASE(a_block_is_held_in_time_or_hidden),
        LOCAL_CASE(a_tree_with_a_gone_block_is_neither_pinned_nor_named),
        LOCAL_CASE(what_a_claimed_name_takes_on_trust_vouches_for_nothing),
        LOCAL_CASE(files_keep_their_chunks_and_attachments_stay),
        LOCAL_CASE(a_history_is_thinned_for_good),
        LOCAL_CASE(a_claimed_name_keeps_its_current_version),
        LOCAL_CASE(the_last_serial_outlasts_its_record),
        LOCAL_CASE(nothing_is_freed_while_a_live_node_is_damaged),
        LOCAL_CASE(marking_takes_a_few_bits_a_block),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
