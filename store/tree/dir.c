/* Reading directories, and making changed copies of them. */
#include <string.h>

#include "store/tree/builder.h"
#include "store/tree/cursor.h"

struct jup_dir {
    struct jup_tree_cursor tree_cursor;
};

int jup_dir_open(struct jup_store *store, const struct jup_score *score, struct jup_dir **dir)
{
    *dir = calloc(1, sizeof **dir);
    if (!*dir)
        return jup_fail_memory();
    (*dir)->tree_cursor.store = store;
    int rc = jup_node_load_dir(&(*dir)->tree_cursor.root, store, score);

    if (rc) {
        jup_dir_close(*dir);
        *dir = NULL;
    }
    return rc;
}

void jup_dir_close(struct jup_dir *dir)
{
    if (dir)
        jup_tree_cursor_free(&dir->tree_cursor);
    free(dir);
}

uint64_t jup_dir_count(const struct jup_dir *dir)
{
    return dir->tree_cursor.root.ref.size;
}

static int seek_entry(struct jup_dir *dir, uint64_t place, const char *name,
                      const struct jup_entry **entry)
{
    struct jup_tree_item item;
    int rc = jup_tree_cursor_seek(&dir->tree_cursor, place, name, &item);

    if (!rc)
        *entry = &item.node->entries.items[item.child];
    return rc;
}

int jup_dir_find(struct jup_dir *dir, const char *name, const struct jup_entry **entry)
{
    int rc = seek_entry(dir, 0, name, entry);

    if (!rc && strcmp((*entry)->name, name) != 0)
        return jup_fail(JUP_EABSENT, "there is no '%s' in the directory", name);
    return rc;
}

int jup_dir_at(struct jup_dir *dir, uint64_t place, const struct jup_entry **entry)
{
    if (place >= jup_dir_count(dir))
        return jup_fail(JUP_EABSENT, "the directory has no more entries");
    return seek_entry(dir, place, NULL, entry);
}

struct update {
    struct jup_sink sink;
    struct jup_builder builder;
    const struct jup_entry *next, *end; /* the changes still to make */
};

static bool changes_before(const struct update *update, const char *limit)
{
    return update->next < update->end && (!limit || strcmp(update->next->name, limit) < 0);
}

static int apply_next(struct update *update)
{
    const struct jup_entry *change = update->next++;
    int rc = change->mode ? jup_builder_add_entry(&update->builder, change) : 0;

    return rc ? rc : jup_sink_flush_if_full(&update->sink);
}

static int apply_before(struct update *update, const char *limit)
{
    int rc = 0;

    while (!rc && changes_before(update, limit))
        rc = apply_next(update);
    return rc;
}

static int merge_entry(struct update *update, const struct jup_entry *old)
{
    int rc = apply_before(update, old->name);

    if (rc)
        return rc;
    if (update->next < update->end && strcmp(update->next->name, old->name) == 0)
        return apply_next(update);
    return jup_builder_add_entry(&update->builder, old);
}

/*
 * Takes over each child that no change touches. A child with no limit is the last of its level. It
 * was ended by the directory's end and not by its own content, so it is always rebuilt.
 */
static int merge_node(struct update *update, const struct jup_node *node, const char *limit)
{
    struct jup_node lower = {0};
    int rc = 0;

    for (size_t i = 0; !rc && i < node->children.count; i++) {
        const char *child_limit = jup_node_child_limit(node, i, limit);

        if (node->level == 0) {
            rc = merge_entry(update, &node->entries.items[i]);
        } else if (child_limit && !changes_before(update, child_limit) &&
                   jup_builder_is_empty_below(&update->builder, node->level)) {
            rc = jup_builder_add(&update->builder, node->level, &node->children.items[i]);
        } else {
            rc = jup_node_load_child(&lower, update->sink.store, node, i, child_limit);
            if (!rc)
                rc = merge_node(update, &lower, child_limit);
        }
    }
    jup_node_free(&lower);
    return rc ? rc : apply_before(update, limit);
}

static int check_changes(const struct jup_score *base, const struct jup_entry *changes,
                         size_t count)
{
    bool has_own = count && !changes[0].name[0];

    if (has_own ? changes[0].mode == 0 : !base)
        return jup_fail(JUP_EINVAL, "a directory needs an entry for itself, with an empty name");
    for (size_t i = 1; i < count; i++)
        if (strcmp(changes[i - 1].name, changes[i].name) >= 0)
            return jup_fail(JUP_EINVAL, "the entry '%.200s' is out of order", changes[i].name);
    return 0;
}

int jup_dir_update(struct jup_store *store, const struct jup_score *base,
                   const struct jup_entry *changes, size_t count, struct jup_ref *result)
{
    struct update update = {
        .sink = {.store = store, .flags = JUP_WRITE_RESERVE},
        .builder = {.sink = &update.sink, .type = JUP_TYPE_DIRECTORY},
        .next = changes,
        .end = count ? changes + count : changes,
    };
    struct jup_node root = {0};
    int rc = check_changes(base, changes, count);

    if (!rc && base)
        rc = jup_node_load_dir(&root, store, base);
    if (!rc)
        rc = merge_node(&update, &root, NULL);
    if (!rc)
        rc = jup_builder_finish(&update.builder, result);
    if (!rc)
        rc = jup_sink_flush(&update.sink);
    jup_node_free(&root);
    jup_builder_free(&update.builder);
    jup_sink_free(&update.sink);
    return rc;
}
