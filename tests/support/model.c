#include "support/model.h"

#include <openssl/evp.h>
#include <sys/stat.h>
#include <zlib.h>

#include "support/test.h"

const uint8_t model_magic[] = {0x89, 0x4a, 0x75, 0x70, 0x69, 0x74, 0x65, 0x72,
                               0x20, 0x6e, 0x6f, 0x64, 0x65, 0x0d, 0x0a, 0x1a,
                               0x0a, 0x5d, 0xc3, 0x07, 0xe1, 0x9a, 0x44, 0xb6};

/* One level of a tree: its items, packed end to end. */
struct item {
    struct jup_ref ref;
    const char *name;
    size_t end;
};

struct level {
    JUP_ARRAY(struct item) items;
    struct jup_buffer bytes;
};

struct jup_score model_digest(const void *data, size_t size)
{
    struct jup_score score;

    assert_true(EVP_Digest(data, size, score.bytes, NULL, EVP_sha512_256(), NULL));
    return score;
}

static uint64_t mix(uint64_t x)
{
    x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9U;
    x = (x ^ x >> 27) * 0x94d049bb133111ebU;
    return x ^ x >> 31;
}

size_t model_chunk_length(const uint8_t *data, size_t size)
{
    uint64_t hash = 0;
    size_t length = 0;

    while (length < size && length < 262144) {
        hash = 2 * hash + mix((data[length++] + 1U) * 0x9e3779b97f4a7c15U);
        if (length >= 49152 && hash >> (length < 81920 ? 48 : 50) == 0)
            break;
    }
    return length;
}

static void add_string(struct jup_buffer *bytes, const char *text)
{
    jup_buffer_add(bytes, text, strlen(text) + 1);
}

static void add_ref(struct jup_buffer *bytes, struct jup_ref ref)
{
    jup_buffer_add(bytes, ref.score.bytes, 32);
    jup_buffer_add_int(bytes, 8, ref.size);
    jup_buffer_add_int(bytes, 8, ref.holes);
}

static void end_item(struct level *level, struct jup_ref ref, const char *name)
{
    assert_ok(jup_array_push(&level->items, ((struct item){ref, name, level->bytes.size})));
}

static void add_child(struct level *level, struct jup_ref ref, const char *name)
{
    add_ref(&level->bytes, ref);
    if (name)
        add_string(&level->bytes, name);
    end_item(level, ref, name);
}

static bool is_boundary(const struct item *item, uint64_t height)
{
    if (!item->name)
        return item->ref.score.bytes[31] % 64 == 63;
    return mix((height << 32) + crc32_z(0, (const Bytef *)item->name, strlen(item->name))) % 64 ==
           63;
}

static struct jup_score node_score(int type, unsigned height, size_t count, const void *items,
                                   size_t size)
{
    struct jup_buffer node = {0};

    jup_buffer_add(&node, model_magic, MODEL_MAGIC_SIZE);
    jup_buffer_add(&node, (uint8_t[]){1, type, height, 0}, 4);
    jup_buffer_add_int(&node, 4, count);
    jup_buffer_add(&node, items, size);
    struct jup_score score = model_digest(node.data, node.size);

    jup_buffer_free(&node);
    return score;
}

static void level_free(struct level *level)
{
    jup_array_free(&level->items);
    jup_buffer_free(&level->bytes);
}

/* Frees the level. */
static struct jup_ref root_over(struct level *level, int type, unsigned height)
{
    struct level above = {0};
    struct jup_ref node = {0}, last = {0};

    for (size_t i = 0, first = 0, start = 0; i < level->items.count; i++) {
        const struct item *item = &level->items.items[i];
        size_t count = i + 1 - first, size = item->end - start;

        node.size += item->ref.size;
        node.holes += item->ref.holes;
        if (i + 1 < level->items.count && count < 1024 && 32 + size < 65536 &&
            (count < 16 || !is_boundary(item, height)))
            continue;
        node.score = node_score(type, height, count, level->bytes.data + start, size);
        add_child(&above, node, level->items.items[first].name);
        last = node;
        node = (struct jup_ref){0};
        first = i + 1;
        start = item->end;
    }
    level_free(level);
    if (above.items.count > 1)
        return root_over(&above, type, height + 1);
    level_free(&above);
    return last;
}

struct jup_ref model_file(const uint8_t *data, size_t size)
{
    struct level level = {0};

    if (size <= 262144) {
        struct jup_ref block = {.score = model_digest(data, size), .size = size};

        if (size < MODEL_MAGIC_SIZE || memcmp(data, model_magic, MODEL_MAGIC_SIZE) != 0)
            return block;
        add_child(&level, block, NULL);
        return root_over(&level, 1, 0);
    }
    for (size_t at = 0; at < size;) {
        struct jup_ref piece = {0};

        while (at + piece.size < size && data[at + piece.size] == 0)
            piece.size++;
        if (piece.size >= 32768) {
            piece.holes = piece.size;
        } else {
            piece.size = model_chunk_length(data + at, size - at);
            piece.score = model_digest(data + at, piece.size);
        }
        add_child(&level, piece, NULL);
        at += piece.size;
    }
    return root_over(&level, 1, 0);
}

static void add_entry(struct jup_buffer *bytes, const struct jup_entry *entry)
{
    add_string(bytes, entry->name);
    jup_buffer_add_int(bytes, 1, (entry->link.count > 0) + 2 * (entry->xattrs_size > 0));
    jup_buffer_add_int(bytes, 2, entry->mode);
    jup_buffer_add_int(bytes, 8, (uint64_t)entry->uid << 32 | entry->gid);
    jup_buffer_add_int(bytes, 8, (uint64_t)entry->mtime);
    jup_buffer_add_int(bytes, 4, entry->mtime_ns);
    if (S_ISLNK(entry->mode))
        add_string(bytes, entry->target);
    else if (S_ISCHR(entry->mode) || S_ISBLK(entry->mode))
        jup_buffer_add_int(bytes, 8, (uint64_t)entry->major << 32 | entry->minor);
    else if (*entry->name && (S_ISREG(entry->mode) || S_ISDIR(entry->mode)))
        add_ref(bytes, entry->ref);
    if (entry->link.count) {
        jup_buffer_add_int(bytes, 8, entry->link.id);
        jup_buffer_add_int(bytes, 8, (uint64_t)entry->link.up << 32 | entry->link.count);
    }
    if (entry->xattrs_size) {
        jup_buffer_add_int(bytes, 4, entry->xattrs_size);
        jup_buffer_add(bytes, entry->xattrs, entry->xattrs_size);
    }
}

struct jup_ref model_directory(const struct jup_entry *entries, size_t count)
{
    struct level level = {0};

    for (size_t i = 0; i < count; i++) {
        struct jup_ref weight = {.size = i > 0};

        if (i > 0)
            weight.links =
                S_ISDIR(entries[i].mode) ? entries[i].ref.links : entries[i].link.count > 0;
        add_entry(&level.bytes, &entries[i]);
        end_item(&level, weight, entries[i].name);
    }
    return root_over(&level, 2, 0);
}
