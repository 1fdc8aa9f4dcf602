#include "store/tree/builder.h"

#include <assert.h>
#include <string.h>

#include "store/base/crc.h"
#include "store/base/error.h"
#include "store/tree/chunker.h"
#include "store/tree/entry.h"

/* Part of the format. Past the minimum, one item in 64 ends its node. */
enum {
    ITEMS_MIN = 16,
    CUT_MASK = 63,
    CUT_BYTES = 64 * 1024
};

/* In a directory only names count, so that changing an entry moves no cut. */
static bool calls_for_cut(const struct jup_child *child, unsigned level)
{
    uint64_t value = child->ref.score.bytes[JUP_SCORE_SIZE - 1];

    if (child->name) {
        value = (uint64_t)level << 32 | jup_crc(0, child->name, strlen(child->name));
        value = JUP_MIX(value);
    }
    return (value & CUT_MASK) == CUT_MASK;
}

static int close_node(struct jup_builder *builder, unsigned level)
{
    struct jup_open_node *node = &builder->levels.items[level];
    struct jup_child child = {.ref = node->ref};

    if (builder->type == JUP_TYPE_DIRECTORY)
        child.name = (const char *)node->block.data + node->first_name_at;
    jup_node_pack_header(node->block.data, builder->type, level, node->count);
    node->count = 0;
    int rc = jup_sink_add(builder->sink, node->block.data, node->block.size, &child.ref.score);

    builder->broken |= rc != 0;
    return rc ? rc : jup_builder_add(builder, level + 1, &child);
}

/*
 * A subtree that is taken over may claim any size and level. So the sums are checked, and the level
 * above the highest takes only one item, the root.
 */
static bool has_room(const struct jup_open_node *node, unsigned level, const struct jup_ref *ref)
{
    return level < JUP_NODE_LEVELS && ref->size <= INT64_MAX - node->ref.size &&
           ref->holes <= INT64_MAX - node->ref.holes;
}

static int add_item(struct jup_builder *builder, unsigned level, const struct jup_child *child,
                    const struct jup_entry *entry)
{
    while (!builder->broken && builder->levels.count <= level)
        builder->broken = jup_array_push(&builder->levels, (struct jup_open_node){0}) != 0;
    if (builder->broken)
        return jup_fail_memory();
    struct jup_open_node *node = &builder->levels.items[level];

    if (node->count && !has_room(node, level, &child->ref)) {
        builder->broken = true;
        return jup_fail(JUP_ETOOBIG, "the tree would be larger than its format allows");
    }
    if (node->count++ == 0) {
        node->ref = (struct jup_ref){0};
        node->first_name_at = JUP_NODE_HEADER_SIZE + (entry ? 0 : JUP_CHILD_SIZE);
        node->block.size = 0;
        jup_buffer_extend(&node->block, JUP_NODE_HEADER_SIZE);
    }
    if (entry)
        jup_entry_pack(entry, &node->block);
    else
        jup_child_pack(child, &node->block);
    builder->broken = node->block.failed;
    if (builder->broken)
        return jup_fail_memory();
    node->ref.score = child->ref.score;
    node->ref.size += child->ref.size;
    node->ref.holes += child->ref.holes;
    if (node->count == JUP_NODE_ITEMS_MAX || node->block.size >= CUT_BYTES ||
        (node->count >= ITEMS_MIN && calls_for_cut(child, level)))
        return close_node(builder, level);
    return 0;
}

int jup_builder_add(struct jup_builder *builder, unsigned level, const struct jup_child *child)
{
    return add_item(builder, level, child, NULL);
}

int jup_builder_add_entry(struct jup_builder *builder, const struct jup_entry *entry)
{
    const char *fault = jup_entry_fault(entry);

    if (fault)
        return jup_fail(JUP_EINVAL, "cannot store '%.200s': %s", entry->name, fault);
    struct jup_child child = jup_child_of_entry(entry);

    return add_item(builder, 0, &child, entry);
}

bool jup_builder_is_empty_below(const struct jup_builder *builder, unsigned level)
{
    for (size_t i = 0; i < JUP_MIN(level, builder->levels.count); i++)
        if (builder->levels.items[i].count)
            return false;
    return true;
}

int jup_builder_finish(struct jup_builder *builder, struct jup_ref *root)
{
    int rc = builder->broken ? jup_fail_memory() : 0;

    for (unsigned level = 0; !rc; level++) {
        assert(level < builder->levels.count);
        const struct jup_open_node *node = &builder->levels.items[level];

        if (level > 0 && level + 1 == builder->levels.count && node->count == 1) {
            *root = node->ref;
            break;
        }
        if (node->count)
            rc = close_node(builder, level);
    }
    return rc;
}

void jup_builder_free(struct jup_builder *builder)
{
    for (size_t i = 0; i < builder->levels.count; i++)
        jup_buffer_free(&builder->levels.items[i].block);
    jup_array_free(&builder->levels);
}
