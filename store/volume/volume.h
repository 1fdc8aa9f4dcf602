/*
 * volume/ makes all of a store's shards act as one log. It gives out the serials, chooses a shard
 * for each record, and syncs them together.
 *
 * Terms:
 * - A serial is a record's number in the order of writing, over all shards.
 * - A set is a group of shards that were added together. A block's score chooses its shard in a
 *   set.
 * - The catalog is the shard that has the updates: pins, names and tombstones. A store starts with
 *   one shard, which is its own catalog. With more, the catalog has no blocks, and has a mirror.
 * - The shard map lists the sets, the catalog and the mirror. On the disk it is the file `layout`.
 * - Maintenance is work that rewrites extents, indexes or the map. One such job runs at a time.
 *
 * Invariants:
 * 1. A serial that a caller may have seen is never given to another record, even if the shard that
 *    had it is lost.
 * 2. When a sync returns, every earlier record is durable, and every earlier update is in the
 *    mirror too.
 * 3. Once the volume is open, a map never changes, and neither a map nor a shard is freed before
 *    the volume is closed. So a reader needs no lock to use them.
 * 4. A shard that cannot be opened makes only its own records unavailable.
 */
#ifndef JUP_VOLUME_VOLUME_H
#define JUP_VOLUME_VOLUME_H

#include "store/members/members.h"
#include "store/volume/shard_map.h"

struct jup_volume {
    struct jup_home *home;
    struct jup_members *members;
    struct jup_shard_env env;
    struct jup_shard_map *_Atomic map;

    /* The cloud tier sets these two. */
    const char *_Atomic read_only_reason; /* NULL unless the log is a copy of another store's */
    atomic_bool can_fetch_hollow;         /* the bodies of hollow records are kept elsewhere */

    const char *_Atomic maintenance;   /* the work that a user has started, or NULL */
    struct jup_mutex maintenance_lock; /* held for all maintenance, also the cloud tier's */

    /*
     * Held from deciding to append a record until that record is indexed, and to replace the map.
     * It guards the five fields after it. The atomic ones can be read without it.
     */
    struct jup_mutex write_lock;
    SLIST_HEAD(, jup_shard) shards; /* every shard that any map has had */
    _Atomic uint64_t last_serial;
    _Atomic uint64_t tombstone_serial; /* of the latest tombstone since the volume was opened */
    _Atomic int64_t updated_ns;        /* the time of the latest update, from any peer */
    bool layout_unsaved; /* the layout must say that serials were skipped, before any is used */

    _Atomic uint64_t durable_serial; /* all shards are durable up to here */
    struct jup_mutex mirror_lock;    /* held to add to the mirror */
    struct jup_mutex inspect_lock;   /* held through jup_volume_inspect() */
};

/* Prepares a volume to be opened. It touches no file. */
void jup_volume_init(struct jup_volume *volume, struct jup_members *members);

/* Opens the shards that can be opened, and gives a notice for each that cannot. */
int jup_volume_open(struct jup_volume *volume);

/* Closes and frees all shards, and gives the first failure. Call it even if opening failed. */
int jup_volume_close(struct jup_volume *volume);

/* Whether the log is a copy of another store's, and so takes no records of its own. */
static inline bool jup_volume_is_copy(const struct jup_volume *volume)
{
    return volume->read_only_reason != NULL;
}

/* JUP_EDENIED, with read_only_reason, if the log is a copy of another store's. */
int jup_volume_check_not_copy(struct jup_volume *volume);

/* Fails if the store takes no writes: it is read-only or a copy, or a sync has failed. */
int jup_volume_check_writable(struct jup_volume *volume);

/*
 * Fails unless the shard's directory holds that shard. The message says what it holds instead, and
 * is worded to follow the shard's name.
 */
int jup_volume_recognize(struct jup_volume *volume, const struct jup_shard *shard);

/* Counts the descriptors that the shards keep open, besides the pool for sealed extents. */
size_t jup_volume_descriptors(struct jup_volume *volume);

/*
 * JUP_ETOOBIG if the process may not open the files of shard_count shards. It also sets
 * env.lacks_descriptors, if there would be none to spare for the shards' lock files.
 */
int jup_volume_check_descriptors(struct jup_volume *volume, size_t shard_count);

#endif
