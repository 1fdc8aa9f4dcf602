#include "store/tree/verifier.h"

#include <string.h>
#include <sys/stat.h>

#include "store/base/error.h"

struct jup_memo {
    RB_ENTRY(jup_memo) link;
    struct jup_score node_id;
    struct jup_verified_node verified;
};

static int compare_scores(const void *a, const void *b)
{
    return memcmp(a, b, JUP_SCORE_SIZE);
}

static int compare_memos(const struct jup_memo *a, const struct jup_memo *b)
{
    return compare_scores(&a->node_id, &b->node_id);
}

RB_GENERATE_INTERNAL(jup_memos, jup_memo, link, compare_memos, __attribute__((unused)) static)

void jup_verifier_begin(struct jup_verifier *verifier)
{
    jup_array_sort(&verifier->damaged, compare_scores);
}

void jup_verifier_reset(struct jup_verifier *verifier)
{
    while (!RB_EMPTY(&verifier->memos))
        // NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it misses that removal changes the root.
        free(RB_REMOVE(jup_memos, &verifier->memos, RB_ROOT(&verifier->memos)));
}

void jup_verifier_free(struct jup_verifier *verifier)
{
    jup_verifier_reset(verifier);
    jup_array_free(&verifier->damaged);
}

/* It has no padding, so that it can be hashed. */
struct node_id {
    struct jup_score score, name_hash, limit_hash;
    uint64_t type, parent_level, size, holes;
};

static struct jup_score hash_claim(const struct node_id *node_id)
{
    struct jup_score hash;

    jup_score_compute(node_id, sizeof *node_id, &hash);
    return hash;
}

struct jup_score jup_node_id_of_root(enum jup_type type, const struct jup_score *score,
                                     uint64_t size)
{
    return hash_claim(&(struct node_id){.score = *score, .type = type, .size = size});
}

struct jup_score jup_node_id_of_child(const struct jup_node *parent, size_t child,
                                      const char *limit)
{
    const struct jup_child *item = &parent->children.items[child];
    struct node_id node_id = {.score = item->ref.score,
                              .type = parent->type,
                              .parent_level = parent->level,
                              .size = item->ref.size,
                              .holes = item->ref.holes};

    if (item->name)
        jup_score_compute(item->name, strlen(item->name), &node_id.name_hash);
    if (limit)
        jup_score_compute(limit, strlen(limit), &node_id.limit_hash);
    return hash_claim(&node_id);
}

const struct jup_verified_node *jup_verifier_find(struct jup_verifier *verifier,
                                                  const struct jup_score *node_id)
{
    struct jup_memo wanted = {.node_id = *node_id},
                    *memo = RB_FIND(jup_memos, &verifier->memos, &wanted);

    return memo ? &memo->verified : NULL;
}

int jup_verifier_remember(struct jup_verifier *verifier, const struct jup_score *node_id,
                          const struct jup_verified_node *verified)
{
    struct jup_memo *memo = malloc(sizeof *memo);

    if (!memo)
        return jup_fail_memory();
    *memo = (struct jup_memo){.node_id = *node_id, .verified = *verified};
    if (RB_INSERT(jup_memos, &verifier->memos, memo))
        free(memo);
    return 0;
}

void jup_damage_add(struct jup_damage *damage, const struct jup_damage *more)
{
    if (damage->count == 0)
        *damage = *more;
    else
        damage->count += JUP_MIN(more->count, INT64_MAX - damage->count);
    damage->is_loss |= more->is_loss;
}

int jup_damage_of_failure(struct jup_damage *damage, const struct jup_score *score, int code)
{
    if (code != JUP_EABSENT && code != JUP_ECORRUPT && code != JUP_EIO && code != JUP_EINVAL &&
        code != JUP_EVERSION)
        return code;
    jup_damage_add(
        damage, &(struct jup_damage){
                    1, *score,
                    code == JUP_EABSENT ? "is missing" : "is damaged, missing or malformed", true});
    return 0;
}

int jup_damage_of_node(struct jup_verifier *verifier, struct jup_damage *damage,
                       const struct jup_score *score, int code)
{
    struct jup_damage found = {0};
    int rc = jup_damage_of_failure(&found, score, code);
    struct jup_read read = {
        .score = *score, .buffer = rc ? NULL : malloc(JUP_BLOCK_MAX), .capacity = JUP_BLOCK_MAX};

    if (!read.buffer)
        return rc ? rc : jup_fail_memory();
    if (code != JUP_EABSENT && !jup_store_read(verifier->store, &read, 1))
        found.is_loss = false;
    jup_damage_add(damage, &found);
    free(read.buffer);
    return 0;
}

static bool is_damaged(const struct jup_verifier *verifier, const struct jup_score *score)
{
    return verifier->damaged.count &&
           bsearch(score, verifier->damaged.items, verifier->damaged.count, sizeof *score,
                   compare_scores);
}

/* Looks up the blocks in infos. It fails only for a cause other than a missing or bad block. */
static int look_up(struct jup_verifier *verifier, struct jup_block_info *infos, size_t count)
{
    struct jup_damage ignored = {0};
    int rc = 0;

    (void)jup_store_resolve(verifier->store, infos, count);
    for (size_t i = 0; !rc && i < count; i++)
        rc =
            infos[i].status ? jup_damage_of_failure(&ignored, &infos[i].score, infos[i].status) : 0;
    return rc;
}

static int verify_chunk(const struct jup_verifier *verifier, const struct jup_block_info *info,
                        uint64_t size, struct jup_damage *damage)
{
    if (info->status)
        return jup_damage_of_failure(damage, &info->score, info->status);
    if (is_damaged(verifier, &info->score) || info->size != size)
        jup_damage_add(damage, &(struct jup_damage){1, info->score,
                                                    info->size == size
                                                        ? "is damaged"
                                                        : "is not of the size that its file says",
                                                    info->size == size});
    return 0;
}

static int verify_chunks(struct jup_verifier *verifier, const struct jup_node *node,
                         struct jup_damage *damage)
{
    struct jup_block_info *infos = calloc(node->children.count, sizeof *infos);
    size_t count = 0;

    if (!infos)
        return jup_fail_memory();
    for (size_t i = 0; i < node->children.count; i++)
        if (!node->children.items[i].ref.holes)
            infos[count++].score = node->children.items[i].ref.score;
    int rc = look_up(verifier, infos, count);

    for (size_t i = 0, next = 0; !rc && i < node->children.count; i++)
        if (!node->children.items[i].ref.holes)
            rc = verify_chunk(verifier, &infos[next++], node->children.items[i].ref.size, damage);
    free(infos);
    return rc;
}

/* Verifies a child of parent, or if parent is NULL, the root of the file `ref`. */
static int verify_stored_node(struct jup_verifier *verifier, const struct jup_ref *ref,
                              const struct jup_node *parent, size_t child,
                              struct jup_damage *damage)
{
    struct jup_score node_id = parent ? jup_node_id_of_child(parent, child, NULL)
                                      : jup_node_id_of_root(JUP_TYPE_FILE, &ref->score, ref->size);
    const struct jup_verified_node *known = jup_verifier_find(verifier, &node_id);
    struct jup_node node = {0};
    struct jup_damage found = {0};

    if (known) {
        jup_damage_add(damage, &known->damage);
        return 0;
    }
    int rc = parent ? jup_node_load_child(&node, verifier->store, parent, child, NULL)
                    : jup_node_load_file(&node, verifier->store, ref);

    if (rc)
        rc = jup_damage_of_node(verifier, &found, &ref->score, rc);
    else if (node.type == JUP_TYPE_FILE && !(rc = jup_verify_file_node(verifier, &node, &found)))
        rc =
            jup_verifier_remember(verifier, &node_id, &(struct jup_verified_node){.damage = found});
    jup_damage_add(damage, &found);
    jup_node_free(&node);
    return rc;
}

int jup_verify_file_node(struct jup_verifier *verifier, const struct jup_node *node,
                         struct jup_damage *damage)
{
    int rc = node->level == 0 ? verify_chunks(verifier, node, damage) : 0;

    for (size_t i = 0; !rc && node->level > 0 && i < node->children.count; i++)
        rc = verify_stored_node(verifier, &node->children.items[i].ref, node, i, damage);
    return rc;
}

int jup_verify_entries(struct jup_verifier *verifier, const struct jup_node *node,
                       struct jup_damage **damages)
{
    const struct jup_entry *entries = node->entries.items;
    struct jup_block_info *infos = calloc(node->entries.count, sizeof *infos);
    size_t count = 0;

    *damages = calloc(node->entries.count, sizeof **damages);
    int rc = infos && *damages ? 0 : jup_fail_memory();

    for (size_t i = 0; !rc && i < node->entries.count; i++)
        if (S_ISREG(entries[i].mode))
            infos[count++].score = entries[i].ref.score;
    if (!rc)
        rc = look_up(verifier, infos, count);
    for (size_t i = 0, next = 0; !rc && i < node->entries.count; i++) {
        const struct jup_block_info *info = S_ISREG(entries[i].mode) ? &infos[next++] : NULL;

        /* A block as long as its file is the file, unless it is as long as a node of one child. */
        if (info && (info->status || (info->size == entries[i].ref.size &&
                                      info->size != JUP_NODE_HEADER_SIZE + JUP_CHILD_SIZE)))
            rc = verify_chunk(verifier, info, entries[i].ref.size, &(*damages)[i]);
        else if (info)
            rc = verify_stored_node(verifier, &entries[i].ref, NULL, 0, &(*damages)[i]);
    }
    free(infos);
    return rc;
}
