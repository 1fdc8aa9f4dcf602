#include "fuse/renewer.h"

#include <stdatomic.h>
#include <string.h>

#include "fuse/content.h"
#include "store/base/system.h"

/* A hold outlasts one round, so it takes two rounds to release it. */
enum {
    ROUNDS = 2
};

/*
 * A stored tree in which something is open. The entry stays until a round finds it unused, so
 * opening file after file asks the store only once.
 */
struct kept {
    RB_ENTRY(kept) link;
    struct jup_score root;
    atomic_size_t users; /* rises only with the renewer's lock */
    atomic_bool held;
};

struct renewer {
    bool named;

    struct jup_mutex round_lock; /* guards these four */
    unsigned rounds_due;
    struct jup_score ingest_root;
    uint64_t epoch;
    int64_t let_go_ms;

    struct jup_mutex lock; /* guards trees */
    RB_HEAD(trees, kept) trees;
};

static int compare_trees(const struct kept *a, const struct kept *b)
{
    return memcmp(&a->root, &b->root, sizeof a->root);
}

RB_GENERATE_INTERNAL(trees, kept, link, compare_trees, __attribute__((unused)) static)

int renewer_open(bool named, struct renewer **renewer)
{
    *renewer = malloc(sizeof **renewer);
    if (!*renewer)
        return jup_fail_memory();
    **renewer = (struct renewer){.named = named,
                                 .round_lock = JUP_MUTEX(JUP_LOCK_RENEWAL),
                                 .lock = JUP_MUTEX(JUP_LOCK_LEAF)};
    return 0;
}

void renewer_close(struct renewer *renewer)
{
    while (renewer && !RB_EMPTY(&renewer->trees))
        free(RB_REMOVE(trees, &renewer->trees, RB_ROOT(&renewer->trees)));
    free(renewer);
}

static struct kept *use_tree(struct renewer *renewer, const struct jup_score *root)
{
    jup_mutex_lock(&renewer->lock);
    struct kept *kept = RB_FIND(trees, &renewer->trees, &(struct kept){.root = *root});

    if (!kept && (kept = calloc(1, sizeof *kept))) {
        kept->root = *root;
        RB_INSERT(trees, &renewer->trees, kept);
    }
    if (kept)
        kept->users++;
    jup_mutex_unlock(&renewer->lock);
    return kept;
}

int renewer_take(struct mount *mount, const struct jup_score *root, struct kept **out)
{
    struct kept *kept = *out = use_tree(mount->renewer, root);
    bool present = true;

    if (!kept)
        return jup_fail_memory();
    int rc = kept->held ? 0 : jup_store_has(mount->store, root, 1, &present);

    if (rc || !present)
        return rc ? rc : jup_fail(JUP_EABSENT, "%s has been collected", JUP_HEX(root));
    kept->held = true;
    return 0;
}

void renewer_give_back(struct kept *kept)
{
    if (kept)
        kept->users--;
}

/* What a round asks for. */
struct needs {
    JUP_ARRAY(struct jup_score) scores;
    bool in_flux;  /* something is open, or has been since the last round */
    bool unstored; /* there are bytes from before the last round that have no score yet */
};

static int need(struct needs *needs, const struct jup_score *score)
{
    return jup_score_is_zero(score) ? 0 : jup_array_push(&needs->scores, *score);
}

static int need_open_trees(struct renewer *renewer, struct needs *needs)
{
    struct kept *kept, *next;
    int rc = 0;

    jup_mutex_lock(&renewer->lock);
    RB_FOREACH_SAFE (kept, trees, &renewer->trees, next) {
        needs->in_flux = true;
        if (kept->users == 0)
            free(RB_REMOVE(trees, &renewer->trees, kept));
        else if (!rc)
            rc = need(needs, &kept->root);
    }
    jup_mutex_unlock(&renewer->lock);
    return rc;
}

static int need_changed_files(struct tree *tree, struct needs *needs)
{
    JUP_ARRAY(const struct folder *) pending = {0};
    int rc = jup_array_push(&pending, tree->root->folder);

    while (!rc && pending.count) {
        const struct folder *folder = pending.items[--pending.count];
        const struct link *link;

        LIST_FOREACH (link, &folder->changed, among_changed)
            if ((rc = link->node->folder ? jup_array_push(&pending, link->node->folder)
                                         : need(needs, &link->node->ref.score)))
                break;
    }
    free(pending.items);
    return rc;
}

/* Keeps the tree's lock throughout, or a file closed or committed meanwhile could be missed. */
static int need_ingest(struct renewer *renewer, struct tree *tree, struct needs *needs)
{
    jup_mutex_lock(&tree->lock);
    const struct jup_score *root = &tree->root->safe.score;
    int rc = need(needs, root);

    if (!rc)
        rc = need_changed_files(tree, needs);
    for (const struct content *content = NULL; !rc && (content = content_next(tree, content));) {
        needs->unstored |= content_is_unstored_since(content, renewer->let_go_ms);
        rc = need(needs, &content_node(content)->ref.score);
    }
    needs->in_flux |= tree->was_open || !jup_score_equal(root, &renewer->ingest_root);
    tree->was_open = !LIST_EMPTY(&tree->contents);
    renewer->ingest_root = *root;
    jup_mutex_unlock(&tree->lock);
    return rc;
}

/* Holds the scores. An absent block is ignored here: whoever reads or pins it gets the error. */
static int hold(struct jup_store *store, const struct needs *needs)
{
    bool *present = malloc(needs->scores.count + 1);
    int rc = present ? jup_store_has(store, needs->scores.items, needs->scores.count, present)
                     : jup_fail_memory();

    free(present);
    return rc;
}

/* False if there is no point in another round just now. */
static bool do_round(struct mount *mount)
{
    struct renewer *renewer = mount->renewer;
    struct needs needs = {0};
    uint64_t epoch = jup_store_epoch(mount->store);
    bool listed = !need_open_trees(renewer, &needs) && !need_ingest(renewer, mount->tree, &needs);

    /*
     * Only a request notices a server's restart, which ends all holds. So rounds continue while any
     * tree is kept by holds alone.
     */
    if (needs.in_flux || epoch != renewer->epoch || (!renewer->named && needs.scores.count))
        renewer->rounds_due = ROUNDS + 1;
    renewer->epoch = epoch;
    bool done = listed && renewer->rounds_due && !hold(mount->store, &needs) && !needs.unstored;

    if (done) {
        done = jup_store_let_go(mount->store, JUP_LET_GO_EARLIER) == 0;
        renewer->let_go_ms = jup_clock_steady_ms(); /* even a failed call may have let go */
        renewer->rounds_due -= done;
    }
    free(needs.scores.items);
    return done;
}

void renewer_renew(struct mount *mount)
{
    jup_mutex_lock(&mount->renewer->round_lock);
    for (int round = 0; round < ROUNDS; round++)
        if (!do_round(mount))
            break;
    jup_mutex_unlock(&mount->renewer->round_lock);
}
