/* Comparing two stored trees by merging their directories. */
#include <jupiter/tree.h>

#include <string.h>
#include <sys/stat.h>

#include "store/base/array.h"
#include "store/base/error.h"
#include "store/base/stop.h"
#include "store/tree/measure.h"
#include "store/tree/path.h"

/* A directory on one side, or nothing. */
struct side {
    struct jup_dir *dir;
    uint64_t next;
};

struct frame {
    struct side before, after;
    size_t path_size;
};

struct diff {
    struct jup_store *store;
    jup_difference_fn *report;
    void *context;
    JUP_ARRAY(struct frame) frames;
    struct jup_buffer path;
    struct jup_walk_guard guard;
};

static bool is_directory(const struct jup_entry *entry)
{
    return entry && S_ISDIR(entry->mode);
}

/* Ignores a directory's score: its entries are compared one by one. */
static bool differ(const struct jup_entry *a, const struct jup_entry *b)
{
    return a->mode != b->mode || a->uid != b->uid || a->gid != b->gid || a->mtime != b->mtime ||
           a->mtime_ns != b->mtime_ns || a->major != b->major || a->minor != b->minor ||
           a->link.id != b->link.id || a->link.up != b->link.up || a->link.count != b->link.count ||
           jup_bytes_compare(a->xattrs, a->xattrs_size, b->xattrs, b->xattrs_size) != 0 ||
           (S_ISREG(a->mode) && !jup_score_equal(&a->ref.score, &b->ref.score)) ||
           (S_ISLNK(a->mode) && strcmp(a->target, b->target) != 0);
}

static int compare(struct diff *diff, const struct jup_entry *before, const struct jup_entry *after)
{
    int rc = !before || !after || differ(before, after)
                 ? diff->report(diff->context, jup_path_text(&diff->path), before, after)
                 : 0;

    diff->guard.entries++;
    if (rc || (!is_directory(before) && !is_directory(after)) ||
        (before && after && jup_score_equal(&before->ref.score, &after->ref.score)))
        return rc;
    if (diff->frames.count == JUP_DEPTH_MAX)
        return jup_fail(JUP_ETOOBIG, "the tree is over %d directories deep", JUP_DEPTH_MAX);

    /*
     * Two trees may differ in every node and yet in no entry. The callback then never runs, and so
     * cannot stop the work.
     */
    if (jup_stop_is_due())
        return jup_stop_fail();
    if ((rc = jup_walk_guard_enter(&diff->guard)) ||
        (rc = jup_array_push(&diff->frames, (struct frame){.path_size = diff->path.size})))
        return rc;
    struct frame *frame = &diff->frames.items[diff->frames.count - 1];

    if (is_directory(before))
        rc = jup_dir_open(diff->store, &before->ref.score, &frame->before.dir);
    if (!rc && is_directory(after))
        rc = jup_dir_open(diff->store, &after->ref.score, &frame->after.dir);
    return rc;
}

static int peek(struct side *side, const struct jup_entry **entry)
{
    *entry = NULL;
    return side->dir && side->next < jup_dir_count(side->dir)
               ? jup_dir_at(side->dir, side->next, entry)
               : 0;
}

static void leave(struct diff *diff)
{
    struct frame *frame = &diff->frames.items[--diff->frames.count];

    jup_dir_close(frame->before.dir);
    jup_dir_close(frame->after.dir);
}

static int advance(struct diff *diff)
{
    struct frame *frame = &diff->frames.items[diff->frames.count - 1];
    const struct jup_entry *before, *after;
    int rc = peek(&frame->before, &before);

    if (rc || (rc = peek(&frame->after, &after)))
        return rc;
    if (!before && !after) {
        leave(diff);
        return 0;
    }
    int order = before && after ? strcmp(before->name, after->name) : 0;

    if (order > 0)
        before = NULL;
    else if (order < 0)
        after = NULL;
    frame->before.next += before != NULL;
    frame->after.next += after != NULL;
    rc = jup_path_set(&diff->path, frame->path_size, (before ? before : after)->name);
    return rc ? rc : compare(diff, before, after);
}

int jup_tree_diff(struct jup_store *store, const struct jup_entry *before,
                  const struct jup_entry *after, jup_difference_fn *report, void *context)
{
    struct diff diff = {.store = store,
                        .report = report,
                        .context = context,
                        .guard = {.store = store, .tops = {before, after}}};
    int rc = compare(&diff, before, after);

    while (!rc && diff.frames.count)
        rc = advance(&diff);
    while (diff.frames.count)
        leave(&diff);
    free(diff.frames.items);
    jup_buffer_free(&diff.path);
    return rc;
}
