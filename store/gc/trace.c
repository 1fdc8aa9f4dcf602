/* Marking the blocks of trees, but for those that enough other nodes are sure to keep. */
#include "store/gc/gc.h"

enum {
    BATCH = 64
};

static struct jup_collection *collection_of(struct jup_reach *reach)
{
    return JUP_CONTAINER(reach, struct jup_collection, reach);
}

/* To miss a copy would be to free it, so every place where one may be must have been seen. */
static int mark_copies(struct jup_serials *marks, const struct jup_desk *desk)
{
    int rc = jup_failure_raise(&desk->damage);

    for (size_t i = 0; !rc && i < desk->copies.count; i++)
        rc = jup_serials_add(marks, desk->copies.items[i].record.serial);
    return rc;
}

static bool is_surplus(struct jup_collection *collection, const struct jup_step *step,
                       const struct jup_desk *desk)
{
    const struct jup_record *record = &desk->copies.items->record;

    return collection->drops_surplus && collection->marks == &collection->live &&
           !jup_step_is_for_all(step) && !jup_record_may_be_node(record) &&
           !jup_serials_has(&collection->live, record->serial) &&
           !jup_members_want(&collection->local->members, &step->score, collection->redundancy);
}

static int meet(struct jup_reach *reach, const struct jup_step *step, const struct jup_desk *desk)
{
    struct jup_collection *collection = collection_of(reach);

    if (desk->copies.count && is_surplus(collection, step, desk))
        return jup_array_push(&collection->surplus, step->score);
    if (!desk->copies.count && !desk->damage.code && !collection->forgiving) {
        collection->lacks_block = true;
        if (step->part == JUP_PART_TREE)
            return jup_fail(JUP_EABSENT, "block %s is not in the store", JUP_HEX(&step->score));
    }
    return mark_copies(collection->marks, desk);
}

static int keep(struct jup_collection *collection, const struct jup_score *score)
{
    struct jup_desk *desk;
    int rc = jup_desk_borrow(collection->local, &desk);

    if (!rc && !(rc = jup_local_find(collection->local, desk, score, NULL)))
        rc = mark_copies(&collection->live, desk);
    jup_desk_return(collection->local, desk);
    return rc;
}

/* A node relies only on those that outweigh it, so no two can each drop a block for the other. */
static int confirm_surplus(struct jup_collection *collection)
{
    struct jup_remote *remote = collection->local->remote;
    jup_scores *surplus = &collection->surplus;
    int rc = 0;

    while (!rc && surplus->count) {
        size_t count = JUP_MIN(surplus->count, BATCH);
        const struct jup_score *scores = surplus->items + (surplus->count -= count);
        uint8_t counts[BATCH] = {0};

        remote->count(remote, scores, count, 0, true, counts);
        for (size_t i = 0; !rc && i < count; i++)
            if (counts[i] < collection->redundancy.min)
                rc = keep(collection, &scores[i]);
    }
    return rc;
}

static int pause_between_nodes(struct jup_reach *reach)
{
    struct jup_collection *collection = collection_of(reach);
    int rc = collection->surplus.count >= BATCH ? confirm_surplus(collection) : 0;

    return rc ? rc : jup_gc_tell_progress(collection);
}

static int trace(struct jup_collection *collection, struct jup_step root)
{
    struct jup_reach *reach = &collection->reach;

    reach->meet = meet;
    reach->pause = pause_between_nodes;
    int rc = jup_reach_walk(reach, &root);

    /* Anybody can write a block that starts like a node of a later format. */
    while ((rc == JUP_EABSENT || rc == JUP_EVERSION) && reach->node_failed && collection->forgiving)
        rc = jup_reach_walk(reach, NULL);
    return rc;
}

int jup_gc_trace(struct jup_collection *collection, struct jup_gc_root root, bool forgiving)
{
    struct jup_local *local = collection->local;
    struct jup_redundancy resolved =
        jup_members_resolve(&local->members, &local->config, root.redundancy);
    int rc = 0;

    /* What is surplus to one root may be wanted by another. */
    if (collection->drops_surplus && !jup_redundancy_equal(resolved, collection->redundancy)) {
        rc = confirm_surplus(collection);
        jup_serials_free(&collection->reach.walked);
        collection->redundancy = resolved;
    }
    collection->marks = &collection->live;
    collection->forgiving = forgiving;
    return rc ? rc : trace(collection, root.step);
}

int jup_gc_walk_held(struct jup_collection *collection)
{
    jup_scores *unwalked = &collection->unwalked;
    int rc = confirm_surplus(collection);

    /* A held tree keeps its surplus too: a peer's copies may be about to rest on it. */
    if (collection->drops_surplus && collection->marks == &collection->live)
        jup_serials_free(&collection->reach.walked);
    collection->marks = &collection->held;
    collection->forgiving = true;
    while (!rc && unwalked->count)
        rc = trace(collection, jup_step_of_root(&unwalked->items[--unwalked->count], 0, NULL));
    return rc;
}
