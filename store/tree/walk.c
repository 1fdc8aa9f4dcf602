/* Finding paths in stored trees, and walking them. Nothing recurses: trees may be very deep. */
#include "store/tree/walk.h"

#include <string.h>
#include <sys/stat.h>

#include "store/api/backend.h"
#include "store/base/array.h"
#include "store/tree/entry.h"
#include "store/tree/measure.h"
#include "store/tree/path.h"

static int find_top(struct jup_store *store, const struct jup_score *score,
                    struct jup_entry **entry)
{
    struct jup_entry top = {.name = "", .mode = S_IFREG};
    const struct jup_entry *own = &top;
    struct jup_dir *dir = NULL;
    enum jup_type type;
    int rc = jup_object_stat(store, score, &type, &top.ref);

    if (!rc && type == JUP_TYPE_DIRECTORY && !(rc = jup_dir_open(store, score, &dir)))
        rc = jup_dir_find(dir, "", &own);
    if (!rc && !(rc = jup_entry_clone(own, entry)))
        (*entry)->ref = top.ref;
    jup_dir_close(dir);
    return rc;
}

static int step_down(struct jup_store *store, const char *name, struct jup_entry **entry)
{
    const struct jup_entry *found;
    struct jup_entry *parent = *entry;
    struct jup_dir *dir = NULL;

    if (strcmp(name, ".") == 0)
        return 0;
    if (!S_ISDIR(parent->mode))
        return jup_fail(JUP_EINVAL, "'%s' is under %s", name,
                        S_ISLNK(parent->mode) ? "a symbolic link"
                                              : "something that is not a directory");
    int rc = jup_store_note_missing(store, jup_dir_open(store, &parent->ref.score, &dir));

    if (!rc)
        rc = jup_dir_find(dir, name, &found);
    if (!rc) {
        rc = jup_entry_clone(found, entry);
        free(parent);
    }
    jup_dir_close(dir);
    return rc;
}

int jup_tree_find(struct jup_store *store, const struct jup_score *score, const char *path,
                  struct jup_entry **entry)
{
    char *names = strdup(path), *rest = names;

    *entry = NULL;
    int rc = names ? find_top(store, score, entry) : jup_fail_memory();

    for (const char *name; !rc && (name = strsep(&rest, "/"));)
        rc = *name ? step_down(store, name, entry) : 0;
    if (rc) {
        free(*entry);
        *entry = NULL;
    }
    free(names);
    return rc;
}

struct frame {
    const struct jup_entry *entry; /* valid, as the parent frame does not advance meanwhile */
    struct jup_dir *dir;
    uint64_t next;
    size_t path_size;
};

struct walk {
    struct jup_store *store;
    jup_visit_fn *visit;
    void *context;
    JUP_ARRAY(struct frame) frames;
    struct jup_buffer path;
    struct jup_walk_guard guard;
};

static int tell(struct walk *walk, enum jup_visit_kind kind, const struct jup_entry *entry,
                int status)
{
    struct jup_visit visit = {
        .kind = kind,
        .path = jup_path_text(&walk->path),
        .entry = entry,
        .depth = walk->frames.count,
        .status = status,
    };

    return walk->visit(walk->context, &visit);
}

static int enter(struct walk *walk, const struct jup_entry *entry)
{
    struct frame frame = {.entry = entry, .path_size = walk->path.size};
    int rc = tell(walk, JUP_VISIT_ENTRY, entry, 0);

    walk->guard.entries++;
    if (rc || !S_ISDIR(entry->mode))
        return JUP_MIN(rc, 0);
    rc = jup_walk_guard_enter(&walk->guard);
    return rc ? rc : jup_array_push(&walk->frames, frame);
}

static int leave(struct walk *walk, int status)
{
    struct frame frame = walk->frames.items[--walk->frames.count];
    int rc = jup_path_set(&walk->path, frame.path_size, "");

    jup_dir_close(frame.dir);
    if (!rc && status)
        rc = tell(walk, JUP_VISIT_FAILED, frame.entry, status);
    if (rc >= 0)
        rc = tell(walk, JUP_VISIT_LEAVE, frame.entry, 0);
    return JUP_MIN(rc, 0);
}

static int advance(struct walk *walk)
{
    struct frame *frame = &walk->frames.items[walk->frames.count - 1];
    const struct jup_entry *entry;

    if (walk->frames.count > JUP_DEPTH_MAX)
        return leave(walk,
                     jup_fail(JUP_ETOOBIG, "the tree is over %d directories deep", JUP_DEPTH_MAX));
    int rc = frame->dir ? 0
                        : jup_store_note_missing(
                              walk->store,
                              jup_dir_open(walk->store, &frame->entry->ref.score, &frame->dir));

    if (rc || frame->next == jup_dir_count(frame->dir) ||
        (rc = jup_dir_at(frame->dir, frame->next++, &entry)))
        return rc == JUP_ECANCELED ? rc : leave(walk, rc);
    rc = jup_path_set(&walk->path, frame->path_size, entry->name);
    return rc ? rc : enter(walk, entry);
}

static int run(struct walk *walk, const struct jup_entry *top)
{
    int rc = enter(walk, top);

    while (!rc && walk->frames.count)
        rc = advance(walk);
    while (walk->frames.count)
        jup_dir_close(walk->frames.items[--walk->frames.count].dir);
    free(walk->frames.items);
    jup_buffer_free(&walk->path);
    return rc;
}

int jup_tree_walk(struct jup_store *store, const struct jup_entry *top, jup_visit_fn *visit,
                  void *context)
{
    return run(&(struct walk){.store = store,
                              .visit = visit,
                              .context = context,
                              .guard = {.store = store, .tops = {top}}},
               top);
}

int jup_tree_walk_measured(struct jup_store *store, const struct jup_entry *top,
                           jup_visit_fn *visit, void *context)
{
    return run(&(struct walk){.store = store, .visit = visit, .context = context}, top);
}
