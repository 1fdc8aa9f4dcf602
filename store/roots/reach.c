#include "store/roots/reach.h"

#include <string.h>
#include <sys/stat.h>

static const struct jup_score unknown;

struct jup_step jup_step_of_root(const struct jup_score *root, uint8_t flags,
                                 const struct jup_score *known)
{
    return (struct jup_step){.score = *root,
                             .known = known ? *known : unknown,
                             .size = JUP_BLOCK_MAX,
                             .part = flags & JUP_RECORD_PLAIN ? JUP_PART_CHUNK : JUP_PART_TREE};
}

static int visit(struct jup_reach *reach, struct jup_desk *desk, struct jup_step step)
{
    int rc = jup_local_find(reach->local, desk, &step.score, reach->holder);

    if (rc || (rc = reach->meet(reach, &step, desk)) || step.part == JUP_PART_CHUNK ||
        desk->copies.count == 0)
        return rc;
    const struct jup_record *record = &desk->copies.items->record;

    if (!jup_record_may_be_node(record) || jup_serials_has(&reach->walked, record->serial) ||
        (reach->uses_memo &&
         jup_holds_recall_walk(&reach->local->holds, reach->memo, reach->trust_id, record->serial)))
        return 0;
    step.size = record->raw_size;
    rc = jup_serials_add(&reach->walked, record->serial);
    return rc || jup_score_equal(&step.score, &step.known) ? rc
                                                           : jup_array_push(&reach->unread, step);
}

/* A block that only starts like a node has no children. */
static int load(struct jup_reach *reach, struct jup_node *node, const struct jup_score *score,
                size_t size)
{
    int rc = jup_buffer_reset(&node->block, size);
    struct jup_read read = {.score = *score, .buffer = node->block.data, .capacity = size};

    if (!rc)
        rc = jup_local_read_or_fetch(reach->local, &read, 1, true);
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

struct jup_step jup_step_to(const struct jup_node *node, size_t child)
{
    const struct jup_entry *entry =
        node->type == JUP_TYPE_DIRECTORY && node->level == 0 ? &node->entries.items[child] : NULL;
    const struct jup_ref *ref = entry ? &entry->ref : &node->children.items[child].ref;
    struct jup_step step = {.score = ref->score, .size = JUP_BLOCK_MAX, .part = JUP_PART_TREE};

    if (entry && (!entry->name[0] || !(S_ISREG(entry->mode) || S_ISDIR(entry->mode))))
        step.score = unknown;
    if (entry ? S_ISREG(entry->mode) && ref->size <= JUP_BLOCK_MAX : node->level == 0) {
        step.part = entry ? JUP_PART_SMALL : JUP_PART_CHUNK;
        step.size = (uint32_t)jup_file_root_capacity(ref);
    }
    return step;
}

/* The last child of the known node, from `child` on, whose name is no later than this one. */
static size_t child_near(const struct jup_node *known, size_t child, const char *name)
{
    while (child + 1 < known->children.count &&
           strcmp(known->children.items[child + 1].name, name) <= 0)
        child++;
    return child;
}

/* Finds the part of a known directory that is most like the node. It is only a short cut. */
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

static int read_node(struct jup_reach *reach, struct jup_step parent)
{
    const struct jup_node *node = &reach->node, *known = &reach->known;
    struct jup_desk *desk;
    int rc = load(reach, &reach->node, &parent.score, parent.size);

    if ((reach->node_failed = rc != 0))
        return rc;
    bool compares = load_known(reach, parent.known);

    rc = jup_desk_borrow(reach->local, &desk);
    for (size_t i = 0, near = 0; !rc && i < node->children.count; i++) {
        struct jup_step step = jup_step_to(node, i);

        step.is_wrapped = parent.part == JUP_PART_SMALL;
        if (compares && known->level == node->level) {
            near = child_near(known, near, node->children.items[i].name);
            step.known = jup_step_to(known, near).score;
        } else if (compares) {
            step.known = known->ref.score;
        }
        if (!jup_score_is_zero(&step.score) && !jup_score_equal(&step.score, &step.known))
            rc = visit(reach, desk, step);
    }
    jup_desk_return(reach->local, desk);
    return rc;
}

static int visit_unmet(struct jup_reach *reach)
{
    struct jup_desk *desk;
    int rc = jup_desk_borrow(reach->local, &desk);

    while (!rc && reach->unmet.count)
        rc = visit(reach, desk, reach->unmet.items[--reach->unmet.count]);
    jup_desk_return(reach->local, desk);
    return rc;
}

int jup_reach_walk(struct jup_reach *reach, const struct jup_step *root)
{
    int rc = root ? jup_array_push(&reach->unmet, *root) : 0;

    reach->node_failed = false;
    while (!rc && (reach->unmet.count || reach->unread.count)) {
        rc = reach->unmet.count ? visit_unmet(reach)
                                : read_node(reach, reach->unread.items[--reach->unread.count]);
        if (!rc && reach->pause)
            rc = reach->pause(reach);
    }
    return rc;
}

void jup_reach_free(struct jup_reach *reach)
{
    jup_serials_free(&reach->walked);
    jup_array_free(&reach->unmet);
    jup_array_free(&reach->unread);
    jup_node_free(&reach->node);
    jup_node_free(&reach->known);
}

/* A data block that is absent may be another node's share. */
static int require_block(struct jup_reach *reach, const struct jup_step *step,
                         const struct jup_desk *desk)
{
    struct jup_local *local = reach->local;
    struct jup_members *members = &local->members;

    if (desk->copies.count)
        return 0;
    return jup_step_is_for_all(step) || !members->peer_count ||
                   jup_members_want(
                       members, &step->score,
                       jup_members_resolve(members, &local->config, (struct jup_redundancy){0}))
               ? JUP_EABSENT
               : 0;
}

int jup_reach_probe(struct jup_local *local, const struct jup_score *root,
                    const struct jup_score *known, uint8_t *flags)
{
    struct jup_reach reach = {
        .local = local, .meet = require_block, .uses_memo = true, .memo = JUP_MEMO_PRESENT};
    struct jup_step step = jup_step_of_root(root, 0, known);
    int rc = jup_reach_walk(&reach, &step);
    bool is_partial = rc == JUP_EABSENT || rc == JUP_ECORRUPT || rc == JUP_EVERSION;

    *flags = is_partial ? JUP_RECORD_PARTIAL : 0;
    if (!rc)
        rc = jup_holds_note_walk(&local->holds, JUP_MEMO_PRESENT, 0, &reach.walked);
    jup_reach_free(&reach);
    return is_partial ? 0 : rc;
}
