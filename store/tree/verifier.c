#include "store/tree/verifier.h"

#include <string.h>
#include <sys/stat.h>

#include "store/base/error.h"

struct jup_memo {
    RB_ENTRY(jup_memo) link;
    struct jup_score claim;
    struct jup_vetted vetted;
};

static int compare_scores(const void *a, const void *b)
{
    return memcmp(a, b, JUP_SCORE_SIZE);
}

static int compare_memos(const struct jup_memo *a, const struct jup_memo *b)
{
    return compare_scores(&a->claim, &b->claim);
}

RB_GENERATE_INTERNAL(jup_memos, jup_memo, link, compare_memos, __attribute__((unused)) static)

void jup_vetting_begin(struct jup_vetting *vetting)
{
    jup_array_sort(&vetting->damaged, compare_scores);
}

void jup_vetting_reset(struct jup_vetting *vetting)
{
    while (!RB_EMPTY(&vetting->memos))
        // NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it misses that removal changes the root.
        free(RB_REMOVE(jup_memos, &vetting->memos, RB_ROOT(&vetting->memos)));
}

void jup_vetting_free(struct jup_vetting *vetting)
{
    jup_vetting_reset(vetting);
    jup_array_free(&vetting->damaged);
}

/* It has no padding, so that it can be hashed. */
struct claim {
    struct jup_score score, name_hash, limit_hash;
    uint64_t type, parent_level, size, holes;
};

static struct jup_score hash_claim(const struct claim *claim)
{
    struct jup_score hash;

    jup_score_compute(claim, sizeof *claim, &hash);
    return hash;
}

struct jup_score jup_claim_of_root(enum jup_type type, const struct jup_score *score, uint64_t size)
{
    return hash_claim(&(struct claim){.score = *score, .type = type, .size = size});
}

struct jup_score jup_claim_of_child(const struct jup_node *parent, size_t child, const char *limit)
{
    const struct jup_child *item = &parent->children.items[child];
    struct claim claim = {.score = item->ref.score,
                          .type = parent->type,
                          .parent_level = parent->level,
                          .size = item->ref.size,
                          .holes = item->ref.holes};

    if (item->name)
        jup_score_compute(item->name, strlen(item->name), &claim.name_hash);
    if (limit)
        jup_score_compute(limit, strlen(limit), &claim.limit_hash);
    return hash_claim(&claim);
}

const struct jup_vetted *jup_vetting_recall(struct jup_vetting *vetting,
                                            const struct jup_score *claim)
{
    struct jup_memo wanted = {.claim = *claim},
                    *memo = RB_FIND(jup_memos, &vetting->memos, &wanted);

    return memo ? &memo->vetted : NULL;
}

int jup_vetting_remember(struct jup_vetting *vetting, const struct jup_score *claim,
                         const struct jup_vetted *vetted)
{
    struct jup_memo *memo = malloc(sizeof *memo);

    if (!memo)
        return jup_fail_memory();
    *memo = (struct jup_memo){.claim = *claim, .vetted = *vetted};
    if (RB_INSERT(jup_memos, &vetting->memos, memo))
        free(memo);
    return 0;
}

void jup_harm_add(struct jup_harm *harm, const struct jup_harm *more)
{
    if (harm->count == 0)
        *harm = *more;
    else
        harm->count += JUP_MIN(more->count, INT64_MAX - harm->count);
    harm->is_loss |= more->is_loss;
}

int jup_harm_of_failure(struct jup_harm *harm, const struct jup_score *score, int code)
{
    if (code != JUP_EABSENT && code != JUP_ECORRUPT && code != JUP_EIO && code != JUP_EINVAL &&
        code != JUP_EVERSION)
        return code;
    jup_harm_add(harm, &(struct jup_harm){1, *score,
                                          code == JUP_EABSENT ? "is missing"
                                                              : "is damaged, missing or malformed",
                                          true});
    return 0;
}

int jup_harm_of_node(struct jup_vetting *vetting, struct jup_harm *harm,
                     const struct jup_score *score, int code)
{
    struct jup_harm found = {0};
    int rc = jup_harm_of_failure(&found, score, code);
    struct jup_read read = {
        .score = *score, .buffer = rc ? NULL : malloc(JUP_BLOCK_MAX), .capacity = JUP_BLOCK_MAX};

    if (!read.buffer)
        return rc ? rc : jup_fail_memory();
    if (code != JUP_EABSENT && !jup_store_read(vetting->store, &read, 1))
        found.is_loss = false;
    jup_harm_add(harm, &found);
    free(read.buffer);
    return 0;
}

static bool is_damaged(const struct jup_vetting *vetting, const struct jup_score *score)
{
    return vetting->damaged.count && bsearch(score, vetting->damaged.items, vetting->damaged.count,
                                             sizeof *score, compare_scores);
}

/* Looks up the blocks in infos, and fails if that was not for their own sake. */
static int look_up(struct jup_vetting *vetting, struct jup_block_info *infos, size_t count)
{
    struct jup_harm ignored = {0};
    int rc = 0;

    (void)jup_store_resolve(vetting->store, infos, count);
    for (size_t i = 0; !rc && i < count; i++)
        rc = infos[i].status ? jup_harm_of_failure(&ignored, &infos[i].score, infos[i].status) : 0;
    return rc;
}

static int vet_chunk(const struct jup_vetting *vetting, const struct jup_block_info *info,
                     uint64_t size, struct jup_harm *harm)
{
    if (info->status)
        return jup_harm_of_failure(harm, &info->score, info->status);
    if (is_damaged(vetting, &info->score) || info->size != size)
        jup_harm_add(harm, &(struct jup_harm){1, info->score,
                                              info->size == size
                                                  ? "is damaged"
                                                  : "is not of the size that its file says",
                                              info->size == size});
    return 0;
}

static int vet_chunks(struct jup_vetting *vetting, const struct jup_node *node,
                      struct jup_harm *harm)
{
    struct jup_block_info *infos = calloc(node->children.count, sizeof *infos);
    size_t count = 0;

    if (!infos)
        return jup_fail_memory();
    for (size_t i = 0; i < node->children.count; i++)
        if (!node->children.items[i].ref.holes)
            infos[count++].score = node->children.items[i].ref.score;
    int rc = look_up(vetting, infos, count);

    for (size_t i = 0, next = 0; !rc && i < node->children.count; i++)
        if (!node->children.items[i].ref.holes)
            rc = vet_chunk(vetting, &infos[next++], node->children.items[i].ref.size, harm);
    free(infos);
    return rc;
}

/* The child of parent, or if that is NULL, the root of the file. */
static int vet_stored_node(struct jup_vetting *vetting, const struct jup_ref *ref,
                           const struct jup_node *parent, size_t child, struct jup_harm *harm)
{
    struct jup_score claim = parent ? jup_claim_of_child(parent, child, NULL)
                                    : jup_claim_of_root(JUP_TYPE_FILE, &ref->score, ref->size);
    const struct jup_vetted *known = jup_vetting_recall(vetting, &claim);
    struct jup_node node = {0};
    struct jup_harm found = {0};

    if (known) {
        jup_harm_add(harm, &known->harm);
        return 0;
    }
    int rc = parent ? jup_node_load_child(&node, vetting->store, parent, child, NULL)
                    : jup_node_load_file(&node, vetting->store, ref);

    if (rc)
        rc = jup_harm_of_node(vetting, &found, &ref->score, rc);
    else if (node.type == JUP_TYPE_FILE && !(rc = jup_vet_file_node(vetting, &node, &found)))
        rc = jup_vetting_remember(vetting, &claim, &(struct jup_vetted){.harm = found});
    jup_harm_add(harm, &found);
    jup_node_free(&node);
    return rc;
}

int jup_vet_file_node(struct jup_vetting *vetting, const struct jup_node *node,
                      struct jup_harm *harm)
{
    int rc = node->level == 0 ? vet_chunks(vetting, node, harm) : 0;

    for (size_t i = 0; !rc && node->level > 0 && i < node->children.count; i++)
        rc = vet_stored_node(vetting, &node->children.items[i].ref, node, i, harm);
    return rc;
}

int jup_vet_entries(struct jup_vetting *vetting, const struct jup_node *node,
                    struct jup_harm **harms)
{
    const struct jup_entry *entries = node->entries.items;
    struct jup_block_info *infos = calloc(node->entries.count, sizeof *infos);
    size_t count = 0;

    *harms = calloc(node->entries.count, sizeof **harms);
    int rc = infos && *harms ? 0 : jup_fail_memory();

    for (size_t i = 0; !rc && i < node->entries.count; i++)
        if (S_ISREG(entries[i].mode))
            infos[count++].score = entries[i].ref.score;
    if (!rc)
        rc = look_up(vetting, infos, count);
    for (size_t i = 0, next = 0; !rc && i < node->entries.count; i++) {
        const struct jup_block_info *info = S_ISREG(entries[i].mode) ? &infos[next++] : NULL;

        /* A block as long as its file is the file, unless it is as long as a node of one child. */
        if (info && (info->status || (info->size == entries[i].ref.size &&
                                      info->size != JUP_NODE_HEADER_SIZE + JUP_CHILD_SIZE)))
            rc = vet_chunk(vetting, info, entries[i].ref.size, &(*harms)[i]);
        else if (info)
            rc = vet_stored_node(vetting, &entries[i].ref, NULL, 0, &(*harms)[i]);
    }
    free(infos);
    return rc;
}
