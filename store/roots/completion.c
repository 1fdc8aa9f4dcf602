#include "store/roots/completion.h"

#include "store/shard/table_scan.h"
#include "store/volume/catalog.h"

enum {
    HAUL_BLOCKS = 256,
    HAUL_BYTES = 12 * JUP_BLOCK_MAX,
    READ_BACK_BLOCKS = 16
};

/* A batch that is fetched and stored by a worker, while the walk goes on. */
struct jup_haul {
    struct jup_task task;
    struct jup_fill *fill;
    struct jup_step steps[HAUL_BLOCKS];
    struct jup_read reads[HAUL_BLOCKS];
    size_t count;
    uint8_t room[HAUL_BYTES];
};

static int run_haul(struct jup_task *task)
{
    struct jup_haul *haul = JUP_CONTAINER(task, struct jup_haul, task);
    struct jup_fill *fill = haul->fill;
    struct jup_local *local = fill->reach.local;
    struct jup_write writes[HAUL_BLOCKS];
    size_t count = 0, bytes = 0;

    fill->remote->fetch(fill->remote, haul->reads, haul->count);
    for (const struct jup_read *read = haul->reads; read < haul->reads + haul->count; read++) {
        if (read->status == 0) {
            writes[count++] = (struct jup_write){read->buffer, read->size, read->score};
            bytes += read->size;
        }
    }
    int rc = jup_local_write(local, fill->reach.holder, writes, count, JUP_WRITE_HASHED);

    local->members.pulled_bytes += rc ? 0 : bytes;
    return rc;
}

static void note_missing(struct jup_fill *fill, const struct jup_score *score,
                         const struct jup_failure *damage)
{
    if (fill->missing_count++)
        return;
    jup_failure_keep(&fill->missing,
                     damage && damage->code
                         ? jup_fail(damage->code,
                                    "block %s cannot be read: %s; run 'jupiter check'",
                                    JUP_HEX(score), damage->message)
                         : jup_fail(JUP_EABSENT, "block %s is not in the store%s", JUP_HEX(score),
                                    fill->remote ? ", nor at any peer that answers" : ""));
}

/* What may be a node is met again, now that it is here. */
static int land_haul(struct jup_fill *fill)
{
    struct jup_haul *haul = fill->hauls[fill->landed++ % JUP_HAULS];
    int rc = jup_pool_wait(fill->reach.local->store.pool, &haul->task);

    for (size_t i = 0; !rc && i < haul->count; i++) {
        if (haul->reads[i].status)
            note_missing(fill, &haul->steps[i].score, NULL);
        else if (haul->steps[i].part != JUP_PART_CHUNK &&
                 jup_node_has_magic(haul->reads[i].buffer, haul->reads[i].size))
            rc = jup_array_push(&fill->reach.unmet, haul->steps[i]);
    }
    return rc || !fill->go_on ? rc : fill->go_on(fill->context);
}

/* In the order of the walk, which is likely that of the peer's disk. */
static void load_haul(struct jup_fill *fill, struct jup_haul *haul)
{
    size_t bytes = 0;

    haul->fill = fill;
    haul->task = (struct jup_task){0};
    for (haul->count = 0; haul->count < JUP_MIN(fill->wanted.count, HAUL_BLOCKS); haul->count++) {
        const struct jup_step *step = &fill->wanted.items[haul->count];

        if (bytes + step->size > HAUL_BYTES)
            break;
        haul->steps[haul->count] = *step;
        haul->reads[haul->count] = (struct jup_read){.score = step->score,
                                                     .buffer = haul->room + bytes,
                                                     .capacity = step->size,
                                                     .status = JUP_EABSENT};
        bytes += step->size;
    }
    fill->wanted_bytes -= bytes;
    fill->wanted.count -= haul->count;
    for (size_t i = 0; i < fill->wanted.count; i++)
        fill->wanted.items[i] = fill->wanted.items[haul->count + i];
}

static int send_haul(struct jup_fill *fill)
{
    struct jup_haul **haul = &fill->hauls[fill->sent % JUP_HAULS];
    int rc = fill->sent - fill->landed == JUP_HAULS ? land_haul(fill) : 0;

    if (rc || (!*haul && !(*haul = malloc(sizeof **haul))))
        return rc ? rc : jup_fail_memory();
    load_haul(fill, *haul);
    fill->sent++;
    jup_pool_submit(fill->reach.local->store.pool, &(*haul)->task, run_haul);
    return 0;
}

/* The first that fails ends the walk, as the root is refused for it. */
static int read_back(struct jup_fill *fill)
{
    struct jup_read reads[READ_BACK_BLOCKS];
    uint8_t *room = fill->doubted.count ? malloc(READ_BACK_BLOCKS * JUP_BLOCK_MAX) : NULL;
    int rc = room || !fill->doubted.count ? 0 : jup_fail_memory();

    for (size_t start = 0, count; !rc && start < fill->doubted.count; start += count) {
        count = JUP_MIN(fill->doubted.count - start, READ_BACK_BLOCKS);
        for (size_t i = 0; i < count; i++)
            reads[i] = (struct jup_read){.score = fill->doubted.items[start + i],
                                         .buffer = room + i * JUP_BLOCK_MAX,
                                         .capacity = JUP_BLOCK_MAX};
        rc = jup_local_read_or_fetch(fill->reach.local, reads, count, true);
    }
    fill->doubted.count = 0;
    free(room);
    return rc;
}

static int pause_between_nodes(struct jup_reach *reach)
{
    struct jup_fill *fill = JUP_CONTAINER(reach, struct jup_fill, reach);
    int rc = fill->go_on ? fill->go_on(fill->context) : 0;

    if (!rc)
        rc = read_back(fill);
    while (!rc && (fill->wanted.count >= HAUL_BLOCKS || fill->wanted_bytes >= HAUL_BYTES))
        rc = send_haul(fill);
    return rc;
}

/* Whether a block's newest record may stand for bytes that cannot be read. */
static int is_doubted(struct jup_local *local, const struct jup_copy *copy, bool *doubted)
{
    const struct jup_trust *trust = &local->trust;
    bool is_old = jup_trust_doubts(trust, copy->record.serial);

    *doubted = (is_old && jup_trust_knows(trust, JUP_LOSS_DAMAGE)) ||
               (jup_record_is_hollow(&copy->record) && local->tier.role != JUP_CLOUD_WRITER);
    return *doubted || !is_old || !jup_trust_knows(trust, JUP_LOSS_EVER)
               ? 0
               : jup_waiver_covers(copy->shard, &copy->record, doubted);
}

static int meet(struct jup_reach *reach, const struct jup_step *step, const struct jup_desk *desk)
{
    struct jup_fill *fill = JUP_CONTAINER(reach, struct jup_fill, reach);

    if (desk->copies.count) {
        bool doubted = false;
        int rc = fill->reads_back ? is_doubted(reach->local, desk->copies.items, &doubted) : 0;

        return rc || !doubted ? rc : jup_array_push(&fill->doubted, step->score);
    }
    if (!(jup_step_is_for_all(step) ||
          jup_members_want(&reach->local->members, &step->score, fill->redundancy)))
        return 0;
    if (!fill->remote) {
        note_missing(fill, &step->score, &desk->damage);
        return 0;
    }
    fill->wanted_bytes += step->size;
    return jup_array_push(&fill->wanted, *step);
}

void jup_fill_begin(struct jup_fill *fill, struct jup_local *local, struct jup_holder *holder)
{
    fill->reach = (struct jup_reach){
        .local = local, .meet = meet, .pause = pause_between_nodes, .holder = holder};
    fill->remote = local->members.peer_count ? local->remote : NULL;
    fill->redundancy = (struct jup_redundancy){1, JUP_COPIES_ALL};
}

void jup_fill_end(struct jup_fill *fill)
{
    for (; fill->landed < fill->sent; fill->landed++)
        jup_pool_cancel(fill->reach.local->store.pool,
                        &fill->hauls[fill->landed % JUP_HAULS]->task);
    for (size_t i = 0; i < JUP_HAULS; i++)
        free(fill->hauls[i]);
    free(fill->wanted.items);
    free(fill->doubted.items);
    jup_reach_free(&fill->reach);
}

/* A node that cannot be read hides its part of one tree, but must not keep the rest from being
 * filled. */
static int walk(struct jup_fill *fill, const struct jup_step *root)
{
    int rc = jup_reach_walk(&fill->reach, root);

    while (rc == JUP_ECORRUPT && fill->reach.node_failed) {
        fill->missing_count++;
        jup_failure_keep(&fill->missing, rc);
        rc = jup_reach_walk(&fill->reach, NULL);
    }
    return rc;
}

int jup_fill_change(struct jup_fill *fill, const struct jup_change *root,
                    const struct jup_score *known)
{
    struct jup_local *local = fill->reach.local;
    struct jup_redundancy resolved =
        jup_members_resolve(&local->members, &local->config, root->redundancy);
    struct jup_step step = jup_step_of_root(&root->key, root->flags, known);
    int rc = 0;

    /* What has been walked for one share has not been for another. */
    if (!jup_redundancy_equal(resolved, fill->redundancy)) {
        rc = jup_fill_finish(fill);
        jup_serials_free(&fill->reach.walked);
        fill->redundancy = resolved;
    }
    if (rc || (rc = walk(fill, &step)) || jup_score_is_zero(&root->name.attachment))
        return rc;
    step = jup_step_of_root(&root->name.attachment, 0, NULL);
    return walk(fill, &step);
}

int jup_fill_finish(struct jup_fill *fill)
{
    int rc = 0;

    while (!rc && (fill->wanted.count || fill->landed < fill->sent))
        if (!(rc = fill->wanted.count ? send_haul(fill) : land_haul(fill)))
            rc = walk(fill, NULL);
    return rc;
}

static int require(struct jup_fill *fill, struct jup_step root)
{
    int rc = walk(fill, &root);

    if (rc || (rc = jup_fill_finish(fill)))
        return rc;
    return jup_failure_raise(&fill->missing);
}

int jup_fill_root(struct jup_local *local, struct jup_holder *holder, const struct jup_score *root)
{
    struct jup_fill fill = {0};

    jup_fill_begin(&fill, local, holder);
    int rc = require(&fill, jup_step_of_root(root, JUP_RECORD_PLAIN, NULL));

    jup_fill_end(&fill);
    return rc;
}

/* Whether a score is pinned, as far as can be told. If not, *pin is zeros. */
static bool look_up_pin(struct jup_local *local, const struct jup_score *score,
                        struct jup_record *pin)
{
    struct jup_matches matches = {0};
    struct jup_shard *catalog;
    bool pinned = false;

    if (jup_local_catalog(local, &catalog) || jup_pin_find(catalog, &matches, score, &pinned))
        pinned = false;
    *pin = pinned ? matches.records.items[0] : (struct jup_record){0};
    jup_matches_free(&matches);
    return pinned;
}

/* Parts of a pinned tree may be at peers alone, and need not be fetched to pin or name it again. */
static const struct jup_score *footing(struct jup_local *local, const struct jup_score *root,
                                       const struct jup_score *known)
{
    struct jup_members *members = &local->members;
    struct jup_record pin;

    if (!members->peer_count)
        return known;
    if (look_up_pin(local, root, &pin) && !(pin.flags & JUP_RECORD_PARTIAL) &&
        !jup_trust_knows(&local->trust, JUP_LOSS_DAMAGE | JUP_LOSS_HURT))
        known = root;
    else if (known)
        look_up_pin(local, known, &pin);
    return jup_members_vouch(members, jup_members_resolve(members, &local->config, pin.redundancy))
               ? known
               : NULL;
}

int jup_fill_require(struct jup_local *local, struct jup_holder *holder, uint64_t trust_id,
                     const struct jup_score *root, const struct jup_score *known)
{
    struct jup_fill fill = {.reads_back = true};

    jup_fill_begin(&fill, local, holder);
    fill.reach.uses_memo = true;
    fill.reach.memo = JUP_MEMO_WHOLE;
    fill.reach.trust_id = trust_id;
    int rc = require(&fill, jup_step_of_root(root, 0, footing(local, root, known)));

    if (!rc)
        rc = jup_holds_note_walk(&local->holds, JUP_MEMO_WHOLE, trust_id, &fill.reach.walked);
    jup_fill_end(&fill);
    if (rc == JUP_ECORRUPT)
        jup_local_note_damaged_read(local);
    return rc == JUP_EABSENT ? jup_fail(rc, "%s is not all there: %s; store the data again",
                                        JUP_HEX(root), jup_error_message())
                             : rc;
}

void jup_fill_share(struct jup_local *local, struct jup_holder *holder,
                    const struct jup_score *root)
{
    struct jup_change change = {.key = *root};
    struct jup_record pin;
    struct jup_shard_stats stats;
    struct jup_shard *catalog;
    struct jup_fill fill = {0};

    if (!local->members.peer_count || jup_local_catalog(local, &catalog))
        return;
    look_up_pin(local, root, &pin);
    change.redundancy = pin.redundancy;
    if (!jup_redundancy_is_set(change.redundancy) && !jup_shard_stats(catalog, &stats) &&
        !stats.totals.has_limits)
        return;
    jup_fill_begin(&fill, local, holder);
    if (jup_fill_change(&fill, &change, NULL) || jup_fill_finish(&fill) || fill.missing_count)
        jup_members_doubt(&local->members, false);
    jup_fill_end(&fill);
}
