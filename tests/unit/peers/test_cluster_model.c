/*
 * Peers against a model. Nodes change pins and names, pull, collect and come to grief in random
 * order. The model keeps every acknowledged update with its time, and the newest must prevail.
 */
#include "store/base/system.h"
#include "store/local/local.h"
#include "store/local/parts.h"
#include "support/cluster.h"
#include "support/samples.h"

enum {
    NAMES = 2,
    EPISODES = 3,
    STEPS = 100, /* in an episode, which ends with healing */
    VERSIONS_MAX = 512
};

struct version {
    int64_t time_ns;
    const struct tree *tree; /* NULL for a removal */
    bool is_forgotten;
};

struct history {
    struct version versions[VERSIONS_MAX];
    size_t count;
    int64_t floor_ns;
};

static struct model {
    struct {
        int64_t time_ns;
        bool pinned;
    } pins[SAMPLE_TREES];
    struct history histories[NAMES];
    uint8_t least_copies; /* that a pin may ask for; 0 if none does */
} model;

static struct node *any_node(void)
{
    return &nodes[random_below((size_t)(nodes_end - nodes))];
}

static struct jup_name name_of(const struct history *history)
{
    return (struct jup_name){.bytes = &"xyz"[history - model.histories], .size = 1};
}

struct log {
    struct jup_name versions[VERSIONS_MAX];
    size_t count;
};

static int add_to_log(void *context, const struct jup_name *name)
{
    struct log *log = context;

    assert_true(log->count < VERSIONS_MAX);
    log->versions[log->count++] = *name;
    return 0;
}

static const struct log *log_of(struct node *node, const struct history *history)
{
    static struct log log;

    log.count = 0;
    int rc = jup_name_log(node->store, name_of(history).bytes, 1, add_to_log, &log);

    assert_ok(rc == JUP_EABSENT ? 0 : rc);
    return &log;
}

static struct version *version_at(struct history *history, int64_t time_ns)
{
    for (size_t i = 0; i < history->count; i++)
        if (history->versions[i].time_ns == time_ns)
            return &history->versions[i];
    return NULL;
}

static void note_version(struct history *history, int64_t time_ns, const struct tree *tree)
{
    assert_true(history->count < VERSIONS_MAX);
    history->versions[history->count++] = (struct version){.time_ns = time_ns, .tree = tree};
}

static void note_pin(struct node *node, const struct tree *tree, bool pinned)
{
    int64_t time_ns = jup_local_of(node->store)->volume.updated_ns;

    if (time_ns > model.pins[tree - trees].time_ns) {
        model.pins[tree - trees].time_ns = time_ns;
        model.pins[tree - trees].pinned = pinned;
    }
}

/* A root whose tree has not been written may be refused. If it is not, the tree must be kept. */
static bool write_some(struct node *node, const struct tree *tree)
{
    unsigned branches = (unsigned)random_below(BOTH_BRANCHES + 1);

    tree_write(node->store, tree, branches);
    return branches == BOTH_BRANCHES;
}

static bool is_done(struct node *node, int rc, bool must_succeed)
{
    assert_ok(rc == JUP_EABSENT && !must_succeed ? 0 : rc);
    assert_ok(jup_store_let_go(node->store, 0));
    return rc == 0;
}

static void pin(struct node *node)
{
    const struct tree *tree = &trees[random_below(SAMPLE_TREES)];
    uint8_t copies =
        model.least_copies && random_below(2) ? (uint8_t)(model.least_copies + random_below(2)) : 0;
    bool is_written = write_some(node, tree);
    int rc =
        jup_store_pin_copies(node->store, &tree->score, 1, (struct jup_redundancy){copies, copies});

    if (is_done(node, rc, is_written))
        note_pin(node, tree, true);
}

static void unpin(struct node *node)
{
    const struct tree *tree = &trees[random_below(SAMPLE_TREES)];

    if (is_done(node, jup_store_unpin(node->store, &tree->score, 1), false))
        note_pin(node, tree, false);
}

static void set_name(struct node *node)
{
    struct history *history = &model.histories[random_below(NAMES)];
    const struct tree *tree = random_below(6) ? &trees[random_below(SAMPLE_TREES)] : NULL;
    struct jup_name name = name_of(history);
    bool is_written = tree && write_some(node, tree);

    name.score = tree ? tree->score : (struct jup_score){0};
    name.flags = tree ? 0 : JUP_NAME_REMOVED;
    if (is_done(node, jup_name_set(node->store, &name, 1), is_written))
        note_version(history, name.time_ns, tree);
}

static void forget_version(struct node *node)
{
    struct history *history = &model.histories[random_below(NAMES)];
    const struct log *log = log_of(node, history);
    struct jup_name name = name_of(history);

    if (log->count == 0)
        return;
    struct jup_name victim = log->versions[random_below(log->count)];

    name.version = victim.version;
    name.flags = random_below(3) ? 0 : JUP_NAME_EARLIER;
    bool may_be_refused = victim.flags & JUP_NAME_REMOVED && !name.flags; /* if it is current */

    if (!is_done(node, jup_name_forget(node->store, &name, 1), !may_be_refused))
        return;
    version_at(history, victim.time_ns)->is_forgotten = true;
    if (name.flags)
        history->floor_ns = JUP_MAX(history->floor_ns, victim.time_ns);
    else if ((log = log_of(node, history))->count && !version_at(history, log->versions->time_ns))
        note_version(history, log->versions->time_ns, NULL);
}

static void ask(struct node *node)
{
    node_ask(node, any_node());
}

static void pull(struct node *node)
{
    struct node *peer = any_node();

    node_ask(node, peer);
    node_merge(node, peer);
}

/* What can happen at any time, even in the middle of a collection. */
static void take_small_step(void)
{
    static void (*const steps[])(struct node *) = {
        pin, pin, unpin, set_name, set_name, forget_version, ask, pull, pull, pull, pull};

    steps[random_below(JUP_COUNT(steps))](any_node());
}

static bool stands(const struct history *history, const struct version *version)
{
    return !version->is_forgotten && version->time_ns > history->floor_ns;
}

static bool is_alive(const struct tree *tree)
{
    bool alive = model.pins[tree - trees].pinned;

    for (struct history *history = model.histories; history < model.histories + NAMES; history++)
        for (size_t i = 0; i < history->count; i++)
            alive |= history->versions[i].tree == tree && stands(history, &history->versions[i]);
    return alive;
}

/* At once, as a later put would hide a loss. */
static void expect_no_loss(void)
{
    for (const struct tree *tree = trees; tree < trees + SAMPLE_TREES; tree++) {
        for (size_t i = 0, count = is_alive(tree) ? tree->count : 0; i < count; i++) {
            struct node *keeper = nodes;

            while (keeper < nodes_end && !node_keeps(keeper, &tree->blocks[i].score))
                keeper++;
            assert_true(keeper < nodes_end);
        }
    }
}

static void meddle(void)
{
    if (random_below(6) == 0)
        take_small_step();
}

/* It may refuse for a root whose nodes could not be fetched. */
static void collect_with(struct node *node, void (*meddler)(void))
{
    struct jup_gc_tally tally;
    int rc = node_collect(node, random_below(2) ? JUP_GC_ALL : 0, meddler, &tally);

    if (rc == JUP_ECORRUPT)
        assert_message("is not in the store");
    else
        assert_ok(rc);
    expect_no_loss();
}

/* What is put meanwhile is held, so that little is freed. */
static void collect(struct node *node)
{
    collect_with(node, random_below(2) ? meddle : NULL);
}

static void reindex(struct node *node)
{
    assert_ok(jup_store_reindex(node->store, NULL, &(struct jup_check_tally){0}));
}

static void grow(struct node *node)
{
    if (store_stats(node->store).shards == 1 && random_below(4) == 0)
        store_add_set(node->store, 2, 0);
}

static void move(struct node *node)
{
    node_move(node, random_below(4) == 0);
}

/* A clock that is ahead shows only in the times of the updates. */
static void skew(struct node *node)
{
    struct jup_local *local = jup_local_of(node->store);

    local->volume.updated_ns = JUP_MAX(local->volume.updated_ns, jup_clock_wall_ns()) +
                               (int64_t)random_below(3600) * JUP_NS_PER_SECOND;
}

/* The others may still build on what this node then has no root for. */
static void forget_all_alone(struct node *node)
{
    node_move(node, 2);
    for (const struct tree *tree = trees; tree < trees + SAMPLE_TREES; tree++)
        if (is_done(node, jup_store_unpin(node->store, &tree->score, 1), false))
            note_pin(node, tree, false);
    for (struct history *history = model.histories; history < model.histories + NAMES; history++) {
        struct jup_name name = name_of(history);

        name.flags = JUP_NAME_EARLIER;
        if (is_done(node, jup_name_forget(node->store, &name, 1), false))
            history->floor_ns = JUP_MAX(history->floor_ns, name.time_ns);
    }
    collect_with(node, NULL);
    for (size_t i = 0; i < SAMPLE_TREES; i++) {
        (i % 2 ? pin : set_name)(any_node());
        expect_no_loss();
    }
}

static void take_step(void)
{
    static void (*const steps[])(struct node *) = {
        collect, collect, collect, move, move, skew, grow, reindex, node_reopen, node_balance};

    if (random_below(5))
        take_small_step();
    else
        steps[random_below(JUP_COUNT(steps))](any_node());
}

static int note_listed(void *listed, const struct jup_score *score)
{
    for (size_t i = 0; i < SAMPLE_TREES; i++)
        ((unsigned *)listed)[i] += jup_score_equal(score, &trees[i].score);
    return 0;
}

static size_t expect_pins(struct node *node)
{
    unsigned listed[SAMPLE_TREES] = {0};
    size_t count = 0;

    assert_ok(jup_store_list_pins(node->store, note_listed, listed));
    for (size_t i = 0; i < SAMPLE_TREES; i++) {
        assert_int_equal(listed[i], model.pins[i].pinned);
        if (listed[i])
            tree_expect(node->store, &trees[i]);
        count += listed[i];
    }
    return count;
}

static void expect_version(struct node *node, const struct log *log, const struct version *version)
{
    size_t found = 0;

    for (const struct jup_name *name = log->versions; name < log->versions + log->count; name++) {
        if (name->time_ns != version->time_ns)
            continue;
        found++;
        assert_int_equal(name->flags & JUP_NAME_REMOVED, version->tree ? 0 : JUP_NAME_REMOVED);
        if (version->tree) {
            assert_score_equal(&name->score, &version->tree->score);
            tree_expect(node->store, version->tree);
        }
    }
    assert_int_equal(found, 1);
}

/* True if the name is set. */
static bool expect_history(struct node *node, const struct history *history)
{
    const struct log *log = log_of(node, history);
    struct jup_name name = name_of(history);
    struct version current = {0};
    size_t count = 0;

    for (const struct version *version = history->versions;
         version < history->versions + history->count; version++) {
        if (!stands(history, version))
            continue;
        expect_version(node, log, version);
        current = version->time_ns > current.time_ns ? *version : current;
        count++;
    }
    assert_int_equal(log->count, count);
    assert_fails(current.tree ? 0 : JUP_EABSENT, jup_name_get(node->store, &name, 1));
    if (current.tree)
        assert_int_equal(name.time_ns, current.time_ns);
    return current.tree;
}

static void expect_model(struct node *node)
{
    struct jup_stats stats = store_stats(node->store);
    size_t names = 0;

    for (size_t i = 0; i < NAMES; i++)
        names += expect_history(node, &model.histories[i]);
    assert_int_equal(stats.names, names);
    assert_int_equal(stats.pins, expect_pins(node));
}

/* Going over whole journals again must write nothing. */
static void expect_rest(struct node *node)
{
    struct jup_members *members = jup_local_members(node->store);
    uint64_t serial = store_stats(node->store).last_serial;

    jup_members_request_repair(members, true);
    for (struct node *peer = nodes; peer < nodes_end; peer++)
        node_pull(node, peer);
    node_balance(node);
    assert_int_equal(store_stats(node->store).last_serial, serial);
    assert_int_equal(members->missing_blocks + members->underreplicated_blocks, 0);
}

/* A disk is lost only while all is well, as it would take with it what no other has. */
static void run_episode(bool loses_a_disk)
{
    struct node *victim = any_node();

    for (struct node *node = nodes; node < nodes_end; node++)
        collect_with(node, NULL);
    if (random_below(3))
        forget_all_alone(any_node());
    for (size_t step = 0, backup_step = random_below(STEPS); step < STEPS; step++) {
        take_step();
        if (loses_a_disk && step == backup_step)
            node_back_up(victim);
    }
    cluster_heal();
    for (struct node *node = nodes; node < nodes_end; node++) {
        expect_model(node);
        reindex(node);
        expect_model(node);
        expect_rest(node);
    }
    if (loses_a_disk)
        (random_below(3) ? node_restore : node_wipe)(victim);
}

static void run(const char *copies, uint8_t least_copies, bool loses_disks)
{
    model = (struct model){.least_copies = least_copies};
    cluster_open(3 + random_below(NODES_MAX - 2), copies);
    for (size_t left = test_is_sanitized() ? 1 + loses_disks : EPISODES; left > 0; left--)
        run_episode(loses_disks && left > 1);
    for (struct node *node = nodes; node < nodes_end; node++)
        assert_ok(node_collect(node, JUP_GC_ALL, NULL, &(struct jup_gc_tally){0}));
    for (struct node *node = nodes; node < nodes_end; node++) {
        expect_model(node);
        store_expect_sound(node->store);
    }
    cluster_close();
}

TEST(nodes_that_keep_everything_agree)
{
    run("2:all", 0, true);
}

TEST(nodes_that_keep_one_copy_lose_nothing)
{
    run("1", 1, false);
}

TEST(nodes_that_keep_two_copies_outlast_a_disk)
{
    run("2", 2, true);
}

TEST(pins_with_fewer_copies_than_the_rest_lose_nothing)
{
    run("2:all", 1, false);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(nodes_that_keep_everything_agree),
        CASE(nodes_that_keep_one_copy_lose_nothing),
        CASE(nodes_that_keep_two_copies_outlast_a_disk),
        CASE(pins_with_fewer_copies_than_the_rest_lose_nothing),
    };

    return cmocka_run_group_tests(tests, samples_make, samples_free);
}
