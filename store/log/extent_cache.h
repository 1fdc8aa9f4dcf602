/* A log's directory: which extents it holds, and which of them are open. Thread-safe. */
#ifndef JUP_LOG_EXTENT_CACHE_H
#define JUP_LOG_EXTENT_CACHE_H

#include <bsd/sys/queue.h>

#include "store/base/mutex.h"
#include "store/log/extent.h"

struct jup_extent_cache;

/* What the extent caches of one store share, so that many keep no more files open than one. */
struct jup_fd_pool {
    struct jup_mutex lock;       /* guards this and its extent caches */
    TAILQ_HEAD(, jup_slot) idle; /* open but not borrowed; the longest so comes first */
    size_t idle_count;
    atomic_size_t shard_count; /* among which memory and the disks' room are shared out */
};

void jup_fd_pool_init(struct jup_fd_pool *fd_pool);

typedef JUP_ARRAY(uint32_t) jup_extent_numbers;

/* Lists the extents in a directory, in order. strangers, if not NULL, counts the other files. */
int jup_log_dir_list(struct jup_disk *disk, const char *directory, jup_extent_numbers *numbers,
                     size_t *strangers);

/* A new string, or NULL. */
char *jup_log_dir_path(const char *directory, uint32_t number);

/*
 * Removes what compactions of the extents below a number have left unfinished. One that died just
 * after its rename is made durable, or a power cut could bring the old extent back.
 */
int jup_log_dir_remove_temps(struct jup_disk *disk, const char *directory, uint32_t end);

/*
 * JUP_EABSENT if a directory has no extent, and JUP_ECORRUPT if none is the owner's. *other is then
 * whose they say that they are, or the owner if they cannot be read.
 */
int jup_log_dir_recognize(struct jup_disk *disk, const char *directory, const struct jup_log_id *id,
                          struct jup_log_id *other);

int jup_extent_cache_open(struct jup_fd_pool *fd_pool, struct jup_disk *disk, const char *directory,
                          const struct jup_log_id *id, enum jup_io_mode mode,
                          struct jup_extent_cache **extents);
void jup_extent_cache_close(struct jup_extent_cache *extents);

/* Lists the directory again, and closes idle extents, whose files may be gone or replaced. */
int jup_extent_cache_refresh(struct jup_extent_cache *extents);

/* The nearest extent above or below a number, or 0. */
uint32_t jup_extent_cache_next(struct jup_extent_cache *extents, uint32_t number);
uint32_t jup_extent_cache_previous(struct jup_extent_cache *extents, uint32_t number);

/* How many extents have a number no higher than this. */
size_t jup_extent_cache_count(struct jup_extent_cache *extents, uint32_t highest);

/* Says, or tells, that the extents from first up to end were emptied, and so are not missing. */
int jup_extent_cache_note_emptied(struct jup_extent_cache *extents, uint32_t first, uint32_t end);
bool jup_extent_cache_is_emptied(struct jup_extent_cache *extents, uint32_t first, uint32_t end);

/* Opens an extent until it is given back: JUP_ECORRUPT if it is missing, JUP_EABSENT if emptied. */
int jup_extent_cache_borrow(struct jup_extent_cache *extents, uint32_t number,
                            struct jup_extent **extent);
void jup_extent_cache_return(struct jup_extent_cache *extents, struct jup_extent *extent);

/* Both are durable. The extent must not be borrowed. */
int jup_extent_cache_create(struct jup_extent_cache *extents, uint32_t number,
                            uint64_t first_serial);
int jup_extent_cache_remove(struct jup_extent_cache *extents, uint32_t number);

/* For an extent whose file has been replaced. Those who have borrowed it keep the old one. */
void jup_extent_cache_reopen(struct jup_extent_cache *extents, uint32_t number);

#endif
