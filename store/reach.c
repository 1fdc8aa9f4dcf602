#include "store/reach.h"

#include <string.h>
#include <sys/stat.h>

/* What a parent says of a block. */
enum role {
    ROLE_CHUNK, /* data, however it starts */
    ROLE_SMALL, /* a file of one block, unless it is wrapped in a node */
    ROLE_TREE,
};

static const struct jup_score unknown;

/* To miss a copy would be to free it, so a marker must have seen every place where one may be. */
static int mark_copies(struct jup_reach *reach, const struct jup_desk *desk,
                       const struct jup_score *score, enum role role)
{
    int rc = jup_failure_raise(&desk->damage);

    if (!rc && desk->copies.count == 0 && role == ROLE_TREE && !reach->forgiving)
        return jup_fail(JUP_ECORRUPT, "block %s is not in the store", JUP_HEX(score));
    for (size_t i = 0; !rc && i < desk->copies.count; i++)
        rc = jup_serials_add(reach->marks, desk->copies.items[i].record.serial);
    return rc;
}

static int visit(struct jup_reach *reach, struct jup_desk *desk, const struct jup_score *score,
                 enum role role, const struct jup_score *known)
{
    struct jup_local *local = reach->local;
    int rc = reach->marks ? jup_local_find(local, desk, score, NULL)
                          : jup_local_require(local, desk, score, NULL);

    if (!rc && reach->marks)
        rc = mark_copies(reach, desk, score, role);
    if (rc || role == ROLE_CHUNK || desk->copies.count == 0)
        return rc;
    const struct jup_record *record = &desk->copies.items->record;

    if (!jup_record_may_be_node(record) || jup_serials_has(&reach->walked, record->serial) ||
        (!reach->marks && jup_holds_know_whole(&local->holds, record->serial)))
        return 0;
    rc = jup_serials_add(&reach->walked, record->serial);
    return rc || jup_score_equal(score, known)
               ? rc
               : jup_array_push(&reach->steps,
                                ((struct jup_step){*score, *known, record->raw_size}));
}

/* A block that only starts like a node has no children. */
static int load(struct jup_reach *reach, struct jup_node *node, const struct jup_score *score,
                size_t size)
{
    int rc = jup_buffer_reset(&node->block, size);
    struct jup_read read = {.score = *score, .buffer = node->block.data, .capacity = size};

    if (!rc)
        rc = jup_local_read_quietly(&reach->local->store, &read, 1, true);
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

/* What a child refers to, or zeros. */
static const struct jup_score *target_of(const struct jup_node *node, size_t child, enum role *role)
{
    const struct jup_entry *entry =
        node->type == JUP_TYPE_DIRECTORY && node->level == 0 ? &node->entries.items[child] : NULL;

    if (!entry) {
        *role = node->level ? ROLE_TREE : ROLE_CHUNK;
        return &node->children.items[child].ref.score;
    }
    *role = S_ISREG(entry->mode) && entry->ref.size <= JUP_BLOCK_MAX ? ROLE_SMALL : ROLE_TREE;
    return entry->name[0] && (S_ISREG(entry->mode) || S_ISDIR(entry->mode)) ? &entry->ref.score
                                                                            : &unknown;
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

static int take_step(struct jup_reach *reach, struct jup_step step)
{
    const struct jup_node *node = &reach->node;
    struct jup_desk *desk;
    int rc = load(reach, &reach->node, &step.score, step.size);

    if (rc)
        return rc == JUP_EABSENT && reach->forgiving ? 0 : rc;
    bool compares = load_known(reach, step.known);

    rc = jup_desk_borrow(reach->local, &desk);
    for (size_t i = 0, near = 0; !rc && i < node->children.count; i++) {
        const struct jup_score *known = compares ? &reach->known.ref.score : &unknown;
        enum role role;

        if (compares && reach->known.level == node->level) {
            near = child_near(&reach->known, near, node->children.items[i].name);
            known = target_of(&reach->known, near, &role);
        }
        const struct jup_score *target = target_of(node, i, &role);

        if (!jup_score_is_zero(target) && !jup_score_equal(target, known))
            rc = visit(reach, desk, target, role, known);
    }
    jup_desk_return(reach->local, desk);
    return rc || !reach->go_on ? rc : reach->go_on(reach->context);
}

static int walk(struct jup_reach *reach, const struct jup_score *root, enum role role,
                const struct jup_score *known)
{
    struct jup_desk *desk;
    int rc = jup_desk_borrow(reach->local, &desk);

    if (!rc)
        rc = visit(reach, desk, root, role, known);
    jup_desk_return(reach->local, desk);
    while (!rc && reach->steps.count)
        rc = take_step(reach, reach->steps.items[--reach->steps.count]);
    return rc;
}

int jup_reach_mark(struct jup_reach *reach, const struct jup_score *root)
{
    return walk(reach, root, ROLE_TREE, &unknown);
}

void jup_reach_free(struct jup_reach *reach)
{
    jup_serials_free(&reach->walked);
    jup_array_free(&reach->steps);
    jup_node_free(&reach->node);
    jup_node_free(&reach->known);
}

int jup_reach_hold(struct jup_local *local, struct jup_holder *holder, const struct jup_score *root)
{
    struct jup_desk *desk;
    int rc = jup_desk_borrow(local, &desk);

    if (!rc)
        rc = jup_local_require(local, desk, root, holder);
    jup_desk_return(local, desk);
    return rc;
}

int jup_reach_require(struct jup_local *local, const struct jup_score *root,
                      const struct jup_score *known)
{
    struct jup_reach reach = {.local = local};
    int rc = walk(&reach, root, ROLE_TREE, known ? known : &unknown);

    /* What was taken on trust has not been seen, and a pin must not rest on it. */
    if (!rc && !known)
        rc = jup_holds_note_whole(&local->holds, &reach.walked);
    jup_reach_free(&reach);
    return rc == JUP_EABSENT ? jup_fail(rc, "%s is not all there: %s; store the data again",
                                        JUP_HEX(root), jup_error_message())
                             : rc;
}
