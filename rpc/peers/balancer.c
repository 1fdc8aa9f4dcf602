/*
 * The balancer keeps this store's share of the blocks. A round goes over all roots. One runs when
 * the peers or their states change, when damage is met, and repeatedly while any block is missing
 * or short of copies.
 */
#include <inttypes.h>

#include "rpc/peers/state.h"
#include "store/base/system.h"
#include "store/local/local.h"
#include "store/peers/journal.h"
#include "store/peers/replicas.h"

enum {
    REST_MIN_MS = 250,
    REST_MAX_MS = 300000,
    REST_FACTOR = 4, /* times as long as the last round took */
    LOOK_EVERY_MS = 1000
};

/*
 * With the lock: hashes the redundancy setting, the peers and their states. Returns 0 if there are
 * no peers, or if one has not been tried yet.
 */
static uint64_t digest_conditions(struct jup_replicator *replicator)
{
    const struct jup_members *members = replicator->members;
    struct jup_redundancy redundancy = jup_local_config(replicator->store)->redundancy;
    uint64_t digest = 256U * redundancy.min + redundancy.max;

    for (const struct jup_peer *peer = members->peers; peer < members->peers + members->peer_count;
         peer++) {
        if (peer->state == JUP_PEER_UNKNOWN)
            return 0;
        digest += jup_weight(&peer->id, &(struct jup_score){.bytes[16] = (uint8_t)peer->state});
    }
    return members->peer_count ? digest << 1 | 1 : 0;
}

static bool are_all_up(const struct jup_members *members)
{
    for (size_t i = 0; i < members->peer_count; i++)
        if (members->peers[i].state != JUP_PEER_UP)
            return false;
    return true;
}

struct round {
    struct jup_replicator *replicator;
    uint64_t conditions, repair_requests;
    uint64_t serial;                /* the store's last serial when the round began */
    int64_t rested_ms;              /* no round is to start sooner */
    int64_t retry_ms, retry_due_ms; /* for retries, until a round finds all well */
};

static int go_on(void *replicator)
{
    return ((struct jup_replicator *)replicator)->stopping ? jup_fail(JUP_ECANCELED, "stopped") : 0;
}

/*
 * With the lock, which it releases meanwhile. A round holds the trees that it visits. So a mere
 * retry waits while a collection runs, or a long collection might never drop a surplus copy.
 */
static bool is_collecting(struct jup_replicator *replicator)
{
    struct jup_stats stats = {0};

    jup_mutex_unlock(&replicator->members->lock);
    int rc = jup_store_stats(replicator->store, &stats);
    jup_mutex_lock(&replicator->members->lock);
    return !rc && stats.gc_running;
}

/* New records also make a round due if a peer is down, as they may be short of copies. */
static bool is_due(const struct round *last, uint64_t conditions)
{
    struct jup_replicator *replicator = last->replicator;
    const struct jup_members *members = replicator->members;
    int64_t now_ms = jup_clock_steady_ms();

    if (!conditions || now_ms < last->rested_ms)
        return false;
    if (!are_all_up(members) &&
        jup_journal_latest(jup_local_peers(replicator->store)) != last->serial)
        return true;
    return conditions != members->balanced &&
           (conditions != last->conditions || members->repair_requests != last->repair_requests ||
            (now_ms >= last->retry_due_ms && !is_collecting(replicator)));
}

static void report(struct jup_replicator *replicator, int rc, uint64_t missing_before,
                   uint64_t short_before)
{
    uint64_t missing = replicator->members->missing_blocks,
             few = replicator->members->underreplicated_blocks;

    jup_error_drop_scores();
    if (rc && rc != JUP_ECANCELED)
        jup_notify(&replicator->warnings, "cannot bring this node's share up to date: %s",
                   rc == JUP_ECORRUPT ? "run 'jupiter check'" : jup_error_message());
    else if (!rc && (missing != missing_before || few != short_before))
        jup_notify(missing || few ? &replicator->warnings : &replicator->news,
                   "blocks missing here: %" PRIu64 "; short of copies: %" PRIu64, missing, few);
}

/* With the lock, which it releases meanwhile. */
static void go_round(struct round *round, uint64_t conditions)
{
    struct jup_replicator *replicator = round->replicator;
    struct jup_members *members = replicator->members;
    uint64_t missing = members->missing_blocks, few = members->underreplicated_blocks;
    int64_t started_ms = jup_clock_steady_ms();

    round->retry_ms =
        conditions == round->conditions ? JUP_MIN(2 * round->retry_ms, REST_MAX_MS) : REST_MIN_MS;
    round->conditions = conditions;
    round->repair_requests = members->repair_requests;
    round->serial = jup_journal_latest(jup_local_peers(replicator->store));
    jup_mutex_unlock(&members->lock);
    int rc = jup_journal_balance(jup_local_peers(replicator->store), go_on, replicator);

    report(replicator, rc, missing, few);
    jup_mutex_lock(&members->lock);
    bool is_well = !rc && !members->missing_blocks && !members->underreplicated_blocks &&
                   members->repair_requests == round->repair_requests;
    uint64_t balanced = is_well ? conditions : 0;
    int64_t now_ms = jup_clock_steady_ms();

    members->unsaved |= members->balanced != balanced;
    members->balanced = balanced;
    round->retry_ms = is_well ? REST_MIN_MS : round->retry_ms;
    round->retry_due_ms = now_ms + round->retry_ms;
    round->rested_ms =
        now_ms + JUP_MIN(REST_MIN_MS + REST_FACTOR * (now_ms - started_ms), REST_MAX_MS);
}

void *jup_balancer_run(void *argument)
{
    struct round round = {.replicator = argument};
    struct jup_members *members = round.replicator->members;

    jup_mutex_lock(&members->lock);
    do {
        uint64_t conditions = digest_conditions(round.replicator);

        if (is_due(&round, conditions))
            go_round(&round, conditions);
    } while (jup_replicator_wait(round.replicator,
                                 jup_clock_steady_ms() +
                                     (members->balanced ? LOOK_EVERY_MS : REST_MIN_MS)));
    jup_mutex_unlock(&members->lock);
    return NULL;
}
