#include "support/samples.h"

#include "support/tree.h"

enum {
    LEAVES = 5 /* in a branch */
};

struct tree trees[SAMPLE_TREES];

static void add_block(struct tree *tree, struct jup_score score)
{
    struct jup_read read = {.score = score, .buffer = must_allocate(JUP_KIB), .capacity = JUP_KIB};

    assert_ok(jup_store_read(the_store, &read, 1));
    tree->blocks[tree->count++] = (struct jup_write){read.buffer, read.size, score};
    tree->score = score;
}

static struct jup_entry add_leaf(struct tree *tree, const char *name, size_t number)
{
    char text[32];

    snprintf(text, sizeof text, "leaf %zu", number);
    struct jup_entry entry = entry_file(name, text);

    add_block(tree, entry.ref.score);
    return entry;
}

static struct jup_entry add_branch(struct tree *tree, const char *name, size_t number)
{
    static const char *const names[LEAVES] = {"a", "b", "c", "d", "e"};
    struct jup_entry entries[1 + LEAVES] = {OWN_ENTRY};

    for (size_t i = 0; i < LEAVES; i++)
        entries[1 + i] = add_leaf(tree, names[i], LEAVES * number + i);
    struct jup_ref branch = directory_store(entries, JUP_COUNT(entries));

    add_block(tree, branch.score);
    return entry_directory(name, branch);
}

int samples_make(void **state)
{
    store_case_begin(state);
    for (size_t i = 0; i < SAMPLE_TREES - 1; i++) {
        struct jup_entry first = add_branch(&trees[i], "first", i / 2);
        struct jup_entry second = add_branch(&trees[i], "second", SAMPLE_TREES + (i + 1) / 2);

        add_block(&trees[i], DIRECTORY(first, second).score);
    }
    add_leaf(&trees[SAMPLE_TREES - 1], "alone", SIZE_MAX);
    return store_case_end(state);
}

int samples_free(void **state)
{
    (void)state;
    for (struct tree *tree = trees; tree < trees + SAMPLE_TREES; tree++)
        while (tree->count)
            free((void *)tree->blocks[--tree->count].data);
    return 0;
}

void tree_write(struct jup_store *store, const struct tree *tree, unsigned branches)
{
    for (size_t i = 0; i < tree->count; i++)
        if (i == tree->count - 1 || branches & (i <= LEAVES ? FIRST_BRANCH : SECOND_BRANCH))
            store_put(store, tree->blocks[i].data, tree->blocks[i].size, 0);
}

void tree_expect(struct jup_store *store, const struct tree *tree)
{
    blocks_expect(store, &(struct blocks){(struct jup_write *)tree->blocks, tree->count});
}
