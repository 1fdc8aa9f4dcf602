#include "store/gc/trace.h"

#include "store/blocks/lookup.h"

enum {
    BATCH = 64
};

static struct jup_collection *collection_of(struct jup_reach *reach)
{
    return JUP_CONTAINER(reach, struct jup_collection, reach);
}

/* A copy that is not marked would be freed, so this fails if the lookup met any damage. */
static int mark_copies(struct jup_serials *marks, const struct jup_scratch *scratch)
{
    int rc = jup_failure_raise(&scratch->damage);

    for (size_t i = 0; !rc && i < scratch->copies.count; i++)
        rc = jup_serials_add(marks, scratch->copies.items[i].record.serial);
    return rc;
}

static bool is_surplus(struct jup_collection *collection, const struct jup_edge *edge,
                       const struct jup_scratch *scratch)
{
    const struct jup_record *record = &scratch->copies.items->record;

    return collection->drops_surplus && collection->marks == &collection->live &&
           !jup_edge_is_for_all_peers(edge) && !jup_record_may_be_node(record) &&
           !jup_serials_has(&collection->live, record->serial) &&
           !jup_members_want(collection->gc->members, &edge->score, collection->redundancy);
}

static int visit_block(struct jup_reach *reach, const struct jup_edge *edge,
                       const struct jup_scratch *scratch)
{
    struct jup_collection *collection = collection_of(reach);

    if (scratch->copies.count && is_surplus(collection, edge, scratch))
        return jup_array_push(&collection->surplus, edge->score);
    if (!scratch->copies.count && !scratch->damage.code && !collection->forgiving) {
        collection->lacks_block = true;
        if (edge->kind == JUP_EDGE_TREE)
            return jup_fail(JUP_EABSENT, "block %s is not in the store", JUP_HEX(&edge->score));
    }
    return mark_copies(collection->marks, scratch);
}

static int keep(struct jup_collection *collection, const struct jup_score *score)
{
    struct jup_scratch *scratch;
    int rc = jup_scratch_borrow(&collection->gc->blocks->scratch_pool, &scratch);

    if (!rc && !(rc = jup_blocks_find(collection->gc->blocks, scratch, score, NULL)))
        rc = mark_copies(&collection->live, scratch);
    jup_scratch_return(&collection->gc->blocks->scratch_pool, scratch);
    return rc;
}

/*
 * Marks as live the surplus blocks that too few peers confirm. A store relies only on peers of
 * higher weight, so two stores can never each drop a block because the other has it.
 */
static int confirm_surplus(struct jup_collection *collection)
{
    struct jup_remote *remote = collection->gc->members->remote;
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

    return rc ? rc : jup_gc_progress(collection);
}

static int trace(struct jup_collection *collection, struct jup_edge root)
{
    struct jup_reach *reach = &collection->reach;

    reach->visit_block = visit_block;
    reach->pause = pause_between_nodes;
    int rc = jup_reach_walk(reach, &root);

    /* Anybody can write a block that starts like a node of a later format. */
    while ((rc == JUP_EABSENT || rc == JUP_EVERSION) && reach->node_failed && collection->forgiving)
        rc = jup_reach_walk(reach, NULL);
    return rc;
}

int jup_gc_trace(struct jup_collection *collection, struct jup_gc_root root, bool forgiving)
{
    struct jup_gc *gc = collection->gc;
    struct jup_redundancy resolved = jup_members_resolve(gc->members, root.redundancy);
    int rc = 0;

    /* What is surplus to one root may be wanted by another. */
    if (collection->drops_surplus && !jup_redundancy_equal(resolved, collection->redundancy)) {
        rc = confirm_surplus(collection);
        jup_serials_free(&collection->reach.walked);
        collection->redundancy = resolved;
    }
    collection->marks = &collection->live;
    collection->forgiving = forgiving;
    return rc ? rc : trace(collection, root.edge);
}

int jup_gc_walk_held(struct jup_collection *collection)
{
    jup_scores *unwalked = &collection->unwalked;
    int rc = confirm_surplus(collection);

    /* A held tree keeps its surplus blocks too, as a peer may be about to copy them. */
    if (collection->drops_surplus && collection->marks == &collection->live)
        jup_serials_free(&collection->reach.walked);
    collection->marks = &collection->held;
    collection->forgiving = true;
    while (!rc && unwalked->count)
        rc = trace(collection, jup_edge_of_root(&unwalked->items[--unwalked->count], 0, NULL));
    return rc;
}
