#include "store/roots/completion.h"

#include "store/blocks/read.h"
#include "store/blocks/slice.h"
#include "store/blocks/write.h"
#include "store/home/loss.h"
#include "store/roots/pin.h"
#include "store/shard/waiver.h"
#include "store/volume/catalog.h"

enum {
    FETCH_BATCH_BLOCKS = 256,
    FETCH_BATCH_BYTES = 12 * JUP_BLOCK_MAX,
    READ_BACK_BLOCKS = 16
};

/* A batch that is fetched and stored by a worker, while the walk goes on. */
struct jup_fetch_batch {
    struct jup_task task;
    struct jup_completion *completion;
    struct jup_edge edges[FETCH_BATCH_BLOCKS];
    struct jup_read reads[FETCH_BATCH_BLOCKS];
    size_t count;
    uint8_t room[FETCH_BATCH_BYTES];
};

static int run_batch(struct jup_task *task)
{
    struct jup_fetch_batch *batch = JUP_CONTAINER(task, struct jup_fetch_batch, task);
    struct jup_completion *completion = batch->completion;
    struct jup_roots *roots = completion->reach.roots;
    struct jup_write writes[FETCH_BATCH_BLOCKS];
    size_t count = 0, bytes = 0;

    completion->remote->fetch(completion->remote, batch->reads, batch->count);
    for (const struct jup_read *read = batch->reads; read < batch->reads + batch->count; read++) {
        if (read->status == 0) {
            writes[count++] = (struct jup_write){read->buffer, read->size, read->score};
            bytes += read->size;
        }
    }
    int rc = jup_blocks_write(roots->blocks, completion->reach.holder, writes, count,
                              JUP_WRITE_HASHED, NULL);

    roots->members->pulled_bytes += rc ? 0 : bytes;
    return rc;
}

static void note_missing(struct jup_completion *completion, const struct jup_score *score,
                         const struct jup_failure *damage)
{
    if (completion->missing_count++)
        return;
    jup_failure_keep(&completion->missing,
                     damage && damage->code
                         ? jup_fail(damage->code,
                                    "block %s cannot be read: %s; run 'jupiter check'",
                                    JUP_HEX(score), damage->message)
                         : jup_fail(JUP_EABSENT, "block %s is not in the store%s", JUP_HEX(score),
                                    completion->remote ? ", nor at any peer that answers" : ""));
}

/* Waits for the oldest batch. A fetched block that may be a node is queued to be visited again. */
static int finish_batch(struct jup_completion *completion)
{
    struct jup_fetch_batch *batch = completion->batches[completion->finished++ % JUP_FETCH_BATCHES];
    int rc = jup_pool_wait(completion->reach.roots->home->pool, &batch->task);

    for (size_t i = 0; !rc && i < batch->count; i++) {
        if (batch->reads[i].status)
            note_missing(completion, &batch->edges[i].score, NULL);
        else if (batch->edges[i].kind != JUP_EDGE_CHUNK &&
                 jup_node_has_magic(batch->reads[i].buffer, batch->reads[i].size))
            rc = jup_array_push(&completion->reach.unvisited, batch->edges[i]);
    }
    return rc || !completion->go_on ? rc : completion->go_on(completion->context);
}

/*
 * Takes the wanted blocks in the order of the walk, which is likely their order on the peer's disk.
 */
static void load_batch(struct jup_completion *completion, struct jup_fetch_batch *batch)
{
    size_t bytes = 0;

    batch->completion = completion;
    batch->task = (struct jup_task){0};
    for (batch->count = 0; batch->count < JUP_MIN(completion->wanted.count, FETCH_BATCH_BLOCKS);
         batch->count++) {
        const struct jup_edge *edge = &completion->wanted.items[batch->count];

        if (bytes + edge->size > FETCH_BATCH_BYTES)
            break;
        batch->edges[batch->count] = *edge;
        batch->reads[batch->count] = (struct jup_read){.score = edge->score,
                                                       .buffer = batch->room + bytes,
                                                       .capacity = edge->size,
                                                       .status = JUP_EABSENT};
        bytes += edge->size;
    }
    completion->wanted_bytes -= bytes;
    completion->wanted.count -= batch->count;
    for (size_t i = 0; i < completion->wanted.count; i++)
        completion->wanted.items[i] = completion->wanted.items[batch->count + i];
}

static int send_batch(struct jup_completion *completion)
{
    struct jup_fetch_batch **batch = &completion->batches[completion->sent % JUP_FETCH_BATCHES];
    int rc =
        completion->sent - completion->finished == JUP_FETCH_BATCHES ? finish_batch(completion) : 0;

    if (rc || (!*batch && !(*batch = malloc(sizeof **batch))))
        return rc ? rc : jup_fail_memory();
    load_batch(completion, *batch);
    completion->sent++;
    jup_pool_submit(completion->reach.roots->home->pool, &(*batch)->task, run_batch);
    return 0;
}

/* Reads the doubted blocks. The first failure ends the walk, because it refuses the root. */
static int read_back(struct jup_completion *completion)
{
    struct jup_read reads[READ_BACK_BLOCKS];
    uint8_t *room = completion->doubted.count ? malloc(READ_BACK_BLOCKS * JUP_BLOCK_MAX) : NULL;
    int rc = room || !completion->doubted.count ? 0 : jup_fail_memory();

    for (size_t start = 0, count; !rc && start < completion->doubted.count; start += count) {
        count = JUP_MIN(completion->doubted.count - start, READ_BACK_BLOCKS);
        for (size_t i = 0; i < count; i++)
            reads[i] = (struct jup_read){.score = completion->doubted.items[start + i],
                                         .buffer = room + i * JUP_BLOCK_MAX,
                                         .capacity = JUP_BLOCK_MAX};
        rc = jup_blocks_read(completion->reach.roots->blocks, reads, count, true);
    }
    completion->doubted.count = 0;
    free(room);
    return rc;
}

static int pause_between_nodes(struct jup_reach *reach)
{
    struct jup_completion *completion = JUP_CONTAINER(reach, struct jup_completion, reach);
    int rc = completion->go_on ? completion->go_on(completion->context) : 0;

    if (!rc)
        rc = read_back(completion);
    while (!rc && (completion->wanted.count >= FETCH_BATCH_BLOCKS ||
                   completion->wanted_bytes >= FETCH_BATCH_BYTES))
        rc = send_batch(completion);
    return rc;
}

/* Whether a block's newest record may stand for bytes that cannot be read. */
static int is_doubted(struct jup_roots *roots, const struct jup_copy *copy, bool *doubted)
{
    const struct jup_trust *trust = &roots->home->trust;
    const struct jup_offload *offload = roots->blocks->offload;
    bool is_old = jup_trust_doubts(trust, copy->record.serial);

    *doubted = (is_old && jup_trust_knows(trust, JUP_LOSS_DAMAGE)) ||
               (jup_record_is_hollow(&copy->record) && !(offload && offload->is_exclusive));
    return *doubted || !is_old || !jup_trust_knows(trust, JUP_LOSS_EVER)
               ? 0
               : jup_waiver_covers(copy->shard, &copy->record, doubted);
}

static int visit_block(struct jup_reach *reach, const struct jup_edge *edge,
                       const struct jup_scratch *scratch)
{
    struct jup_completion *completion = JUP_CONTAINER(reach, struct jup_completion, reach);

    if (scratch->copies.count) {
        bool doubted = false;
        int rc =
            completion->reads_back ? is_doubted(reach->roots, scratch->copies.items, &doubted) : 0;

        return rc || !doubted ? rc : jup_array_push(&completion->doubted, edge->score);
    }
    if (!(jup_edge_is_for_all_peers(edge) ||
          jup_members_want(reach->roots->members, &edge->score, completion->redundancy)))
        return 0;
    if (!completion->remote) {
        note_missing(completion, &edge->score, &scratch->damage);
        return 0;
    }
    completion->wanted_bytes += edge->size;
    return jup_array_push(&completion->wanted, *edge);
}

void jup_completion_begin(struct jup_completion *completion, struct jup_roots *roots,
                          struct jup_holder *holder)
{
    completion->reach = (struct jup_reach){
        .roots = roots, .visit_block = visit_block, .pause = pause_between_nodes, .holder = holder};
    completion->remote = roots->members->peer_count ? roots->members->remote : NULL;
    completion->redundancy = (struct jup_redundancy){1, JUP_COPIES_ALL};
}

void jup_completion_end(struct jup_completion *completion)
{
    for (; completion->finished < completion->sent; completion->finished++)
        jup_pool_cancel(completion->reach.roots->home->pool,
                        &completion->batches[completion->finished % JUP_FETCH_BATCHES]->task);
    for (size_t i = 0; i < JUP_FETCH_BATCHES; i++)
        free(completion->batches[i]);
    free(completion->wanted.items);
    free(completion->doubted.items);
    jup_reach_free(&completion->reach);
}

/* An unreadable node hides its subtree, but must not keep the rest from being completed. */
static int walk(struct jup_completion *completion, const struct jup_edge *root)
{
    int rc = jup_reach_walk(&completion->reach, root);

    while (rc == JUP_ECORRUPT && completion->reach.node_failed) {
        completion->missing_count++;
        jup_failure_keep(&completion->missing, rc);
        rc = jup_reach_walk(&completion->reach, NULL);
    }
    return rc;
}

int jup_completion_add(struct jup_completion *completion, const struct jup_change *root,
                       const struct jup_score *known)
{
    struct jup_roots *roots = completion->reach.roots;
    struct jup_redundancy resolved = jup_members_resolve(roots->members, root->redundancy);
    struct jup_edge edge = jup_edge_of_root(&root->key, root->flags, known);
    int rc = 0;

    /* Another redundancy means another share, so the nodes walked so far must be walked again. */
    if (!jup_redundancy_equal(resolved, completion->redundancy)) {
        rc = jup_completion_finish(completion);
        jup_serials_free(&completion->reach.walked);
        completion->redundancy = resolved;
    }
    if (rc || (rc = walk(completion, &edge)) || jup_score_is_zero(&root->name.attachment))
        return rc;
    edge = jup_edge_of_root(&root->name.attachment, 0, NULL);
    return walk(completion, &edge);
}

int jup_completion_finish(struct jup_completion *completion)
{
    int rc = 0;

    while (!rc && (completion->wanted.count || completion->finished < completion->sent))
        if (!(rc = completion->wanted.count ? send_batch(completion) : finish_batch(completion)))
            rc = walk(completion, NULL);
    return rc;
}

static int require(struct jup_completion *completion, struct jup_edge root)
{
    int rc = walk(completion, &root);

    if (rc || (rc = jup_completion_finish(completion)))
        return rc;
    return jup_failure_raise(&completion->missing);
}

int jup_roots_require_block(struct jup_roots *roots, struct jup_holder *holder,
                            const struct jup_score *root)
{
    struct jup_completion completion = {0};

    jup_completion_begin(&completion, roots, holder);
    int rc = require(&completion, jup_edge_of_root(root, JUP_RECORD_PLAIN, NULL));

    jup_completion_end(&completion);
    return rc;
}

/* Whether a score is pinned. If it is not, or the lookup fails, *pin is zeros. */
static bool look_up_pin(struct jup_roots *roots, const struct jup_score *score,
                        struct jup_record *pin)
{
    struct jup_matches matches = {0};
    struct jup_shard *catalog;
    bool pinned = false;

    if (jup_volume_catalog(roots->volume, &catalog) ||
        jup_pin_find(catalog, &matches, score, &pinned))
        pinned = false;
    *pin = pinned ? matches.records.items[0] : (struct jup_record){0};
    jup_matches_free(&matches);
    return pinned;
}

/* Parts of a pinned tree may be at peers alone, and need not be fetched to pin or name it again. */
static const struct jup_score *choose_known_tree(struct jup_roots *roots,
                                                 const struct jup_score *root,
                                                 const struct jup_score *known)
{
    struct jup_members *members = roots->members;
    struct jup_record pin;

    if (!members->peer_count)
        return known;
    if (look_up_pin(roots, root, &pin) && !(pin.flags & JUP_RECORD_PARTIAL) &&
        !jup_trust_knows(&roots->home->trust, JUP_LOSS_DAMAGE | JUP_LOSS_HURT))
        known = root;
    else if (known)
        look_up_pin(roots, known, &pin);
    return jup_members_roots_are_complete(members, jup_members_resolve(members, pin.redundancy))
               ? known
               : NULL;
}

int jup_roots_require_tree(struct jup_roots *roots, struct jup_holder *holder, uint64_t trust_id,
                           const struct jup_score *root, const struct jup_score *known)
{
    struct jup_completion completion = {.reads_back = true};

    jup_completion_begin(&completion, roots, holder);
    completion.reach.skips_walked = true;
    completion.reach.result = JUP_WALKED_WHOLE;
    completion.reach.trust_id = trust_id;
    int rc = require(&completion, jup_edge_of_root(root, 0, choose_known_tree(roots, root, known)));

    if (!rc)
        rc = jup_holds_note_walk(&roots->blocks->holds, JUP_WALKED_WHOLE, trust_id,
                                 &completion.reach.walked);
    jup_completion_end(&completion);
    if (rc == JUP_ECORRUPT)
        jup_home_note_damaged_read(roots->home);
    return rc == JUP_EABSENT ? jup_fail(rc, "%s is not all there: %s; store the data again",
                                        JUP_HEX(root), jup_error_message())
                             : rc;
}

void jup_roots_fetch_share(struct jup_roots *roots, struct jup_holder *holder,
                           const struct jup_score *root)
{
    struct jup_change change = {.key = *root};
    struct jup_record pin;
    struct jup_shard_stats stats;
    struct jup_shard *catalog;
    struct jup_completion completion = {0};

    if (!roots->members->peer_count || jup_volume_catalog(roots->volume, &catalog))
        return;
    look_up_pin(roots, root, &pin);
    change.redundancy = pin.redundancy;
    if (!jup_redundancy_is_set(change.redundancy) && !jup_shard_stats(catalog, &stats) &&
        !stats.totals.has_limits)
        return;
    jup_completion_begin(&completion, roots, holder);
    if (jup_completion_add(&completion, &change, NULL) || jup_completion_finish(&completion) ||
        completion.missing_count)
        jup_members_request_repair(roots->members, false);
    jup_completion_end(&completion);
}
