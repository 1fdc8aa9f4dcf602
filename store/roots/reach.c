#include "store/roots/reach.h"

#include <string.h>

#include "store/blocks/lookup.h"
#include "store/blocks/read.h"

static const struct jup_score unknown;

struct jup_edge jup_edge_of_root(const struct jup_score *root, uint8_t flags,
                                 const struct jup_score *known)
{
    return (struct jup_edge){.score = *root,
                             .known = known ? *known : unknown,
                             .size = JUP_BLOCK_MAX,
                             .kind = flags & JUP_RECORD_PLAIN ? JUP_EDGE_CHUNK : JUP_EDGE_TREE};
}

static int visit(struct jup_reach *reach, struct jup_scratch *scratch, struct jup_edge edge)
{
    int rc = jup_blocks_find(reach->roots->blocks, scratch, &edge.score, reach->holder);

    if (rc || (rc = reach->visit_block(reach, &edge, scratch)) || edge.kind == JUP_EDGE_CHUNK ||
        scratch->copies.count == 0)
        return rc;
    const struct jup_record *record = &scratch->copies.items->record;

    if (!jup_record_may_be_node(record) || jup_serials_has(&reach->walked, record->serial) ||
        (reach->skips_walked && jup_holds_has_walked(&reach->roots->blocks->holds, reach->result,
                                                     reach->trust_id, record->serial)))
        return 0;
    edge.size = record->raw_size;
    rc = jup_serials_add(&reach->walked, record->serial);
    return rc || jup_score_equal(&edge.score, &edge.known) ? rc
                                                           : jup_array_push(&reach->unread, edge);
}

/* A block that only starts like a node has no children. */
static int load(struct jup_reach *reach, struct jup_node *node, const struct jup_score *score,
                size_t size)
{
    int rc = jup_buffer_reset(&node->block, size);
    struct jup_read read = {.score = *score, .buffer = node->block.data, .capacity = size};

    if (!rc)
        rc = jup_blocks_read(reach->roots->blocks, &read, 1, true);
    if (!rc) {
        node->ref.score = *score;
        node->block.size = read.size;
        if ((rc = jup_node_parse(node)) != JUP_ECORRUPT)
            return rc;
        rc = 0;
    }
    node->children.count = 0;
    return rc;
}

/* Gives the last child of the known node, from `child` on, that does not sort after `name`. */
static size_t child_near(const struct jup_node *known, size_t child, const char *name)
{
    while (child + 1 < known->children.count &&
           strcmp(known->children.items[child + 1].name, name) <= 0)
        child++;
    return child;
}

/* Loads the part of a known directory that is most like reach->node. Failure only costs time. */
static bool load_known(struct jup_reach *reach, struct jup_score score)
{
    const struct jup_node *node = &reach->node, *known = &reach->known;

    if (node->type != JUP_TYPE_DIRECTORY || node->children.count == 0)
        return false;
    while (!jup_score_is_zero(&score) && !load(reach, &reach->known, &score, JUP_BLOCK_MAX) &&
           known->children.count && known->type == JUP_TYPE_DIRECTORY) {
        if (known->level <= node->level)
            return true;
        score = known->children.items[child_near(known, 0, node->children.items->name)].ref.score;
    }
    return false;
}

static int read_node(struct jup_reach *reach, struct jup_edge parent)
{
    const struct jup_node *node = &reach->node, *known = &reach->known;
    struct jup_scratch *scratch;
    int rc = load(reach, &reach->node, &parent.score, parent.size);

    if ((reach->node_failed = rc != 0))
        return rc;
    bool compares = load_known(reach, parent.known);

    rc = jup_scratch_borrow(&reach->roots->blocks->scratch_pool, &scratch);
    for (size_t i = 0, near = 0; !rc && i < node->children.count; i++) {
        struct jup_edge edge = jup_edge_to(node, i);

        edge.is_wrapped = parent.kind == JUP_EDGE_SMALL_FILE;
        if (compares && known->level == node->level) {
            near = child_near(known, near, node->children.items[i].name);
            edge.known = jup_edge_to(known, near).score;
        } else if (compares) {
            edge.known = known->ref.score;
        }
        if (!jup_score_is_zero(&edge.score) && !jup_score_equal(&edge.score, &edge.known))
            rc = visit(reach, scratch, edge);
    }
    jup_scratch_return(&reach->roots->blocks->scratch_pool, scratch);
    return rc;
}

static int visit_pending(struct jup_reach *reach)
{
    struct jup_scratch *scratch;
    int rc = jup_scratch_borrow(&reach->roots->blocks->scratch_pool, &scratch);

    while (!rc && reach->unvisited.count)
        rc = visit(reach, scratch, reach->unvisited.items[--reach->unvisited.count]);
    jup_scratch_return(&reach->roots->blocks->scratch_pool, scratch);
    return rc;
}

int jup_reach_walk(struct jup_reach *reach, const struct jup_edge *root)
{
    int rc = root ? jup_array_push(&reach->unvisited, *root) : 0;

    reach->node_failed = false;
    while (!rc && (reach->unvisited.count || reach->unread.count)) {
        rc = reach->unvisited.count ? visit_pending(reach)
                                    : read_node(reach, reach->unread.items[--reach->unread.count]);
        if (!rc && reach->pause)
            rc = reach->pause(reach);
    }
    return rc;
}

void jup_reach_free(struct jup_reach *reach)
{
    jup_serials_free(&reach->walked);
    jup_array_free(&reach->unvisited);
    jup_array_free(&reach->unread);
    jup_node_free(&reach->node);
    jup_node_free(&reach->known);
}

/* An absent data block may be in a peer's share. */
static int require_block(struct jup_reach *reach, const struct jup_edge *edge,
                         const struct jup_scratch *scratch)
{
    struct jup_roots *roots = reach->roots;
    struct jup_members *members = roots->members;

    if (scratch->copies.count)
        return 0;
    return jup_edge_is_for_all_peers(edge) || !members->peer_count ||
                   jup_members_want(members, &edge->score,
                                    jup_members_resolve(members, (struct jup_redundancy){0}))
               ? JUP_EABSENT
               : 0;
}

int jup_reach_probe(struct jup_roots *roots, const struct jup_score *root,
                    const struct jup_score *known, uint8_t *flags)
{
    struct jup_reach reach = {.roots = roots,
                              .visit_block = require_block,
                              .skips_walked = true,
                              .result = JUP_WALKED_PRESENT};
    struct jup_edge edge = jup_edge_of_root(root, 0, known);
    int rc = jup_reach_walk(&reach, &edge);
    bool is_partial = rc == JUP_EABSENT || rc == JUP_ECORRUPT || rc == JUP_EVERSION;

    *flags = is_partial ? JUP_RECORD_PARTIAL : 0;
    if (!rc)
        rc = jup_holds_note_walk(&roots->blocks->holds, JUP_WALKED_PRESENT, 0, &reach.walked);
    jup_reach_free(&reach);
    return is_partial ? 0 : rc;
}
