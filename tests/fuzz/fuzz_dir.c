/*
 * Directory nodes and entries: listing, finding, walking and updating.
 *
 * An input is a piece of changes, each a flag for removal (1) and a packed entry, and a forest.
 */
#include <jupiter/tree.h>
#include <sys/stat.h>

#include "fuzz/forest.h"
#include "store/tree/entry.h"

enum {
    CHANGES_MAX = 32,
    VISITS_MAX = 64 /* shared subtrees can make a small input a vast tree */
};

typedef JUP_ARRAY(struct jup_entry *) listing;

/* A score may well be that of no directory. */
static bool opened(int code)
{
    return code != JUP_EINVAL && accepted(code);
}

static bool entries_equal(const struct jup_entry *a, const struct jup_entry *b)
{
    struct jup_buffer first = {0}, second = {0};

    jup_entry_pack(a, &first);
    jup_entry_pack(b, &second);
    bool equal = bytes_equal(first.data, first.size, second.data, second.size);

    jup_buffer_free(&first);
    jup_buffer_free(&second);
    return equal;
}

static void check_entry(const struct jup_entry *entry)
{
    struct jup_buffer packed = {0};
    struct jup_entry again;
    struct jup_xattr xattr;
    size_t offset = 0;

    require(!strchr(entry->name, '/') && strlen(entry->name) <= JUP_ENTRY_NAME_MAX);
    require(strcmp(entry->name, ".") != 0 && strcmp(entry->name, "..") != 0);
    require(entry->mtime_ns < 1000000000 && entry->ref.size <= INT64_MAX);
    require(!S_ISLNK(entry->mode) || entry->target[0]);
    for (const char *last = ""; jup_xattr_next(entry->xattrs, entry->xattrs_size, &offset, &xattr);
         last = xattr.name)
        require(strcmp(last, xattr.name) < 0);
    require(offset == entry->xattrs_size);

    jup_entry_pack(entry, &packed);
    struct jup_cursor cursor = jup_cursor_over(packed.data, packed.size);

    require(!jup_entry_unpack(&cursor, &again) && jup_cursor_done(&cursor));
    require(entries_equal(entry, &again));
    jup_buffer_free(&packed);
}

static void keep(listing *entries, const struct jup_entry *entry)
{
    struct jup_entry *copy;

    check_entry(entry);
    require(entries->count ? strcmp(entries->items[entries->count - 1]->name, entry->name) < 0
                           : !entry->name[0] && S_ISDIR(entry->mode));
    require_ok(jup_entry_clone(entry, &copy));
    require_ok(jup_array_push(entries, copy));
}

static void listing_free(listing *entries)
{
    for (size_t i = 0; i < entries->count; i++)
        free(entries->items[i]);
    jup_array_free(entries);
}

/* Lists the directory's own entry and then the others, as far as they can be read. */
static bool list(struct jup_store *store, const struct jup_score *score, listing *entries)
{
    const struct jup_entry *entry;
    struct jup_dir *dir;

    if (!opened(jup_dir_open(store, score, &dir)))
        return false;
    bool sound = accepted(jup_dir_find(dir, "", &entry));

    if (sound)
        keep(entries, entry);
    for (uint64_t i = 0; sound && i < jup_dir_count(dir); i++)
        if ((sound = accepted(jup_dir_at(dir, i, &entry))))
            keep(entries, entry);
    for (size_t i = entries->count; i-- > 0;) {
        require_ok(jup_dir_find(dir, entries->items[i]->name, &entry));
        require(entries_equal(entry, entries->items[i]));
    }
    require(jup_dir_at(dir, jup_dir_count(dir), &entry) == JUP_EABSENT);
    require(!accepted(jup_dir_find(dir, "m/", &entry)));
    jup_dir_close(dir);
    return sound;
}

struct walk {
    struct jup_store *store;
    struct jup_score root;
    size_t visits, depth;
    bool failed;
};

static int check_visit(void *context, const struct jup_visit *visit)
{
    struct walk *walk = context;
    struct jup_entry *found;

    if (visit->kind == JUP_VISIT_FAILED) {
        require(!opened(visit->status));
        walk->failed = true;
        return 0;
    }
    walk->depth -= visit->kind == JUP_VISIT_LEAVE;
    require(visit->depth == walk->depth);
    if (visit->kind == JUP_VISIT_LEAVE)
        return 0;
    if (++walk->visits > VISITS_MAX)
        return JUP_WALK_SKIP;
    require_ok(jup_tree_find(walk->store, &walk->root, visit->path, &found));
    require(entries_equal(found, visit->entry));
    free(found);
    walk->depth += S_ISDIR(visit->entry->mode);
    return 0;
}

static bool check_walk(struct jup_store *store, const struct jup_score *root)
{
    struct walk walk = {.store = store, .root = *root};
    struct jup_entry *top;

    if (!opened(jup_tree_find(store, root, "", &top)))
        return false;
    require_ok(jup_tree_walk(store, top, check_visit, &walk));
    require(walk.depth == 0 && walk.visits > 0);
    free(top);
    return !walk.failed;
}

/* Takes changes for as long as they are sound and in order. */
static size_t take_changes(struct jup_cursor *piece, struct jup_entry *changes)
{
    size_t count = 0;

    for (; count < CHANGES_MAX; count++) {
        struct jup_entry *change = &changes[count];
        bool removes = jup_cursor_int(piece, 1) & 1;

        if (jup_entry_unpack(piece, change) ||
            (count && strcmp(change[-1].name, change->name) >= 0))
            break;
        if (removes && change->name[0])
            change->mode = 0;
    }
    return count;
}

static void check_merged(const listing *before, const struct jup_entry *changes, size_t count,
                         const listing *after)
{
    size_t old = 0, change = 0, place = 0;

    while (old < before->count || change < count) {
        int order = old == before->count ? 1 : -1;

        if (old < before->count && change < count)
            order = strcmp(before->items[old]->name, changes[change].name);
        const struct jup_entry *expected = order < 0 ? before->items[old] : &changes[change++];

        old += order <= 0;
        if (expected->mode)
            require(place < after->count && entries_equal(after->items[place++], expected));
    }
    require(place == after->count);
}

bool fuzz_run(struct jup_cursor input)
{
    struct jup_cursor piece = piece_take(&input);
    struct jup_entry changes[CHANGES_MAX];
    size_t count = take_changes(&piece, changes);
    listing before = {0}, after = {0};
    struct jup_score root;
    struct jup_ref result;
    struct jup_store *store = forest_open(&input, &root);
    bool listed = list(store, &root, &before), walked = check_walk(store, &root);
    int rc = jup_dir_update(store, &root, changes, count, &result);
    bool updated = rc != JUP_ETOOBIG && opened(rc);

    require(!listed || updated || rc == JUP_ETOOBIG);
    if (updated && list(store, &result.score, &after) && listed) {
        require(result.size + 1 == after.count);
        check_merged(&before, changes, count, &after);
    } else {
        require(!listed || !updated);
    }
    listing_free(&before);
    listing_free(&after);
    require_ok(jup_store_close(store));
    return listed && walked && updated;
}

static void seed_leaf(struct jup_buffer *seed, const struct jup_entry *entries, size_t count)
{
    struct jup_buffer items = {0};

    for (size_t i = 0; i < count; i++)
        jup_entry_pack(&entries[i], &items);
    seed_node(seed, JUP_TYPE_DIRECTORY, 0, count, &items);
}

/* The children are the blocks from first on. */
static void seed_branch(struct jup_buffer *seed, unsigned level, uint8_t first,
                        const char *const *names, size_t count)
{
    struct jup_buffer items = {0};

    for (size_t i = 0; i < count; i++)
        jup_child_pack(&(struct jup_child){.ref.score = score_link(first++), .name = names[i]},
                       &items);
    seed_node(seed, JUP_TYPE_DIRECTORY, level, count, &items);
}

static void seed_changes(struct jup_buffer *seed, const char *names)
{
    struct jup_buffer piece = {0};

    for (size_t i = 0; names[i]; i++) {
        jup_buffer_add_int(&piece, 1, i % 2);
        jup_entry_pack(
            &(struct jup_entry){.name = (char[]){names[i], 0}, .mode = S_IFIFO, .link.count = 2},
            &piece);
    }
    piece_move(seed, &piece);
}

void fuzz_seed(struct jup_buffer *seed)
{
    static const char xattrs[] = "user.a\0\0\0\0\1xuser.b\0\0\0\0";
    const struct jup_entry entries[] = {
        {.name = "", .mode = S_IFDIR | 0755, .xattrs = xattrs, .xattrs_size = sizeof xattrs},
        {.name = "b", .mode = S_IFREG, .ref.score = score_link(0), .link = {7, 1, 2}},
        {.name = "d", .mode = S_IFLNK, .target = "../b"},
        {.name = "f", .mode = S_IFDIR, .ref.score = score_link(1)},
        {.name = "h", .mode = S_IFCHR, .major = 1, .minor = 3},
        {.name = "j", .mode = S_IFSOCK, .mtime = -1, .mtime_ns = 999999999},
    };
    static const char *const changes[] = {"ab", "ij", "z"};

    for (unsigned level = 0; level < JUP_COUNT(changes); level++) {
        seed_changes(seed, changes[level]);
        seed_block(seed, BLOCK_PLAIN, "content");
        seed_leaf(seed, entries, 3);
        if (level > 0) {
            seed_leaf(seed, entries + 3, 1);
            seed_leaf(seed, entries + 4, 2);
        }
        if (level == 1)
            seed_branch(seed, 1, 1, (const char *[]){"", "f", "h"}, 3);
        if (level == 2) {
            seed_branch(seed, 1, 1, (const char *[]){"", "f"}, 2);
            seed_branch(seed, 1, 3, (const char *[]){"h"}, 1);
            seed_branch(seed, 2, 4, (const char *[]){"", "h"}, 2);
        }
        seed_emit(seed);
    }
}
