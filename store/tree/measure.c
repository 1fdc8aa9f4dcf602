/* A depth-first sum over a stack of nodes. The unread nodes at the top are read as a batch. */
#include "store/tree/measure.h"

#include <inttypes.h>
#include <search.h>
#include <string.h>
#include <sys/stat.h>

#include "store/base/error.h"
#include "store/base/stop.h"
#include "store/tree/node.h"

enum {
    BATCH_NODES = 32,
    BATCH_NODE_BYTES = 32 * 1024, /* a larger one is read again by itself */
    BATCH_STACK_MAX = 64 * 1024,  /* past this, the children of a batch could crowd memory */
    WORTH_KEEPING = 16,           /* reads; a sum that took fewer is worked out again if need be */
    FIRST_WATCH = 1024,           /* the effort, in reads of nodes, at a walk's first measuring */
    ENTRIES_PER_READ = 16,
};

/* The score comes first, so that compare_scores() serves for items too. */
struct item {
    struct jup_score score;
    struct jup_tree_size
        tree_size;       /* complete once it is read, and is the top of the stack again */
    uint64_t reads;      /* of nodes, that it took to find tree_size */
    size_t parent;       /* its place in the stack */
    uint32_t references; /* from that parent */
    bool is_read;
};

struct measuring {
    struct jup_store *store;
    const struct jup_measure_options *options;
    JUP_ARRAY(struct item) stack; /* the first only collects the total */
    void *kept;                   /* a tsearch() tree of items that are complete */
    uint64_t reads;
    struct jup_node node;
    uint8_t *room;
};

static int compare_scores(const void *a, const void *b)
{
    return memcmp(a, b, JUP_SCORE_SIZE);
}

static void add_times(uint64_t *sum, uint64_t value, uint64_t times)
{
    if (__builtin_mul_overflow(value, times, &value) || __builtin_add_overflow(*sum, value, sum))
        *sum = UINT64_MAX;
}

static void count_entry(struct jup_tree_size *tree_size, const struct jup_entry *entry)
{
    tree_size->entries++;
    if (entry->link.count)
        return;
    tree_size->inodes++;
    if (S_ISREG(entry->mode) && entry->ref.size > entry->ref.holes)
        add_times(&tree_size->data_bytes, entry->ref.size - entry->ref.holes, 1);
}

/* Merges the items that have equal scores, from the place `first` to the top of the stack. */
static void merge_siblings(struct measuring *measuring, size_t first)
{
    struct item *items = measuring->stack.items + first;
    size_t count = measuring->stack.count - first, distinct = 0;

    qsort(items, count, sizeof *items, compare_scores);
    for (size_t i = 0; i < count; i++) {
        if (distinct && compare_scores(&items[distinct - 1], &items[i]) == 0)
            items[distinct - 1].references++;
        else
            items[distinct++] = items[i];
    }
    measuring->stack.count = first + distinct;
}

/* Counts the entries of measuring->node into the item at `place`, and pushes the nodes below. */
static int expand(struct measuring *measuring, size_t place)
{
    const struct jup_node *node = &measuring->node;
    size_t first = measuring->stack.count;
    int rc = 0;

    for (size_t i = 0; !rc && node->type == JUP_TYPE_DIRECTORY && i < node->children.count; i++) {
        const struct jup_entry *entry = node->level ? NULL : &node->entries.items[i];
        const struct jup_ref *ref = entry ? &entry->ref : &node->children.items[i].ref;

        if (entry && !entry->name[0])
            continue;
        if (entry)
            count_entry(&measuring->stack.items[place].tree_size, entry);
        if (!entry ||
            (S_ISDIR(entry->mode) && (ref->links || !measuring->options->only_with_links)))
            rc = jup_array_push(
                &measuring->stack,
                ((struct item){.score = ref->score, .parent = place, .references = 1}));
    }
    merge_siblings(measuring, first);
    return rc;
}

static bool ends_all_reading(int code)
{
    return code == JUP_ENOMEM || code == JUP_ECANCELED || code == JUP_EOFFLINE ||
           code == JUP_EPROTOCOL;
}

static int take_read(struct measuring *measuring, size_t place, const struct jup_read *read)
{
    struct jup_node *node = &measuring->node;
    int rc = read->status;

    if (rc == JUP_ETOOBIG) {
        rc = jup_node_load(node, measuring->store, &read->score, JUP_BLOCK_MAX);
    } else if (!rc && !(rc = jup_buffer_reset(&node->block, read->size + 1))) {
        memcpy(node->block.data, read->buffer, read->size);
        node->block.size = read->size;
        rc = jup_node_parse(node);
    }

    /* A failure may have been slow, as when peers were asked, so the result is kept. */
    measuring->stack.items[place].reads = rc ? WORTH_KEEPING : 1;
    measuring->stack.items[place].is_read = true;
    if (rc)
        return ends_all_reading(rc) ? rc : 0;
    return expand(measuring, place);
}

/* True if the item is complete without being read. */
static bool recall(struct measuring *measuring, struct item *item)
{
    struct item *const *found = tfind(item, &measuring->kept, compare_scores);

    if (found) {
        item->tree_size = (*found)->tree_size;
        item->reads = 1;
        item->is_read = true;
    }
    return found;
}

static bool is_among(const struct jup_score *score, const struct jup_read *reads, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (jup_score_equal(score, &reads[i].score))
            return true;
    return false;
}

static int read_batch(struct measuring *measuring)
{
    struct jup_read reads[BATCH_NODES];
    size_t top = measuring->stack.count - 1, count = 0;
    size_t most = top < BATCH_STACK_MAX ? BATCH_NODES : 1;

    for (struct item *item = &measuring->stack.items[top];
         count < most && !item->is_read && !is_among(&item->score, reads, count) &&
         !recall(measuring, item);
         item--, count++)
        reads[count] = (struct jup_read){.score = item->score,
                                         .buffer = measuring->room + count * BATCH_NODE_BYTES,
                                         .capacity = BATCH_NODE_BYTES};
    int rc = count ? jup_store_read(measuring->store, reads, count) : 0;

    rc = ends_all_reading(rc) ? rc : 0;
    measuring->reads += count;
    for (size_t i = 0; !rc && i < count; i++)
        rc = take_read(measuring, top - i, &reads[i]);
    if (!rc && jup_stop_is_due())
        return jup_stop_fail();
    return rc || !measuring->options->report ? rc
                                             : jup_report_progress(measuring->options->report, 0);
}

static int keep(struct measuring *measuring, const struct item *item)
{
    struct item *copy = malloc(sizeof *copy);

    if (!copy)
        return jup_fail_memory();
    *copy = *item;
    struct item *const *kept = tsearch(copy, &measuring->kept, compare_scores);

    if (!kept || *kept != copy)
        free(copy);
    return kept ? 0 : jup_fail_memory(); // NOLINT(clang-analyzer-unix.Malloc): the tree has it
}

/* Adds the top item to its parent. */
static int pop(struct measuring *measuring)
{
    const struct item *item = &measuring->stack.items[--measuring->stack.count];
    struct item *parent = &measuring->stack.items[item->parent];

    add_times(&parent->tree_size.entries, item->tree_size.entries, item->references);
    add_times(&parent->tree_size.inodes, item->tree_size.inodes, item->references);
    add_times(&parent->tree_size.data_bytes, item->tree_size.data_bytes, item->references);
    parent->reads += item->reads < WORTH_KEEPING ? item->reads : 1;
    if (parent->tree_size.entries > JUP_ENTRIES_MAX)
        return jup_fail(JUP_ETOOBIG,
                        "the tree has over %" PRIu64
                        " entries, which is more than any that put stores; name a path within it",
                        JUP_ENTRIES_MAX);
    return item->reads < WORTH_KEEPING ? 0 : keep(measuring, item);
}

int jup_tree_measure(struct jup_store *store, const struct jup_score *directory,
                     const struct jup_measure_options *options, struct jup_tree_size *tree_size)
{
    struct measuring measuring = {
        .store = store, .options = options, .room = malloc((size_t)BATCH_NODES * BATCH_NODE_BYTES)};
    int rc = measuring.room ? jup_array_reserve(&measuring.stack, 2) : jup_fail_memory();

    if (!rc) {
        measuring.stack.items[measuring.stack.count++] = (struct item){.is_read = true};
        measuring.stack.items[measuring.stack.count++] =
            (struct item){.score = *directory, .references = 1};
    }
    while (!rc && measuring.stack.count > 1) {
        bool is_spent = options->reads_max && measuring.reads >= options->reads_max;

        rc = is_spent || measuring.stack.items[measuring.stack.count - 1].is_read
                 ? pop(&measuring)
                 : read_batch(&measuring);
    }
    *tree_size = rc ? (struct jup_tree_size){0} : measuring.stack.items->tree_size;
    tdestroy(measuring.kept, free);
    jup_node_free(&measuring.node);
    free(measuring.stack.items);
    free(measuring.room);
    return rc;
}

int jup_walk_guard_enter(struct jup_walk_guard *guard)
{
    uint64_t effort = ++guard->directories + guard->entries / ENTRIES_PER_READ;
    struct jup_measure_options options = {.reads_max = effort / 4};
    struct jup_tree_size tree_size;
    int rc = 0;

    if (effort < JUP_MAX(2 * guard->measured_effort, FIRST_WATCH))
        return 0;
    guard->measured_effort = effort;
    for (size_t i = 0; !rc && i < JUP_COUNT(guard->tops); i++)
        if (guard->tops[i] && S_ISDIR(guard->tops[i]->mode))
            rc = jup_tree_measure(guard->store, &guard->tops[i]->ref.score, &options, &tree_size);
    return rc;
}
