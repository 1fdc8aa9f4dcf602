#include "store/tree/node.h"

#include <string.h>
#include <sys/stat.h>

#include "store/api/backend.h"
#include "store/tree/entry.h"

enum {
    MAGIC_SIZE = 24,
    VERSION_AT = 24,
    TYPE_AT = 25,
    LEVEL_AT = 26,
    COUNT_AT = 28,
    VERSION = 1
};

static const char magic[MAGIC_SIZE + 1] = "\x89Jupiter node\r\n\x1a\n\x5d\xc3\x07\xe1\x9a\x44\xb6";

bool jup_node_has_magic(const void *data, size_t size)
{
    return size >= MAGIC_SIZE && memcmp(data, magic, MAGIC_SIZE) == 0;
}

void jup_node_pack_header(uint8_t header[JUP_NODE_HEADER_SIZE], enum jup_type type, unsigned level,
                          size_t count)
{
    memset(header, 0, JUP_NODE_HEADER_SIZE);
    memcpy(header, magic, MAGIC_SIZE);
    header[VERSION_AT] = VERSION;
    header[TYPE_AT] = (uint8_t)type;
    header[LEVEL_AT] = (uint8_t)level;
    jup_save(header + COUNT_AT, 4, count);
}

void jup_child_pack(const struct jup_child *child, struct jup_buffer *out)
{
    jup_ref_pack(&child->ref, out);
    if (child->name)
        jup_buffer_add(out, child->name, strlen(child->name) + 1);
}

struct jup_child jup_child_of_entry(const struct jup_entry *entry)
{
    struct jup_child child = {.name = entry->name, .ref.size = entry->name[0] != '\0'};

    if (entry->name[0])
        child.ref.links = S_ISDIR(entry->mode) ? entry->ref.links : entry->link.count > 0;
    return child;
}

int jup_fail_malformed(const struct jup_score *score, const char *why)
{
    return jup_fail(JUP_ECORRUPT, "block %s is not a sound tree node: %s", JUP_HEX(score), why);
}

int jup_fail_missing(struct jup_store *store, const char *what)
{
    (void)jup_store_note_missing(store, JUP_EABSENT);
    return jup_fail(JUP_ECORRUPT, "%s, though %s needs it; run 'jupiter check'",
                    jup_error_message(), what);
}

/* Like the other parse_ functions below, it returns what is wrong, or NULL. */
static const char *parse_file_child(const struct jup_node *node, struct jup_cursor *cursor,
                                    struct jup_child *child)
{
    const struct jup_ref *ref = &child->ref;

    child->ref = jup_ref_unpack(cursor);
    bool hole = jup_score_is_zero(&ref->score);

    if (ref->size == 0 || ref->holes > ref->size)
        return "a child's size is impossible";
    if (node->level > 0)
        return hole ? "a child has no score" : NULL;
    if (hole ? ref->holes != ref->size : ref->holes || ref->size > JUP_BLOCK_MAX)
        return "a chunk's size is impossible";
    return NULL;
}

static const char *parse_dir_child(struct jup_node *node, struct jup_cursor *cursor,
                                   struct jup_child *child)
{
    if (node->level == 0) {
        struct jup_entry *entry = &node->entries.items[node->entries.count++];
        const char *fault = jup_entry_unpack(cursor, entry);

        if (fault)
            return fault;
        *child = jup_child_of_entry(entry);
    } else {
        child->ref = jup_ref_unpack(cursor);
        child->name = jup_cursor_string(cursor, JUP_ENTRY_NAME_MAX);
        /* A listing would skip a child of size 0, and so never find that the size is false. */
        if (child->name[0] && child->ref.size == 0)
            return "a child's size is impossible";
    }
    if (child > node->children.items && strcmp(child[-1].name, child->name) >= 0)
        return "its names are out of order";
    return NULL;
}

static const char *parse_children(struct jup_node *node, size_t count)
{
    struct jup_cursor cursor = jup_cursor_over(node->block.data + JUP_NODE_HEADER_SIZE,
                                               node->block.size - JUP_NODE_HEADER_SIZE);

    while (node->children.count < count) {
        struct jup_child *child = &node->children.items[node->children.count++];

        *child = (struct jup_child){0};
        const char *fault = node->type == JUP_TYPE_FILE ? parse_file_child(node, &cursor, child)
                                                        : parse_dir_child(node, &cursor, child);

        if (cursor.failed)
            return "it is cut short";
        if (fault)
            return fault;
        if (child->ref.size > INT64_MAX - node->ref.size ||
            child->ref.holes > INT64_MAX - node->ref.holes)
            return "its size overflows";
        child->start = node->ref.size;
        node->ref.size += child->ref.size;
        node->ref.holes += child->ref.holes;
    }
    return cursor.left ? "it has bytes left over" : NULL;
}

int jup_node_parse(struct jup_node *node)
{
    const uint8_t *header = node->block.data;

    node->children.count = node->entries.count = 0;
    node->ref = (struct jup_ref){.score = node->ref.score};
    node->level = 0;
    if (!jup_node_has_magic(header, node->block.size)) {
        node->type = JUP_TYPE_BLOCK;
        node->ref.size = node->block.size;
        return 0;
    }
    if (node->block.size < JUP_NODE_HEADER_SIZE)
        return jup_fail_malformed(&node->ref.score, "it is cut short");
    if (header[VERSION_AT] > VERSION)
        return jup_fail(JUP_EVERSION,
                        "block %s is a tree node of format %d, which is newer than this program; "
                        "upgrade Jupiter",
                        JUP_HEX(&node->ref.score), header[VERSION_AT]);
    size_t count = jup_load(header + COUNT_AT, 4);

    node->type = header[TYPE_AT];
    node->level = header[LEVEL_AT];
    if (header[VERSION_AT] != VERSION || header[LEVEL_AT + 1] ||
        (node->type != JUP_TYPE_FILE && node->type != JUP_TYPE_DIRECTORY) ||
        node->level >= JUP_NODE_LEVELS || count == 0 || count > JUP_NODE_ITEMS_MAX)
        return jup_fail_malformed(&node->ref.score, "its header is impossible");
    int rc = jup_array_reserve(&node->children, count);

    if (!rc && node->type == JUP_TYPE_DIRECTORY && node->level == 0)
        rc = jup_array_reserve(&node->entries, count);
    const char *fault = rc ? NULL : parse_children(node, count);

    return fault ? jup_fail_malformed(&node->ref.score, fault) : rc;
}

static int read_block(struct jup_node *node, struct jup_store *store, size_t capacity)
{
    int rc = jup_buffer_reset(&node->block, capacity);
    struct jup_read read = {
        .score = node->ref.score, .buffer = node->block.data, .capacity = capacity};

    if (!rc)
        rc = jup_store_read(store, &read, 1);
    node->block.size = rc ? 0 : read.size;
    return rc;
}

/* Gives back the buffer's spare capacity. A failure to do so is harmless. */
static void trim(struct jup_buffer *block)
{
    uint8_t *data = block->size ? realloc(block->data, block->size) : NULL;

    if (data) {
        block->data = data;
        block->capacity = block->size;
    }
}

int jup_node_load(struct jup_node *node, struct jup_store *store, const struct jup_score *score,
                  size_t capacity)
{
    /* Nearly all nodes are small, and a deep walk holds many. */
    size_t guess = JUP_MIN(capacity, JUP_MAX(node->block.capacity, 32 * JUP_KIB));
    bool is_reused = node->block.capacity > 0;

    node->ref.score = *score;
    int rc = read_block(node, store, guess);

    if (rc == JUP_ETOOBIG && guess < capacity)
        rc = read_block(node, store, capacity);
    if (rc == JUP_ETOOBIG)
        return jup_fail_malformed(score, "it is larger than its parent says");
    if (!is_reused)
        trim(&node->block);
    return rc ? rc : jup_node_parse(node);
}

size_t jup_file_root_capacity(const struct jup_ref *file)
{
    return JUP_MIN(JUP_MAX(file->size, JUP_NODE_HEADER_SIZE + JUP_CHILD_SIZE), JUP_BLOCK_MAX);
}

int jup_node_load_file(struct jup_node *node, struct jup_store *store, const struct jup_ref *file)
{
    size_t capacity = jup_file_root_capacity(file);
    int rc = file->size <= JUP_BLOCK_MAX ? jup_buffer_reset(&node->block, capacity) : 0;

    if (!rc)
        rc = jup_node_load(node, store, &file->score, capacity);
    if (!rc && (node->type == JUP_TYPE_DIRECTORY || node->ref.size != file->size))
        return jup_fail_malformed(&file->score, "it is not the file that its directory says");
    return rc;
}

int jup_node_load_dir(struct jup_node *node, struct jup_store *store, const struct jup_score *score)
{
    int rc = jup_node_load(node, store, score, JUP_BLOCK_MAX);

    if (!rc && node->type != JUP_TYPE_DIRECTORY)
        return jup_fail(JUP_EINVAL, "%s is not a directory", JUP_HEX(score));
    if (!rc && node->children.items[0].name[0])
        return jup_fail_malformed(score, "it is only a part of a directory");
    return rc;
}

const char *jup_node_child_limit(const struct jup_node *node, size_t child, const char *limit)
{
    return child + 1 < node->children.count ? node->children.items[child + 1].name : limit;
}

int jup_node_load_child(struct jup_node *node, struct jup_store *store,
                        const struct jup_node *parent, size_t child, const char *limit)
{
    const struct jup_child *claim = &parent->children.items[child];
    int rc = jup_node_load(node, store, &claim->ref.score, JUP_BLOCK_MAX);

    if (rc == JUP_EABSENT)
        return jup_fail_missing(store, "a tree");
    if (rc)
        return rc;
    if (node->type != parent->type || node->level + 1 != parent->level)
        return jup_fail_malformed(&parent->ref.score, "a child is of the wrong kind or level");
    if (node->ref.size != claim->ref.size || node->ref.holes != claim->ref.holes)
        return jup_fail_malformed(&parent->ref.score, "a child's size is untrue");
    if (claim->name &&
        (strcmp(claim->name, node->children.items[0].name) != 0 ||
         (limit && strcmp(node->children.items[node->children.count - 1].name, limit) >= 0)))
        return jup_fail_malformed(&parent->ref.score, "its names are out of order");
    return 0;
}

void jup_node_free(struct jup_node *node)
{
    jup_buffer_free(&node->block);
    jup_array_free(&node->children);
    jup_array_free(&node->entries);
}

int jup_object_stat(struct jup_store *store, const struct jup_score *score, enum jup_type *type,
                    struct jup_ref *ref)
{
    struct jup_node node = {0};
    int rc = jup_node_load(&node, store, score, JUP_BLOCK_MAX);

    *type = node.type;
    *ref = node.ref;
    jup_node_free(&node);
    return rc;
}
