/* Orders of events among peers that are too rare for the model to be sure of meeting them. */
#include "store/local/local.h"
#include "store/roots/change.h"
#include "support/cluster.h"
#include "support/interleave.h"
#include "support/samples.h"

static struct node *const a = &nodes[0], *const b = &nodes[1], *const c = &nodes[2];

static void pin(struct node *node, const struct tree *tree, uint8_t copies)
{
    assert_ok(jup_store_pin_copies(node->store, &tree->score, 1,
                                   (struct jup_redundancy){copies, copies}));
    assert_ok(jup_store_let_go(node->store, 0));
}

static void put(struct node *node, const struct tree *tree, uint8_t copies)
{
    tree_write(node->store, tree, BOTH_BRANCHES);
    pin(node, tree, copies);
}

static void unpin(struct node *node, const struct tree *tree)
{
    assert_ok(jup_store_unpin(node->store, &tree->score, 1));
}

static int try_name(struct node *node, const struct tree *tree)
{
    struct jup_name name = {.bytes = "n", .size = 1, .score = tree->score};
    int rc = jup_name_set(node->store, &name, 1);

    assert_ok(jup_store_let_go(node->store, 0));
    return rc;
}

static void put_named(struct node *node, const struct tree *tree)
{
    tree_write(node->store, tree, BOTH_BRANCHES);
    assert_ok(try_name(node, tree));
}

static void forget(struct node *node, uint64_t version, unsigned flags)
{
    struct jup_name name = {.bytes = "n", .size = 1, .version = version, .flags = flags};

    assert_ok(jup_name_forget(node->store, &name, 1));
}

static int count_version(void *count, const struct jup_name *name)
{
    (void)name;
    ++*(size_t *)count;
    return 0;
}

static size_t count_versions(struct node *node)
{
    size_t count = 0;

    assert_ok(jup_name_log(node->store, "n", 1, count_version, &count));
    return count;
}

static struct jup_gc_tally collect(struct node *node)
{
    struct jup_gc_tally tally;

    assert_ok(node_collect(node, JUP_GC_ALL, NULL, &tally));
    return tally;
}

static size_t count_kept(struct node *node, const struct tree *tree)
{
    size_t count = 0;

    for (size_t i = 0; i < tree->count; i++)
        count += node_keeps(node, &tree->blocks[i].score);
    return count;
}

/* Leaves one copy of each leaf, and that of the very first at a. */
static void spread(void)
{
    const struct jup_score *leaf = &trees->blocks[0].score;

    for (cluster_open(3, "1"); jup_weight(&a->id, leaf) < jup_weight(&b->id, leaf) ||
                               jup_weight(&a->id, leaf) < jup_weight(&c->id, leaf);
         cluster_open(3, "1"))
        cluster_close();
    put(a, &trees[0], 0);
    cluster_heal();
    collect(a);
}

TEST(what_all_have_forgotten_is_freed_but_not_while_one_is_away)
{
    spread();
    assert_int_equal(count_kept(a, trees) + count_kept(b, trees) + count_kept(c, trees),
                     trees->count + 2 * 3);
    node_move(c, 1);
    unpin(a, trees);
    struct jup_gc_tally tally = collect(a);

    assert_int_equal(tally.unheard_peers, 1);
    assert_int_equal(tally.freed_blocks, 0);
    node_move(c, 0);
    assert_int_equal(collect(a).unheard_peers, 0);
    assert_int_equal(count_kept(a, trees), 0);
    cluster_close();
}

/* a hears of b's tombstone and so never of the pin before it, on which c then builds. */
static void hide_a_pin(int step)
{
    cluster_tick();
    if (step == 1) {
        node_pull(b, a);
        node_pull(c, a);
    } else if (step == 2) {
        node_pull(a, b);
        node_pull(a, c);
    } else if (step == 3) {
        node_move(a, 1);
        assert_ok(try_name(c, trees));
    }
}

static int take_next_step(void *steps, const struct jup_gc_tally *tally)
{
    (void)tally;
    BESIDE_MAINTENANCE(hide_a_pin(++*(int *)steps));
    return 0;
}

TEST(a_tombstone_that_comes_during_a_collection_must_reach_all_too)
{
    struct jup_gc_options options = {JUP_GC_ALL, take_next_step, .context = &(int){0}};

    spread();
    unpin(a, trees);
    pin(b, trees, 0);
    node_pull(c, b);
    unpin(b, trees);
    assert_ok(jup_store_gc(a->store, &options, &(struct jup_gc_tally){0}));
    cluster_heal();
    tree_expect(c->store, trees);
    cluster_close();
}

/* The second tree rests on the first, which a forgets. a will not be able to fetch its root. */
static void build_on_the_forgotten(void)
{
    spread();
    put_named(b, &trees[0]);
    cluster_heal();
    collect(b);
    unpin(a, &trees[0]);
    forget(a, 1, JUP_NAME_EARLIER);
    tree_write(b->store, &trees[1], SECOND_BRANCH);
    assert_ok(try_name(b, &trees[1]));
    a->is_starved = true;
}

TEST(a_root_that_comes_during_a_collection_without_its_nodes_is_not_robbed)
{
    build_on_the_forgotten();
    assert_int_equal(collect(a).freed_blocks, 0);
    cluster_close();
}

TEST(a_collection_that_refuses_settles_nothing)
{
    build_on_the_forgotten();
    node_pull(a, b);
    assert_fails(JUP_ECORRUPT, node_collect(a, JUP_GC_ALL, NULL, &(struct jup_gc_tally){0}));
    node_move(a, 1);
    forget(a, 2, JUP_NAME_EARLIER);
    assert_int_equal(collect(a).freed_blocks, 0);
    cluster_close();
}

/* The name's tree lacks a node, and is walked first as that of a pin that is forgotten. */
TEST(a_forgotten_root_does_not_excuse_a_live_one_with_the_same_nodes)
{
    cluster_open(3, "1");
    put(b, trees, 0);
    put_named(b, trees);
    tree_write(a->store, trees, SECOND_BRANCH);
    a->is_starved = true;
    node_pull(a, b);
    unpin(a, trees);
    node_move(a, 1);
    assert_fails(JUP_ECORRUPT, node_collect(a, JUP_GC_ALL, NULL, &(struct jup_gc_tally){0}));
    cluster_close();
}

TEST(a_crash_leaves_the_word_that_blocks_are_missing)
{
    cluster_open(3, "2:all");
    put(b, trees, 0);
    assert_ok(jup_peers_save(jup_local_peers(a->store)));
    a->is_starved = true;
    node_pull(a, b);
    tree_copy(a->directory, a->backup);
    node_restore(a);
    assert_false(jup_local_members(a->store)->balanced);
    cluster_close();
}

TEST(a_root_whose_blocks_never_came_vouches_for_nothing)
{
    cluster_open(3, "2:all");
    put(a, &trees[0], 0);
    put_named(a, &trees[0]);
    node_ask(b, a);
    unpin(a, &trees[0]);
    forget(a, 1, JUP_NAME_EARLIER);
    store_collect(a->store, JUP_GC_ALL);
    node_merge(b, a);
    for (const struct tree *tree = trees; tree < trees + 2; tree++) {
        tree_write(b->store, tree, SECOND_BRANCH);
        assert_fails(JUP_EABSENT, try_name(b, tree));
    }
    cluster_close();
}

TEST(a_restored_node_builds_on_nothing_until_it_has_heard_from_a_peer)
{
    spread();
    node_back_up(b);
    unpin(a, trees);
    collect(a);
    node_restore(b);
    assert_fails(JUP_EABSENT, jup_store_pin(b->store, &trees->score, 1));
    cluster_close();
}

TEST(a_restored_node_is_noticed_though_a_record_is_back_at_its_serial)
{
    cluster_open(3, "2:all");
    for (struct node *node = nodes; node < nodes_end; node++)
        for (size_t i = 0; i < 3; i++)
            tree_write(node->store, &trees[i], BOTH_BRANCHES);
    node_back_up(b);
    pin(a, &trees[0], 0);
    pin(b, &trees[1], 0);
    node_pull(b, a);
    node_pull(c, b);
    node_restore(b);
    pin(b, &trees[2], 0);
    node_pull(b, a);
    node_pull(c, b);
    assert_int_equal(store_stats(c->store).pins, 3);
    cluster_close();
}

TEST(a_node_that_starts_again_is_not_read_from_the_beginning)
{
    cluster_open(3, "2:all");
    put(a, trees, 0);
    cluster_heal();
    for (size_t i = 0; i < 40; i++) {
        node_reopen(a);
        node_ask(b, a);
        assert_int_equal(b->parcels[0].changes.size, 0);
        node_merge(b, a);
    }
    cluster_close();
}

TEST(an_outdated_version_outlasts_the_one_that_outdated_it)
{
    cluster_open(3, "2:all");
    put_named(a, &trees[0]);
    put_named(b, &trees[1]);
    put_named(a, &trees[2]);
    node_pull(a, b);
    put_named(a, &trees[3]);
    forget(a, 2, 0);
    store_collect(a->store, JUP_GC_ALL);
    jup_members_request_repair(jup_local_members(a->store), true);
    node_pull(a, b);
    assert_int_equal(count_versions(a), 3);
    forget(a, 1, JUP_NAME_EARLIER);
    assert_int_equal(count_versions(a), 2);
    cluster_close();
}

TEST(versions_with_one_time_are_told_apart_by_their_origins)
{
    struct jup_change change = {.type = JUP_RECORD_NAME, .time_ns = 1, .name = {"n", 1}};
    struct jup_name current = change.name;

    cluster_open(3, "2:all");
    for (size_t i = 0; i < 2; i++) {
        struct segment_builder *segment_builder = &nodes[i].parcels[2];

        tree_write(c->store, &trees[i], BOTH_BRANCHES);
        node_ask(&nodes[i], c);
        change.key = trees[i].score;
        change.origin = 1 + i;
        jup_change_pack(&change, &segment_builder->changes);
        node_merge(&nodes[i], c);
    }
    cluster_heal();
    for (struct node *node = nodes; node < nodes_end; node++, current.version = 0) {
        assert_int_equal(count_versions(node), 2);
        assert_ok(jup_name_get(node->store, &current, 1));
        assert_score_equal(&current.score, &trees[1].score);
    }
    cluster_close();
}

TEST(a_node_that_asks_for_more_copies_fetches_its_own)
{
    spread();
    pin(b, trees, 3);
    assert_int_equal(count_kept(b, trees), trees->count);
    cluster_close();
}

TEST(a_name_that_outlives_its_pin_asks_for_the_usual_copies)
{
    cluster_open(3, "2:all");
    put(a, trees, 1);
    put_named(a, trees);
    cluster_heal();
    unpin(b, trees);
    node_pull(c, b);
    assert_false(jup_local_members(b->store)->balanced || jup_local_members(c->store)->balanced);
    cluster_close();
}

TEST(so_does_one_that_comes_after_its_pin_is_forgotten)
{
    cluster_open(3, "2:all");
    put(a, trees, 1);
    cluster_heal();
    put_named(a, trees);
    unpin(b, trees);
    node_balance(b);
    node_pull(b, a);
    assert_false(jup_local_members(b->store)->balanced);
    cluster_close();
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(what_all_have_forgotten_is_freed_but_not_while_one_is_away),
        CASE(a_tombstone_that_comes_during_a_collection_must_reach_all_too),
        CASE(a_root_that_comes_during_a_collection_without_its_nodes_is_not_robbed),
        CASE(a_collection_that_refuses_settles_nothing),
        CASE(a_forgotten_root_does_not_excuse_a_live_one_with_the_same_nodes),
        CASE(a_crash_leaves_the_word_that_blocks_are_missing),
        CASE(a_root_whose_blocks_never_came_vouches_for_nothing),
        CASE(a_restored_node_builds_on_nothing_until_it_has_heard_from_a_peer),
        CASE(a_restored_node_is_noticed_though_a_record_is_back_at_its_serial),
        CASE(a_node_that_starts_again_is_not_read_from_the_beginning),
        CASE(an_outdated_version_outlasts_the_one_that_outdated_it),
        CASE(versions_with_one_time_are_told_apart_by_their_origins),
        CASE(a_node_that_asks_for_more_copies_fetches_its_own),
        CASE(a_name_that_outlives_its_pin_asks_for_the_usual_copies),
        CASE(so_does_one_that_comes_after_its_pin_is_forgotten),
    };

    return cmocka_run_group_tests(tests, samples_make, samples_free);
}
