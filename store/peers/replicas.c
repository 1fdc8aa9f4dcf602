#include "store/peers/replicas.h"

#include <jupiter/gc.h>

#include "store/base/system.h"
#include "store/peers/journal.h"
#include "store/roots/completion.h"
#include "store/roots/pin.h"
#include "store/volume/catalog.h"
#include "store/volume/sync.h"

enum {
    BATCH = 256,
    LOOK_AGAIN_MS = 100,
    COUNT_AGAIN_MS = 1000
};

struct replica_count {
    struct jup_reach reach;
    struct jup_remote *remote;
    uint64_t serial; /* a peer is counted once it has taken this store's journal up to here */
    uint8_t min;
    int (*go_on)(void *context);
    void *context;

    jup_scores scores;
    struct jup_buffer counts;
    uint64_t short_count;
};

static int note_block(struct jup_reach *reach, const struct jup_edge *edge,
                      const struct jup_scratch *scratch)
{
    struct replica_count *replica_count = JUP_CONTAINER(reach, struct replica_count, reach);

    jup_buffer_add_int(&replica_count->counts, 1, scratch->copies.count > 0);
    return replica_count->counts.failed ? jup_fail_memory()
                                        : jup_array_push(&replica_count->scores, edge->score);
}

static int count_noted(struct replica_count *replica_count)
{
    for (size_t start = 0; start < replica_count->scores.count; start += BATCH)
        replica_count->remote->count(replica_count->remote, replica_count->scores.items + start,
                                     JUP_MIN(replica_count->scores.count - start, BATCH),
                                     replica_count->serial, false,
                                     replica_count->counts.data + start);
    for (size_t i = 0; i < replica_count->scores.count; i++)
        replica_count->short_count += replica_count->counts.data[i] < replica_count->min;
    replica_count->scores.count = replica_count->counts.size = 0;
    return replica_count->go_on(replica_count->context);
}

static int count_if_many(struct jup_reach *reach)
{
    struct replica_count *replica_count = JUP_CONTAINER(reach, struct replica_count, reach);

    return replica_count->scores.count >= BATCH ? count_noted(replica_count) : 0;
}

static void begin_replica_count(struct replica_count *replica_count, struct jup_peers *peers)
{
    replica_count->reach = (struct jup_reach){
        .roots = peers->roots, .visit_block = note_block, .pause = count_if_many};
    replica_count->remote = peers->members->remote;
}

static void end_replica_count(struct replica_count *replica_count)
{
    jup_reach_free(&replica_count->reach);
    jup_array_free(&replica_count->scores);
    jup_buffer_free(&replica_count->counts);
}

static int count_tree(struct replica_count *replica_count, const struct jup_score *root,
                      uint8_t flags, uint8_t min)
{
    struct jup_edge edge = jup_edge_of_root(root, flags, NULL);
    int rc = min == replica_count->min ? 0 : count_noted(replica_count);

    if (min > replica_count->min)
        jup_serials_free(&replica_count->reach.walked);
    replica_count->min = min;
    if (!rc)
        rc = jup_reach_walk(&replica_count->reach, &edge);
    for (; (rc == JUP_ECORRUPT || rc == JUP_EABSENT) && replica_count->reach.node_failed;
         replica_count->short_count++)
        rc = jup_reach_walk(&replica_count->reach, NULL);
    return rc;
}

struct waiter {
    jup_await_fn *progress;
    void *context;
    unsigned stores, min;
};

static int report_to_waiter(void *context)
{
    const struct waiter *waiter = context;

    return waiter->progress(waiter->context, waiter->stores, waiter->min);
}

/*
 * Waits a while for enough stores to take the journal up to a serial, and counts those that have.
 */
static void await_stores(struct jup_members *members, uint64_t serial, struct waiter *waiter,
                         bool needs_more)
{
    int64_t deadline_ms = jup_clock_steady_ms() + LOOK_AGAIN_MS;
    unsigned before = waiter->stores;

    jup_mutex_lock(&members->lock);
    for (;; jup_members_wait(members, deadline_ms)) {
        waiter->stores = 1;
        for (size_t i = 0; i < members->peer_count; i++)
            waiter->stores += members->peers[i].taken_serial >= serial;
        if (waiter->stores >= (needs_more ? before + 1 : waiter->min) ||
            jup_clock_steady_ms() >= deadline_ms)
            break;
    }
    jup_mutex_unlock(&members->lock);
}

static int await_tree(struct jup_peers *peers, const struct jup_record *pin, struct waiter *waiter)
{
    int64_t counted_ms = 0;
    int rc = 0;

    for (unsigned counted_stores = 0; !rc; rc = report_to_waiter(waiter)) {
        await_stores(peers->members, pin->serial, waiter, counted_stores > 0);
        if (waiter->stores < waiter->min || (waiter->stores == counted_stores &&
                                             jup_clock_steady_ms() - counted_ms < COUNT_AGAIN_MS))
            continue;
        struct replica_count replica_count = {
            .serial = pin->serial, .go_on = report_to_waiter, .context = waiter};

        counted_stores = waiter->stores;
        begin_replica_count(&replica_count, peers);
        if (!(rc = count_tree(&replica_count, &pin->key, pin->flags, (uint8_t)waiter->min)))
            rc = count_noted(&replica_count);
        end_replica_count(&replica_count);
        if (rc || replica_count.short_count == 0)
            break;
        counted_ms = jup_clock_steady_ms();
    }
    return rc;
}

int jup_peers_await_copies(struct jup_peers *peers, const struct jup_score *score,
                           jup_await_fn *progress, void *context)
{
    struct jup_matches matches = {0};
    struct jup_shard *catalog;
    bool pinned = false;
    int rc = jup_volume_catalog(peers->volume, &catalog);

    if (!rc && !(rc = jup_pin_find(catalog, &matches, score, &pinned)) && !pinned)
        rc = jup_fail(JUP_EABSENT, "%s is not pinned", JUP_HEX(score));
    struct jup_record pin = rc ? (struct jup_record){0} : *matches.records.items;
    struct waiter waiter = {progress, context, 1,
                            jup_members_resolve(peers->members, pin.redundancy).min};

    jup_matches_free(&matches);
    if (rc || (rc = jup_volume_sync(peers->volume)) || waiter.min == 1)
        return rc;
    if (waiter.min > peers->members->peer_count + 1)
        return jup_fail(JUP_EINVAL,
                        "%u copies need as many nodes, and there are only %zu; see 'jupiter peer'",
                        waiter.min, peers->members->peer_count + 1);
    if (!peers->members->remote)
        return jup_fail(JUP_EOFFLINE,
                        "copies are made by the store's daemon, which is not running");
    return await_tree(peers, &pin, &waiter);
}

/*
 * The batch's trees are held, and so safe from a collection, only while they are being completed
 * and counted.
 */
static int balance_batch(struct jup_completion *completion, struct replica_count *replica_count,
                         const struct jup_buffer *changes)
{
    struct jup_roots *roots = completion->reach.roots;
    struct jup_change change;
    int rc = 0;

    for (struct jup_cursor cursor = jup_cursor_over(changes->data, changes->size);
         !rc && cursor.left;) {
        jup_change_unpack(&cursor, &change);
        rc = jup_change_is_root(&change) ? jup_completion_add(completion, &change, NULL) : 0;
    }
    if (!rc)
        rc = jup_completion_finish(completion);
    for (struct jup_cursor cursor = jup_cursor_over(changes->data, changes->size);
         !rc && cursor.left;) {
        jup_change_unpack(&cursor, &change);
        if (jup_change_is_root(&change))
            rc = count_tree(replica_count, &change.key, change.flags,
                            jup_members_resolve(roots->members, change.redundancy).min);
    }
    jup_holds_let_go(&roots->blocks->holds, completion->reach.holder, JUP_LET_GO_EARLIER);
    return rc;
}

int jup_journal_balance(struct jup_peers *peers, int (*go_on)(void *context), void *context)
{
    struct jup_completion completion = {.go_on = go_on, .context = context};
    struct replica_count replica_count = {.go_on = go_on, .context = context};
    struct jup_journal_batch batch = {0};
    struct jup_buffer changes = {0};
    struct jup_holder holder = {0};
    int rc = 0;

    jup_completion_begin(&completion, peers->roots, &holder);
    begin_replica_count(&replica_count, peers);
    while (!rc && !batch.at_end) {
        jup_buffer_clear(&changes);
        if (!(rc = jup_journal_read(peers, &batch, &changes)))
            rc = balance_batch(&completion, &replica_count, &changes);
    }
    if (!rc && !(rc = count_noted(&replica_count)) && !(rc = jup_volume_sync(peers->volume))) {
        peers->members->missing_blocks = completion.missing_count;
        peers->members->underreplicated_blocks = replica_count.short_count;
    }
    jup_completion_end(&completion);
    end_replica_count(&replica_count);
    jup_holds_let_go(&peers->blocks->holds, &holder, 0);
    jup_buffer_free(&changes);
    return rc;
}
