/* The extent cache: which extents a log's directory holds, and which are open. Thread-safe. */
#ifndef JUP_LOG_EXTENT_CACHE_H
#define JUP_LOG_EXTENT_CACHE_H

#include <bsd/sys/queue.h>

#include "store/base/mutex.h"
#include "store/log/extent.h"

struct jup_extent_cache;

/*
 * The descriptor pool. All extent caches of a store share it, so that many shards keep no more idle
 * files open than one.
 */
struct jup_fd_pool {
    struct jup_mutex lock;       /* guards the pool and its extent caches */
    TAILQ_HEAD(, jup_slot) idle; /* open but not borrowed; least recently used first */
    size_t idle_count;
    atomic_size_t shard_count; /* the logs that share the memory and the disks' free space */
};

/* Makes an empty pool, for one shard. */
void jup_fd_pool_init(struct jup_fd_pool *fd_pool);

typedef JUP_ARRAY(uint32_t) jup_extent_numbers;

/*
 * Adds the numbers of a directory's extents to numbers, in order. strangers, if not NULL, counts
 * the other files, apart from temporary files, the lock file and lost+found.
 */
int jup_log_dir_list(struct jup_disk *disk, const char *directory, jup_extent_numbers *numbers,
                     size_t *foreign_files);

/* The path of an extent, for free(); or NULL if memory ran out. */
char *jup_log_dir_path(const char *directory, uint32_t number);

/*
 * Removes the temporary files of the extents numbered below end, which unfinished compactions
 * leave. It also syncs the directory: if a compaction died just after its rename, a power cut could
 * bring the old extent back.
 */
int jup_log_dir_remove_temps(struct jup_disk *disk, const char *directory, uint32_t end);

/*
 * Checks that a directory holds the log with this ID. JUP_EABSENT if it has no extent, and
 * JUP_ECORRUPT if no extent belongs to that log. *other is then the log ID that the extents carry,
 * or *id if none can be read.
 */
int jup_log_dir_recognize(struct jup_disk *disk, const char *directory, const struct jup_log_id *id,
                          struct jup_log_id *other);

/* Lists a directory, and opens no extent yet. On failure too, *extents must be closed. */
int jup_extent_cache_open(struct jup_fd_pool *fd_pool, struct jup_disk *disk, const char *directory,
                          const struct jup_log_id *id, enum jup_io_mode mode,
                          struct jup_extent_cache **extents);

/* Closes all extents, borrowed ones too, and frees the cache, which may be NULL. */
void jup_extent_cache_close(struct jup_extent_cache *extents);

/* Lists the directory again, and closes idle extents, whose files may be gone or replaced. */
int jup_extent_cache_refresh(struct jup_extent_cache *extents);

/* The lowest extent number above this one, or 0 if there is none. */
uint32_t jup_extent_cache_next(struct jup_extent_cache *extents, uint32_t number);

/* The highest extent number below this one, or 0 if there is none. */
uint32_t jup_extent_cache_previous(struct jup_extent_cache *extents, uint32_t number);

/* How many extents have a number no higher than this. */
size_t jup_extent_cache_count(struct jup_extent_cache *extents, uint32_t highest);

/* Notes in memory that gc emptied the extents from first to end - 1, so they are not missing. */
int jup_extent_cache_note_emptied(struct jup_extent_cache *extents, uint32_t first, uint32_t end);

/* Whether all the extents from first to end - 1 have been noted as emptied. */
bool jup_extent_cache_is_emptied(struct jup_extent_cache *extents, uint32_t first, uint32_t end);

/*
 * Gives an extent that stays open until it is returned. JUP_ECORRUPT if it is missing or destroyed,
 * and JUP_EABSENT if it was emptied. On failure *extent is NULL.
 */
int jup_extent_cache_borrow(struct jup_extent_cache *extents, uint32_t number,
                            struct jup_extent **extent);

/* Returns a borrowed extent, which may be NULL. Sync any writes to it first. */
void jup_extent_cache_return(struct jup_extent_cache *extents, struct jup_extent *extent);

/* Creates an empty extent durably, in place of any with that number, which must not be borrowed. */
int jup_extent_cache_create(struct jup_extent_cache *extents, uint32_t number,
                            uint64_t first_serial);

/* Removes an extent durably. It must not be borrowed. */
int jup_extent_cache_remove(struct jup_extent_cache *extents, uint32_t number);

/* Makes the next borrower open the extent's file afresh. Current borrowers keep the old file. */
void jup_extent_cache_reopen(struct jup_extent_cache *extents, uint32_t number);

#endif
