#include "fuse/content.h"

#include <errno.h>

#include "store/base/system.h"
#include "store/tree/editor.h"
#include "store/tree/presence.h"

enum {
    RESTING_MS = 350,
    BUSY_WAIT_MS = 200,
    UNSTORED_MAX_MS = 30000
};

struct content {
    struct node *node;

    /* Guarded by the tree's lock. */
    size_t users;
    int64_t changed_ms, unstored_since_ms; /* unstored_since_ms is 0 if all is stored */
    LIST_ENTRY(content) link;

    struct jup_mutex lock; /* guards what follows */
    struct jup_editor *editor;
    uint64_t epoch; /* the store's, when all the editor's blocks were known to be there */
};

static int create_content(struct tree *tree, struct node *node)
{
    struct content *content = malloc(sizeof *content);
    bool is_new = jup_score_is_zero(&node->ref.score);
    int64_t now_ms = jup_clock_steady_ms();

    if (!content)
        return ENOMEM;
    *content = (struct content){
        .node = node,
        .changed_ms = now_ms,
        .unstored_since_ms = is_new ? now_ms : 0,
        .lock = JUP_MUTEX(JUP_LOCK_CONTENT),
        .epoch = node->epoch,
    };
    if (jup_editor_open(tree->store, is_new ? NULL : &node->ref, tree->spool_directory,
                        &content->editor)) {
        free(content);
        return ENOMEM;
    }
    LIST_INSERT_HEAD(&tree->contents, content, link);
    tree->was_open = true;
    node->content = content;
    node->holds++;
    return 0;
}

int content_open(struct mount *mount, struct node *node, struct content **content)
{
    jup_mutex_lock(&mount->tree->lock);
    int errnum = node->content ? 0 : create_content(mount->tree, node);

    *content = node->content;
    if (!errnum)
        node->content->users++;
    jup_mutex_unlock(&mount->tree->lock);
    return errnum;
}

static int lost_errno(struct tree *tree, const struct node *node)
{
    jup_mutex_lock(&tree->lock);
    int errnum = node->lost;
    jup_mutex_unlock(&tree->lock);
    return errnum;
}

/* A write counts as unstored from its start, so that the renewer holds its first blocks. */
static int begin_write(struct tree *tree, struct content *content)
{
    jup_mutex_lock(&tree->lock);
    int errnum = content->node->lost;

    if (!errnum && !content->unstored_since_ms)
        content->unstored_since_ms = content->changed_ms = jup_clock_steady_ms();
    jup_mutex_unlock(&tree->lock);
    return errnum;
}

/* Called with the content's lock. */
static void note_change(struct tree *tree, struct content *content)
{
    struct node *node = content->node;

    jup_mutex_lock(&tree->lock);
    clock_gettime(CLOCK_REALTIME, &node->mtime);
    node->ctime = node->mtime;
    node->size = jup_editor_size(content->editor);
    content->changed_ms = jup_clock_steady_ms();
    if (!content->unstored_since_ms)
        content->unstored_since_ms = content->changed_ms;
    jup_mutex_unlock(&tree->lock);
}

/* A block that is missing from a file is damage, and must not look like a missing file. */
static int errno_of_file(struct mount *mount, int code)
{
    return errno_of(mount, code == JUP_EABSENT ? JUP_ECORRUPT : code);
}

int content_write(struct mount *mount, struct content *content, uint64_t offset, const void *data,
                  size_t size, size_t *done)
{
    jup_mutex_lock(&content->lock);
    int errnum = begin_write(mount->tree, content);

    *done = size;
    if (!errnum) {
        bool appends = offset >= jup_editor_size(content->editor);

        errnum = errno_of_file(mount, jup_editor_write(content->editor, offset, data, size));
        if (errnum && appends && jup_editor_size(content->editor) > offset) {
            *done = jup_editor_size(content->editor) - offset;
            errnum = 0;
        }
        note_change(mount->tree, content);
    }
    jup_mutex_unlock(&content->lock);
    return errnum;
}

int content_read(struct mount *mount, struct content *content, uint64_t offset, void *data,
                 size_t size, size_t *done)
{
    jup_mutex_lock(&content->lock);
    int errnum = lost_errno(mount->tree, content->node);

    if (!errnum)
        errnum = errno_of_file(mount, jup_editor_read(content->editor, offset, data, size, done));
    jup_mutex_unlock(&content->lock);
    return errnum;
}

int content_resize(struct mount *mount, struct content *content, uint64_t size, bool only_grow)
{
    struct tree *tree = mount->tree;

    jup_mutex_lock(&content->lock);
    jup_mutex_lock(&tree->lock);
    if (size == 0 && !only_grow)
        node_set_lost(tree, content->node, 0);
    int errnum = content->node->lost;
    jup_mutex_unlock(&tree->lock);

    if (!errnum && !(only_grow && size <= jup_editor_size(content->editor)) &&
        !(errnum = errno_of_file(mount, jup_editor_truncate(content->editor, size))))
        note_change(tree, content);
    jup_mutex_unlock(&content->lock);
    return errnum;
}

/*
 * Stores the file, and if the server may have restarted, checks that all its blocks are still
 * there. Called with the content's lock.
 */
static int store_and_audit(struct mount *mount, struct content *content)
{
    struct node *node = content->node;
    struct jup_ref ref;
    int rc = jup_editor_store(content->editor, &ref);
    uint64_t epoch = jup_store_epoch(mount->store);
    bool audited = !rc && epoch != content->epoch;

    if (audited && !(rc = jup_file_check_present(mount->store, &ref)))
        content->epoch = epoch;
    int errnum = errno_of_file(mount, rc);

    jup_mutex_lock(&mount->tree->lock);
    if (audited && rc == JUP_ECORRUPT)
        node_set_lost(mount->tree, node, EIO);
    if (!errnum && !(errnum = node->lost)) {
        if (content->unstored_since_ms)
            node_mark(node);
        node->ref = ref;
        node->epoch = content->epoch;
        content->unstored_since_ms = 0;
    }
    jup_mutex_unlock(&mount->tree->lock);
    return errnum;
}

static bool is_overdue(const struct content *content)
{
    return content_is_unstored_since(content, jup_clock_steady_ms() - UNSTORED_MAX_MS);
}

/*
 * Called with the content's lock, which it releases. An unlinked file can never be linked again, so
 * it is stored only when overdue, lest it stop the hold renewer from letting go.
 */
static int store_and_unlock(struct mount *mount, struct content *content)
{
    jup_mutex_lock(&mount->tree->lock);
    int errnum = content->node->lost;
    bool wanted = content->node->link_count > 0 || is_overdue(content);
    jup_mutex_unlock(&mount->tree->lock);

    if (!errnum && wanted)
        errnum = store_and_audit(mount, content);
    jup_mutex_unlock(&content->lock);
    return errnum;
}

int content_store(struct mount *mount, struct content *content)
{
    jup_mutex_lock(&content->lock);
    return store_and_unlock(mount, content);
}

/* A write to an evicted file may wait for a bucket, and the other files must not wait with it. */
static int store_unless_busy(struct mount *mount, struct content *content, int64_t deadline_ms)
{
    return jup_mutex_lock_within(&content->lock, deadline_ms - jup_clock_steady_ms())
               ? store_and_unlock(mount, content)
               : 0;
}

static bool has_unstored(const struct content *content)
{
    return content->unstored_since_ms && !content->node->lost && content->node->link_count > 0;
}

void content_close(struct mount *mount, struct content *content)
{
    struct tree *tree = mount->tree;
    struct node *node = content->node;

    jup_mutex_lock(&tree->lock);
    while (content->users == 1 && has_unstored(content)) {
        jup_mutex_unlock(&tree->lock);
        int errnum = content_store(mount, content);

        jup_mutex_lock(&tree->lock);
        if (errnum && content->users == 1 && has_unstored(content))
            node_set_lost(tree, node, errnum);
    }
    bool last = --content->users == 0;

    if (last) {
        LIST_REMOVE(content, link);
        node->content = NULL;
        node_drop(tree, node, 1);
    }
    jup_mutex_unlock(&tree->lock);
    if (last) {
        jup_editor_close(content->editor);
        free(content);
    }
}

int node_store(struct mount *mount, struct node *node)
{
    struct content *content;
    int errnum = content_open(mount, node, &content);

    if (!errnum) {
        errnum = content_store(mount, content);
        content_close(mount, content);
    }
    return errnum;
}

void contents_close(struct mount *mount)
{
    while (!LIST_EMPTY(&mount->tree->contents)) {
        LIST_FIRST(&mount->tree->contents)->users = 1;
        content_close(mount, LIST_FIRST(&mount->tree->contents));
    }
}

bool node_is_below(const struct node *node, const struct node *directory)
{
    const struct link *link;

    LIST_FOREACH (link, &node->links, of_node)
        for (const struct node *above = link->parent; above; above = parent_of(above))
            if (above == directory)
                return true;
    return false;
}

const struct content *content_next(const struct tree *tree, const struct content *content)
{
    return content ? LIST_NEXT(content, link) : LIST_FIRST(&tree->contents);
}

const struct node *content_node(const struct content *content)
{
    return content->node;
}

bool content_is_unstored_since(const struct content *content, int64_t then_ms)
{
    return content->unstored_since_ms && content->unstored_since_ms <= then_ms &&
           !content->node->lost;
}

static bool is_due(const struct content *content)
{
    return is_overdue(content) ||
           (has_unstored(content) && jup_clock_steady_ms() - content->changed_ms >= RESTING_MS);
}

int contents_store(struct mount *mount, const struct node *directory)
{
    JUP_ARRAY(struct content *) chosen = {0};
    struct content *content;
    int errnum = 0;

    jup_mutex_lock(&mount->tree->lock);
    LIST_FOREACH (content, &mount->tree->contents, link) {
        if (directory ? !has_unstored(content) || !node_is_below(content->node, directory)
                      : !is_due(content))
            continue;
        if (jup_array_push(&chosen, content))
            errnum = ENOMEM;
        else
            content->users++;
    }
    jup_mutex_unlock(&mount->tree->lock);

    int64_t deadline_ms = jup_clock_steady_ms() + BUSY_WAIT_MS;

    for (size_t i = 0; i < chosen.count; i++) {
        int failed = directory ? content_store(mount, chosen.items[i])
                               : store_unless_busy(mount, chosen.items[i], deadline_ms);

        errnum = errnum ? errnum : failed;
        content_close(mount, chosen.items[i]);
    }
    free(chosen.items);
    return errnum;
}
