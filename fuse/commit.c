#include "fuse/commit.h"

#include <errno.h>
#include <string.h>

#include "fuse/content.h"
#include "fuse/renewer.h"
#include "fuse/snapshot.h"
#include "store/base/background.h"
#include "store/base/system.h"
#include "store/local/local.h"

/* A file is stored once idle for a little less than TICK_MS, so two ticks commit any change. */
enum {
    TICK_MS = 400,
    RETRY_MS = 2000,
    ATTEMPTS_MAX = 3
};

struct committer {
    const char *name; /* NULL if the tree is kept only while it is mounted */

    struct jup_mutex lock; /* held for the whole of a commit; guards these four */
    struct jup_score committed;
    struct jup_score offered; /* last sent to the name, perhaps with no answer */
    uint64_t version, claim_epoch;
    atomic_int refusal; /* see commit_refusal(); set with the lock */

    struct jup_background background;
};

/*
 * A server's restart ends all claims. Since then another mount may have taken or changed the name.
 * Or the name may have been forgotten, and the tree that this mount builds on collected.
 */
static int renew_claim(struct mount *mount)
{
    struct committer *committer = mount->committer;
    struct jup_name now = {.bytes = committer->name, .size = strlen(committer->name)};
    int rc = jup_name_claim(mount->store, now.bytes, now.size);
    uint64_t epoch = jup_store_epoch(mount->store);

    if (!rc && epoch != committer->claim_epoch) {
        rc = jup_name_get(mount->store, &now, 1);
        if (rc == JUP_EABSENT && committer->version)
            rc = jup_fail(JUP_ECORRUPT,
                          "the ingest name '%s' has gone since the server restarted; mount again",
                          committer->name);
        else if (rc == JUP_EABSENT)
            rc = 0;
        else if (!rc && now.version > committer->version &&
                 !jup_score_equal(&now.score, &committer->offered))
            rc = JUP_EBUSY;
    }
    if (!rc)
        committer->claim_epoch = epoch;
    if (rc != JUP_EBUSY)
        return rc;
    jup_name_release(mount->store, committer->name, strlen(committer->name));
    return jup_fail(rc,
                    "the ingest name '%s' was changed, or taken by another mount, while the "
                    "server restarted; mount again",
                    committer->name);
}

static int set_name(struct mount *mount, const struct jup_score *root)
{
    struct committer *committer = mount->committer;
    struct jup_name name = {
        .bytes = committer->name, .size = strlen(committer->name), .score = *root};
    int rc = renew_claim(mount);

    if (rc)
        return rc;
    committer->offered = *root;
    if (!(rc = jup_name_set(mount->store, &name, 1)))
        committer->version = name.version;
    return rc;
}

static int publish(struct mount *mount, const struct jup_score *root)
{
    struct committer *committer = mount->committer;

    if (jup_score_equal(root, &committer->committed))
        return 0;
    int rc = committer->name ? set_name(mount, root) : jup_store_sync(mount->store);

    if (!rc)
        committer->committed = *root;
    return rc;
}

/* The errno with which the node, or anything below it, was lost. */
static int find_loss(const struct tree *tree, const struct node *node)
{
    const struct node *lost;

    LIST_FOREACH (lost, &tree->lost, among_lost)
        if (lost == node || (node->folder && node_is_below(lost, node)))
            return lost->lost;
    return 0;
}

/* The result of a commit for one node. */
struct node_result {
    const struct node *node;
    struct jup_score score;
    int errnum;
};

static int commit_once(struct mount *mount, struct node_result *node_result)
{
    struct tree *tree = mount->tree;

    jup_mutex_lock(&tree->lock);
    int rc = tree_snapshot(mount, publish);
    struct jup_score root = tree->root->safe.score;

    if (node_result) {
        node_result->score = node_result->node->safe.score;
        node_result->errnum = find_loss(tree, node_result->node);
        if (node_result->node->link_count == 0 && node_result->node != tree->root)
            node_result->score = (struct jup_score){0};
    }
    jup_mutex_unlock(&tree->lock);
    return rc ? rc : publish(mount, &root);
}

/*
 * The errno for a commit's failure if it will last, or 0 if it may pass, as with a full disk or a
 * server that is away. Called with the committer's lock.
 */
static int find_refusal(struct mount *mount, int code)
{
    if (code == JUP_EDENIED || code == JUP_EBUSY)
        return jup_error_errno(code);
    if (!mount->committer->refusal && code != JUP_EIO && code != JUP_EFULL)
        return 0;

    /* Once a sync has failed, all later syncs fail, so a new sync shows whether that happened. */
    int rc = jup_store_sync(mount->store);

    return rc == JUP_EIO || rc == JUP_EFULL ? jup_error_errno(rc) : 0;
}

int commit_refusal(struct mount *mount)
{
    int rc = mount->store->server ? jup_disk_status(&jup_local_home(mount->store)->disk) : 0;

    return rc ? errno_of(mount, rc) : mount->committer->refusal;
}

static int commit(struct mount *mount, struct node_result *node_result, bool pin)
{
    int rc = JUP_ELOST;

    jup_mutex_lock(&mount->committer->lock);
    for (int attempt = 0; (rc == JUP_ELOST || rc == JUP_EOFFLINE) && attempt < ATTEMPTS_MAX;
         attempt++) {
        rc = commit_once(mount, node_result);
        if (!rc && pin && !node_result->errnum && !jup_score_is_zero(&node_result->score))
            rc = jup_store_pin(mount->store, &node_result->score, 1);
    }
    int errnum = errno_of(mount, rc == JUP_EABSENT ? JUP_ECORRUPT : rc);

    mount->committer->refusal = find_refusal(mount, rc);
    jup_mutex_unlock(&mount->committer->lock);
    return errnum;
}

int commit_tree(struct mount *mount)
{
    return commit(mount, NULL, false);
}

int commit_node(struct mount *mount, struct node *node, struct jup_score *score)
{
    struct node_result node_result = {.node = node};
    int errnum = node->folder ? contents_store(mount, node) : node_store(mount, node);

    /* A new tree is not committed until it is changed, or its score is wanted. */
    jup_mutex_lock(&mount->tree->lock);
    if (jup_score_is_zero(&node->safe.score))
        node_mark(node);
    jup_mutex_unlock(&mount->tree->lock);
    if (errnum || (errnum = commit(mount, &node_result, score)) || (errnum = node_result.errnum) ||
        !score)
        return errnum;
    *score = node_result.score;
    return jup_score_is_zero(score) ? ENOENT : 0;
}

/*
 * A claim ends with the daemon, so even a mount with nothing to commit must claim the name again
 * after a restart. False if the name has been taken, set or forgotten meanwhile, which no retry can
 * mend.
 */
static bool keep_claim(struct mount *mount)
{
    jup_mutex_lock(&mount->committer->lock);
    int rc = renew_claim(mount);
    jup_mutex_unlock(&mount->committer->lock);

    if (rc != JUP_EBUSY && rc != JUP_ECORRUPT)
        return true;
    jup_notify(&mount->notifier, "%s", jup_error_message());
    return false;
}

static void *run(void *argument)
{
    struct mount *mount = argument;
    struct committer *committer = mount->committer;
    int64_t next_ms = jup_clock_steady_ms() + TICK_MS;
    bool keeps_claim = committer->name && !mount->store->server;

    while (jup_background_sleep_until(&committer->background, next_ms)) {
        int stored = contents_store(mount, NULL);
        int committed = commit_tree(mount);

        renewer_renew(mount);
        keeps_claim = keeps_claim && (committed || keep_claim(mount));
        next_ms = (stored || committed ? RETRY_MS : TICK_MS) + jup_clock_steady_ms();
    }
    return NULL;
}

static int open_tree(struct mount *mount, const char *text, const char *spool_directory,
                     bool read_only)
{
    struct committer *committer = mount->committer;
    struct jup_name name = {.bytes = text, .size = strlen(text)};
    int rc = read_only ? 0 : jup_name_claim(mount->store, name.bytes, name.size);

    committer->claim_epoch = jup_store_epoch(mount->store);
    if (rc == JUP_EBUSY)
        return jup_fail(
            rc, "another mount has the ingest name '%s'; choose another with -o ingest=NAME", text);
    if (!rc)
        rc = jup_name_get(mount->store, &name, 1);
    if (rc != JUP_EDENIED && !read_only)
        committer->name = text;
    if (rc == JUP_EABSENT || rc == JUP_EDENIED)
        return tree_open(mount, NULL, spool_directory, &mount->tree);
    committer->committed = committer->offered = name.score;
    committer->version = name.version;
    if (rc || (rc = tree_open(mount, &name.score, spool_directory, &mount->tree)))
        return jup_fail(rc,
                        "cannot open the ingest name '%s': %s; to mount all the same, choose "
                        "another with -o ingest=NAME",
                        text, jup_error_message());
    return 0;
}

int committer_open(struct mount *mount, const char *name, const char *spool_directory,
                   bool read_only)
{
    struct committer *committer = mount->committer = malloc(sizeof *committer);

    if (!committer)
        return jup_fail_memory();
    *committer = (struct committer){.lock = JUP_MUTEX(JUP_LOCK_COMMIT)};
    int rc = open_tree(mount, name, spool_directory, read_only);

    if (rc || (rc = renewer_open(committer->name != NULL, &mount->renewer)))
        return rc;
    renewer_renew(mount);
    return jup_background_start(&committer->background, run, mount);
}

int committer_close(struct mount *mount)
{
    struct committer *committer = mount->committer;
    int errnum = 0;

    if (committer && committer->background.is_running) {
        jup_background_stop(&committer->background);
        int stored = contents_store(mount, mount->tree->root);

        contents_close(mount);
        errnum = commit_tree(mount);
        errnum = errnum ? errnum : stored;
    }
    renewer_close(mount->renewer);
    tree_close(mount->tree);
    free(committer);
    mount->renewer = NULL;
    mount->tree = NULL;
    mount->committer = NULL;
    return errnum ? jup_fail_errno(errnum, "the last changes to ingest/ could not be stored") : 0;
}
