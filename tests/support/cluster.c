#include "support/cluster.h"

#include "store/base/system.h"
#include "store/blocks/read.h"
#include "store/local/local.h"
#include "store/peers/fetch.h"
#include "store/peers/merge.h"
#include "store/peers/replicas.h"
#include "store/roots/resolve.h"
#include "support/interleave.h"

struct node nodes[NODES_MAX], *nodes_end;

static bool reaches(const struct node *node, const struct node *peer)
{
    return node != peer && node->side == peer->side && node->store && peer->store;
}

/* Only the test's thread changes the members, so it takes no lock. */
static struct jup_peer *view_of(struct node *node, const struct node *peer)
{
    return jup_members_find(jup_local_members(node->store), &peer->id);
}

static void fetch(struct jup_remote *remote, struct jup_read *reads, size_t count)
{
    struct node *node = JUP_CONTAINER(remote, struct node, remote);

    for (struct node *peer = nodes; peer < nodes_end; peer++) {
        for (size_t i = 0; !node->is_starved && reaches(node, peer) && i < count; i++) {
            struct jup_read read = reads[i];

            if (read.status &&
                !jup_blocks_serve(jup_local_blocks(peer->store), &read, 1, true, true))
                reads[i] = read;
        }
    }
}

static void describe(struct jup_remote *remote, struct jup_block_info *infos, size_t count)
{
    for (struct node *peer = nodes; peer < nodes_end; peer++) {
        for (size_t i = 0; reaches(JUP_CONTAINER(remote, struct node, remote), peer) && i < count;
             i++) {
            struct jup_block_info info = {.score = infos[i].score};

            if (infos[i].status && !jup_roots_resolve(jup_local_roots(peer->store), &info, 1))
                infos[i] = (struct jup_block_info){.score = info.score, .size = info.size};
        }
    }
}

static void count_copies(struct jup_remote *remote, const struct jup_score *scores, size_t count,
                         uint64_t serial, bool to_rely_on, uint8_t *counts)
{
    struct node *node = JUP_CONTAINER(remote, struct node, remote);

    for (struct node *peer = nodes; peer < nodes_end; peer++) {
        if (!reaches(node, peer) || view_of(node, peer)->taken_serial < serial)
            continue;
        for (size_t i = 0; i < count; i++) {
            bool present = false;

            if (!to_rely_on ||
                jup_weight(&peer->id, &scores[i]) > jup_weight(&node->id, &scores[i]))
                assert_ok(jup_peers_confirm(jup_local_peers(peer->store), &scores[i], 1, to_rely_on,
                                            &present));
            counts[i] += present;
        }
    }
}

static void note_states(void)
{
    for (struct node *node = nodes; node < nodes_end; node++) {
        for (struct node *peer = nodes; peer < nodes_end; peer++) {
            if (node->store && node != peer)
                view_of(node, peer)->state = reaches(node, peer) ? JUP_PEER_UP : JUP_PEER_AWAY;
            if (!reaches(node, peer))
                node->parcels[peer - nodes].is_on_its_way = false;
        }
    }
}

static int skip_sync(const struct jup_io *io, int fd)
{
    (void)io, (void)fd;
    return 0;
}

static void open_node(struct node *node)
{
    static struct jup_io io;
    struct jup_local_options options = {.io = &io, .config_path = "cluster.conf", .create = true};

    if (!io.sync) {
        io = jup_io_system;
        io.sync = skip_sync;
    }
    assert_ok(jup_local_open(node->directory, &options, &node->store));
    assert_ok(jup_peers_join(jup_local_peers(node->store), &node->id, &node->remote));
    note_states();
}

static void close_node(struct node *node)
{
    assert_ok(jup_peers_leave(jup_local_peers(node->store)));
    assert_ok(jup_store_close(node->store));
    node->store = NULL;
    note_states();
}

void cluster_open(size_t count, const char *copies)
{
    char settings[1024];
    int size = snprintf(settings, sizeof settings, "copies %s\nbucketsize 1024\n", copies);

    nodes_end = nodes + count;
    for (struct node *node = nodes; node < nodes_end; node++) {
        *node = (struct node){.id = random_score(), .remote = {fetch, describe, count_copies}};
        snprintf(node->directory, sizeof node->directory, "node-%c", (int)('a' + (node - nodes)));
        snprintf(node->backup, sizeof node->backup, "backup-%c", (int)('a' + (node - nodes)));
        size += snprintf(settings + size, sizeof settings - (size_t)size, "allow %s peer\n",
                         JUP_HEX(&node->id));
    }
    file_save("cluster.conf", settings, strlen(settings));
    for (struct node *node = nodes; node < nodes_end; node++)
        open_node(node);
    cluster_heal();
}

void cluster_close(void)
{
    for (struct node *node = nodes; node < nodes_end; node++) {
        close_node(node);
        tree_remove(node->directory);
        if (file_exists(node->backup))
            tree_remove(node->backup);
        for (size_t i = 0; i < NODES_MAX; i++)
            jup_buffer_free(&node->parcels[i].changes);
    }
}

static uint64_t sum_serials(void)
{
    uint64_t sum = 0;

    for (struct node *node = nodes; node < nodes_end; node++)
        sum += store_stats(node->store).last_serial;
    return sum;
}

void cluster_heal(void)
{
    uint64_t before, rounds = 0;

    for (struct node *node = nodes; node < nodes_end; node++)
        node_move(node, 0);
    do {
        assert_true(rounds++ < 10);
        before = sum_serials();
        for (struct node *node = nodes; node < nodes_end; node++)
            for (struct node *peer = nodes; peer < nodes_end; peer++)
                node_pull(node, peer);
        for (struct node *node = nodes; node < nodes_end; node++)
            node_balance(node);
    } while (sum_serials() != before);
}

void cluster_tick(void)
{
    for (int64_t now_ms = jup_clock_steady_ms(); jup_clock_steady_ms() == now_ms;)
        continue;
}

void node_move(struct node *node, unsigned side)
{
    node->side = side;
    note_states();
}

void node_reopen(struct node *node)
{
    close_node(node);
    open_node(node);
}

/* As a snapshot would: while the store is in use. */
void node_back_up(struct node *node)
{
    assert_ok(jup_peers_save(jup_local_peers(node->store)));
    if (file_exists(node->backup))
        tree_remove(node->backup);
    tree_copy(node->directory, node->backup);
}

void node_restore(struct node *node)
{
    close_node(node);
    tree_remove(node->directory);
    tree_copy(node->backup, node->directory);
    open_node(node);
}

void node_wipe(struct node *node)
{
    close_node(node);
    tree_remove(node->directory);
    open_node(node);
}

void node_ask(struct node *node, struct node *peer)
{
    struct segment_builder *segment_builder = &node->parcels[peer - nodes];

    if (!reaches(node, peer) || segment_builder->is_on_its_way)
        return;
    segment_builder->is_on_its_way = true;
    segment_builder->asked_ms = jup_clock_steady_ms();
    segment_builder->batch = (struct jup_journal_batch){.position = view_of(node, peer)->position};
    jup_buffer_clear(&segment_builder->changes);
    assert_ok(jup_journal_read(jup_local_peers(peer->store), &segment_builder->batch,
                               &segment_builder->changes));
    view_of(peer, node)->taken_serial = segment_builder->batch.taken_serial;
}

static int go_on(void *context)
{
    (void)context;
    return 0;
}

void node_merge(struct node *node, struct node *peer)
{
    struct segment_builder *segment_builder = &node->parcels[peer - nodes];

    if (!segment_builder->is_on_its_way)
        return;
    segment_builder->is_on_its_way = false;
    assert_ok(jup_journal_merge(jup_local_peers(node->store), segment_builder->changes.data,
                                segment_builder->changes.size, go_on, NULL));
    view_of(node, peer)->position = segment_builder->batch.position;
    if (segment_builder->batch.at_end)
        view_of(node, peer)->caught_up_ms = segment_builder->asked_ms;
}

void node_pull(struct node *node, struct node *peer)
{
    node_merge(node, peer);
    do {
        node_ask(node, peer);
        node_merge(node, peer);
    } while (reaches(node, peer) && node->parcels[peer - nodes].changes.size);
}

void node_balance(struct node *node)
{
    struct jup_members *members = jup_local_members(node->store);

    assert_ok(jup_journal_balance(jup_local_peers(node->store), go_on, NULL));
    members->balanced = !members->missing_blocks && !members->underreplicated_blocks;
}

struct collector {
    struct node *node;
    void (*meddle)(void);
};

static int exchange(void *context, const struct jup_gc_tally *tally)
{
    struct collector *collector = context;

    if (collector->meddle)
        BESIDE_MAINTENANCE(collector->meddle());
    if (tally->roots || tally->live_bytes || tally->dead_bytes)
        return 0;
    cluster_tick();
    for (struct node *peer = nodes; peer < nodes_end; peer++) {
        BESIDE_MAINTENANCE(node_pull(peer, collector->node));
        BESIDE_MAINTENANCE(node_pull(collector->node, peer));
    }
    return 0;
}

int node_collect(struct node *node, unsigned flags, void (*meddle)(void),
                 struct jup_gc_tally *tally)
{
    struct collector collector = {node, meddle};
    struct jup_gc_options options = {.flags = flags, .progress = exchange, .context = &collector};

    return jup_store_gc(node->store, &options, tally);
}

bool node_keeps(struct node *node, const struct jup_score *score)
{
    bool present;

    assert_ok(jup_peers_confirm(jup_local_peers(node->store), score, 1, true, &present));
    return present;
}
