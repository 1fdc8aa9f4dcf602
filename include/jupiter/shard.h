/*
 * Spreading a store over directories. A block goes to the shard that its score selects in the first
 * set; or if that one is full or unavailable, in the next. Shards are numbered across all sets.
 */
#ifndef JUPITER_SHARD_H
#define JUPITER_SHARD_H

#include <jupiter/store.h>

JUP_BEGIN_DECLS

#define JUP_SET_SHARDS_MAX 256

enum jup_set_flag {
    /* Take the place of the shard that the store starts with. JUP_ECONFLICT if it has been used. */
    JUP_SET_FIRST = 1,
};

struct jup_set_options {
    unsigned flags;
    unsigned shards;
    uint64_t shard_bytes; /* the cap on each, or 0 */
    /* Absolute paths on the store's machine, among which the shards are dealt out; or none. */
    const char *const *directories;
    size_t directory_count;
    uint64_t reserved[8];
};

int jup_store_add_set(struct jup_store *store, const struct jup_set_options *options);

/*
 * Puts an empty shard in the place of one that cannot be opened, in directory, or if that is NULL
 * beside the old one. Nothing is removed. If directory holds the lost shard, that is taken instead.
 */
int jup_store_replace_shard(struct jup_store *store, unsigned number, const char *directory);

/* It lasts only for the call that it is passed to. */
struct jup_shard_info {
    unsigned number, set;
    const char *path;
    const char *trouble; /* why it is unavailable, or NULL */
    uint64_t blocks, bytes, cap_bytes;
    uint64_t disk_bytes, disk_free_bytes;
    uint64_t reserved[4];
};

typedef int jup_shard_fn(void *context, const struct jup_shard_info *shard);

/* Lists the shards in order. Anything but 0 stops the listing and is returned. */
int jup_store_list_shards(struct jup_store *store, jup_shard_fn *each, void *context);

JUP_END_DECLS

#endif
