/* Loading the stored ingest tree into memory, and unloading what is not in use. */
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#include "fuse/tree.h"
#include "store/base/system.h"
#include "store/tree/entry.h"
#include "store/tree/measure.h"

/* A hard-linked file that has been met while the tree is being opened. */
struct link_group {
    RB_ENTRY(link_group) link;
    struct jup_score key;
    struct node *node;
};

RB_HEAD(link_groups, link_group);

static int compare_mets(const struct link_group *a, const struct link_group *b)
{
    return memcmp(&a->key, &b->key, sizeof a->key);
}

RB_GENERATE_INTERNAL(link_groups, link_group, link, compare_mets, __attribute__((unused)) static)

/* Finds the entry's hard-link group, or starts the group with no node yet. */
static int find_group(struct link_groups *link_groups, const struct node *directory,
                      const struct jup_entry *entry, struct link_group **link_group)
{
    uint64_t scope[2] = {0, entry->link.up};
    struct link_group wanted = {0};

    for (; scope[1] > 0 && parent_of(directory); scope[1]--)
        directory = parent_of(directory);
    scope[0] = directory->number;
    int rc = jup_link_digest(scope, sizeof scope, entry, &wanted.key);

    if (rc || (*link_group = RB_FIND(link_groups, link_groups, &wanted)))
        return rc;
    if (!(*link_group = malloc(sizeof **link_group)))
        return jup_fail_memory();
    **link_group = wanted;
    RB_INSERT(link_groups, link_groups, *link_group);
    return 0;
}

/* number is the inode number that the file had before it was unloaded, or 0. */
static int load_entry(struct tree *tree, struct node *directory, const struct jup_entry *entry,
                      uint64_t number, struct link_groups *link_groups)
{
    struct link_group alone = {0}, *link_group = &alone;
    struct link *link;
    int rc = entry->link.count && link_groups
                 ? find_group(link_groups, directory, entry, &link_group)
                 : 0;

    if (rc || (!link_group->node && (rc = node_create(tree, entry, &link_group->node))))
        return rc;
    if (number)
        link_group->node->number = number;
    if ((rc = link_attach(tree, directory, entry->name, link_group->node, &link)))
        node_drop(tree, link_group->node, 0);
    else
        link->group = entry->link;
    return rc;
}

static int load(struct tree *tree, struct node *directory, struct link_groups *link_groups)
{
    struct folder *folder = directory->folder;
    struct jup_dir *dir = NULL;
    size_t taken = 0;
    int rc = jup_dir_open(tree->store, &directory->safe.score, &dir);

    for (uint64_t place = 0; !rc && place < jup_dir_count(dir); place++) {
        const struct jup_entry *entry;

        if ((rc = jup_dir_at(dir, place, &entry)) || link_find(directory, entry->name))
            continue;
        bool had_number = taken < folder->dropped_numbers.count;

        rc = load_entry(tree, directory, entry,
                        had_number ? folder->dropped_numbers.items[taken] : 0, link_groups);
        taken += !rc && had_number;
    }
    jup_dir_close(dir);

    /* After a failure, the next attempt goes on where this one stopped. */
    if ((folder->dropped_numbers.count -= taken) == 0)
        jup_array_free(&folder->dropped_numbers);
    else
        memmove(folder->dropped_numbers.items, folder->dropped_numbers.items + taken,
                folder->dropped_numbers.count * sizeof(uint64_t));
    folder->loaded = rc == 0;
    return rc == JUP_EABSENT || rc == JUP_EINVAL ? JUP_ECORRUPT : rc;
}

int folder_load(struct tree *tree, struct node *directory)
{
    return directory->folder->loaded ? 0 : load(tree, directory, NULL);
}

/* Tools such as tar notice if an inode's number changes, so the numbers are kept. */
void folder_unload_if_idle(struct tree *tree, struct node *directory)
{
    struct folder *folder = directory->folder;
    struct link *link, *next;

    if (directory->holds || folder->dirty || !folder->loaded)
        return;
    RB_FOREACH_SAFE (link, links, &folder->children, next) {
        const struct node *node = link->node;

        if (node->folder || node->holds || node->link_count > 1 || node->lost ||
            (S_ISREG(node->mode) && jup_score_is_zero(&node->safe.score)))
            continue;
        if (jup_array_push(&folder->dropped_numbers, node->number))
            return;
        link_free(tree, link);
        folder->loaded = false;
    }
}

/* A few blocks of a stored tree can stand for more entries than there is memory to load. */
static int check_hard_links_fit(struct tree *tree)
{
    uint64_t memory_bytes = (uint64_t)sysconf(_SC_PHYS_PAGES) * (uint64_t)sysconf(_SC_PAGESIZE);
    struct jup_tree_size volume;
    int rc = jup_tree_measure(tree->store, &tree->root->safe.score,
                              &(struct jup_measure_options){.only_with_links = true}, &volume);

    if (!rc &&
        volume.entries * sizeof(struct link) + volume.inodes * sizeof(struct node) > memory_bytes)
        return jup_fail(JUP_ETOOBIG,
                        "its directories with hard links have %" PRIu64
                        " entries, which is too many for this machine's memory",
                        volume.entries);
    return rc;
}

static int load_hard_links(struct tree *tree)
{
    JUP_ARRAY(struct node *) pending = {0};
    struct link_groups link_groups = RB_INITIALIZER(&link_groups);
    int rc = jup_array_push(&pending, tree->root);

    while (!rc && pending.count) {
        struct node *directory = pending.items[--pending.count];
        struct link *link;

        if (directory->safe.links == 0 || (rc = load(tree, directory, &link_groups)))
            continue;
        RB_FOREACH (link, links, &directory->folder->children) {
            if (!rc && link->node->folder)
                rc = jup_array_push(&pending, link->node);
        }
    }
    struct link_group *link_group, *next;

    RB_FOREACH_SAFE (link_group, link_groups, &link_groups, next) {
        RB_REMOVE(link_groups, &link_groups, link_group);

        /* The tree may be part of a larger one, which held the file's other links. */
        if (!rc && link_group->node->link_count == 1) {
            LIST_FIRST(&link_group->node->links)->group = (struct jup_link){0};
            node_mark(link_group->node);
        }
        free(link_group);
    }
    free(pending.items);
    return rc;
}

int tree_open(struct mount *mount, const struct jup_score *score, const char *spool_directory,
              struct tree **out)
{
    struct tree *tree = *out = malloc(sizeof *tree);
    struct jup_entry *stored = NULL;
    const struct jup_entry fresh = {
        .name = "",
        .mode = S_IFDIR | (mount->enforces ? S_ISVTX | 0777 : 0755),
        .uid = mount->uid,
        .gid = mount->gid,
        .mtime = mount->started.tv_sec,
    };

    if (!tree)
        return jup_fail_memory();
    *tree = (struct tree){
        .store = mount->store,
        .spool_directory = spool_directory,
        .lock = JUP_MUTEX(JUP_LOCK_INGEST_TREE),
        .next_number = FIRST_NODE_NUMBER,
    };
    int rc = jup_random_fill(&tree->next_generation, sizeof tree->next_generation);

    if (!rc && score)
        rc = jup_tree_find(mount->store, score, "", &stored);
    if (!rc && stored && !S_ISDIR(stored->mode))
        rc = jup_fail(JUP_EINVAL, "it points at a file, not a directory");
    if (!rc)
        rc = node_create(tree, stored ? stored : &fresh, &tree->root);
    free(stored);
    if (!rc && tree->root->safe.links)
        rc = check_hard_links_fit(tree);
    return rc ? rc : load_hard_links(tree);
}
