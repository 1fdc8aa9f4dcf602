#include "store/log/extent_cache.h"

#include <string.h>

#include "store/base/error.h"
#include "store/base/system.h"

enum {
    IDLE_MAX = 256
};

struct jup_slot {
    struct jup_extent extent;
    struct jup_extent_cache *extents; /* NULL once another file has taken its place */
    size_t borrowers;
    LIST_ENTRY(jup_slot) on_extent_cache;
    TAILQ_ENTRY(jup_slot) among_idle;
};

struct range {
    uint32_t first, end;
};

struct jup_extent_cache {
    struct jup_fd_pool *fd_pool;
    struct jup_disk *disk;
    char *directory;
    struct jup_log_id id;
    enum jup_io_mode mode;
    jup_extent_numbers numbers;
    JUP_ARRAY(struct range) emptied; /* no two overlap or adjoin */
    LIST_HEAD(, jup_slot) open;
    struct jup_slot *shortcuts[IDLE_MAX]; /* by extent number, to spare most searches of the list */
};

void jup_fd_pool_init(struct jup_fd_pool *fd_pool)
{
    *fd_pool = (struct jup_fd_pool){.lock = JUP_MUTEX(JUP_LOCK_FD_POOL),
                                    .idle = TAILQ_HEAD_INITIALIZER(fd_pool->idle),
                                    .shard_count = 1};
}

int jup_extent_cache_open(struct jup_fd_pool *fd_pool, struct jup_disk *disk, const char *directory,
                          const struct jup_log_id *id, enum jup_io_mode mode,
                          struct jup_extent_cache **out)
{
    struct jup_extent_cache *extents = *out = malloc(sizeof *extents);

    if (!extents)
        return jup_fail_memory();
    *extents = (struct jup_extent_cache){
        .fd_pool = fd_pool, .disk = disk, .directory = strdup(directory), .id = *id, .mode = mode};
    return extents->directory ? jup_log_dir_list(disk, directory, &extents->numbers, NULL)
                              : jup_fail_memory();
}

static void wake_slot(struct jup_fd_pool *fd_pool, struct jup_slot *slot)
{
    TAILQ_REMOVE(&fd_pool->idle, slot, among_idle);
    fd_pool->idle_count--;
}

static void detach_slot(struct jup_slot *slot)
{
    slot->extents->shortcuts[slot->extent.tag.extent % IDLE_MAX] = NULL;
    LIST_REMOVE(slot, on_extent_cache);
    if (!slot->borrowers)
        wake_slot(slot->extents->fd_pool, slot);
    slot->extents = NULL;
}

/* The log syncs what it wrote before it gives an extent back, so closing cannot lose it. */
static void free_slot(struct jup_slot *slot)
{
    jup_extent_drop(&slot->extent);
    free(slot);
}

static void close_slots(struct jup_extent_cache *extents, bool borrowed_too)
{
    struct jup_slot *slot, *next;

    LIST_FOREACH_SAFE (slot, &extents->open, on_extent_cache, next) {
        if (borrowed_too || !slot->borrowers) {
            detach_slot(slot);
            free_slot(slot);
        }
    }
}

void jup_extent_cache_close(struct jup_extent_cache *extents)
{
    if (!extents)
        return;
    jup_mutex_lock(&extents->fd_pool->lock);
    close_slots(extents, true);
    jup_mutex_unlock(&extents->fd_pool->lock);
    free(extents->numbers.items);
    free(extents->emptied.items);
    free(extents->directory);
    free(extents);
}

int jup_extent_cache_refresh(struct jup_extent_cache *extents)
{
    jup_extent_numbers numbers = {0};

    jup_mutex_lock(&extents->fd_pool->lock);
    int rc = jup_log_dir_list(extents->disk, extents->directory, &numbers, NULL);

    free(rc ? numbers.items : extents->numbers.items);
    if (!rc)
        extents->numbers = numbers;
    close_slots(extents, false);
    jup_mutex_unlock(&extents->fd_pool->lock);
    return rc;
}

static size_t count_up_to(const struct jup_extent_cache *extents, uint32_t highest)
{
    size_t low = 0, high = extents->numbers.count;

    while (low < high) {
        size_t middle = (low + high) / 2;

        if (extents->numbers.items[middle] <= highest)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

size_t jup_extent_cache_count(struct jup_extent_cache *extents, uint32_t highest)
{
    jup_mutex_lock(&extents->fd_pool->lock);
    size_t count = count_up_to(extents, highest);
    jup_mutex_unlock(&extents->fd_pool->lock);
    return count;
}

uint32_t jup_extent_cache_next(struct jup_extent_cache *extents, uint32_t number)
{
    jup_mutex_lock(&extents->fd_pool->lock);
    size_t place = count_up_to(extents, number);
    uint32_t next = place < extents->numbers.count ? extents->numbers.items[place] : 0;
    jup_mutex_unlock(&extents->fd_pool->lock);
    return next;
}

uint32_t jup_extent_cache_previous(struct jup_extent_cache *extents, uint32_t number)
{
    jup_mutex_lock(&extents->fd_pool->lock);
    size_t place = number ? count_up_to(extents, number - 1) : 0;
    uint32_t previous = place ? extents->numbers.items[place - 1] : 0;
    jup_mutex_unlock(&extents->fd_pool->lock);
    return previous;
}

static bool is_emptied(const struct jup_extent_cache *extents, uint32_t first, uint32_t end)
{
    for (size_t i = 0; i < extents->emptied.count; i++)
        if (extents->emptied.items[i].first <= first && end <= extents->emptied.items[i].end)
            return true;
    return false;
}

bool jup_extent_cache_is_emptied(struct jup_extent_cache *extents, uint32_t first, uint32_t end)
{
    jup_mutex_lock(&extents->fd_pool->lock);
    bool emptied = is_emptied(extents, first, end);
    jup_mutex_unlock(&extents->fd_pool->lock);
    return emptied;
}

int jup_extent_cache_note_emptied(struct jup_extent_cache *extents, uint32_t first, uint32_t end)
{
    jup_mutex_lock(&extents->fd_pool->lock);
    int rc = jup_array_reserve(&extents->emptied, extents->emptied.count + 1);

    for (size_t i = extents->emptied.count; !rc && i-- > 0;) {
        struct range *range = &extents->emptied.items[i];

        if (range->first <= end && first <= range->end) {
            first = JUP_MIN(first, range->first);
            end = JUP_MAX(end, range->end);
            *range = extents->emptied.items[--extents->emptied.count];
        }
    }
    if (!rc)
        extents->emptied.items[extents->emptied.count++] = (struct range){first, end};
    jup_mutex_unlock(&extents->fd_pool->lock);
    return rc;
}

static struct jup_slot *find_slot(struct jup_extent_cache *extents, uint32_t number)
{
    struct jup_slot **shortcut = &extents->shortcuts[number % IDLE_MAX], *slot;

    if (*shortcut && (*shortcut)->extent.tag.extent == number)
        return *shortcut;
    LIST_FOREACH (slot, &extents->open, on_extent_cache)
        if (slot->extent.tag.extent == number)
            return *shortcut = slot;
    return NULL;
}

static int open_slot(struct jup_extent_cache *extents, uint32_t number, struct jup_slot **out)
{
    size_t most = JUP_MIN(jup_descriptor_limit() / JUP_EXTENT_DESCRIPTOR_SHARE, IDLE_MAX);

    while (extents->fd_pool->idle_count >= JUP_MAX(most, 1)) {
        struct jup_slot *oldest = TAILQ_FIRST(&extents->fd_pool->idle);

        detach_slot(oldest); // NOLINT(clang-analyzer-unix.Malloc): it changes the first
        free_slot(oldest);
    }
    struct jup_slot *slot = calloc(1, sizeof *slot);
    char *path = jup_log_dir_path(extents->directory, number);
    int rc = slot && path ? jup_extent_open(&slot->extent, extents->disk, path, extents->mode,
                                            &extents->id, number)
                          : jup_fail_memory();

    /* A sealed extent may well have been made read-only. */
    if (rc == JUP_EDENIED)
        rc = jup_extent_open(&slot->extent, extents->disk, path, JUP_IO_READ, &extents->id, number);
    free(path);
    if (rc) {
        free(slot);
        return rc;
    }
    slot->extents = extents;
    LIST_INSERT_HEAD(&extents->open, slot, on_extent_cache);
    *out = slot;
    return 0;
}

int jup_extent_cache_borrow(struct jup_extent_cache *extents, uint32_t number,
                            struct jup_extent **extent)
{
    int rc = 0;

    jup_mutex_lock(&extents->fd_pool->lock);
    struct jup_slot *slot = find_slot(extents, number);

    if (!slot && is_emptied(extents, number, number + 1))
        rc = jup_fail(JUP_EABSENT, "%s: the extent has been collected", extents->directory);
    else if (!slot)
        rc = open_slot(extents, number, &slot);
    else if (!slot->borrowers)
        wake_slot(extents->fd_pool, slot);
    if (!rc)
        slot->borrowers++;
    jup_mutex_unlock(&extents->fd_pool->lock);
    *extent = rc ? NULL : &slot->extent;
    return rc;
}

/* Closing a replaced file frees all its space, which is too slow to do under the lock. */
void jup_extent_cache_return(struct jup_extent_cache *extents, struct jup_extent *extent)
{
    if (!extent)
        return;
    struct jup_slot *slot = JUP_CONTAINER(extent, struct jup_slot, extent);

    jup_mutex_lock(&extents->fd_pool->lock);
    bool unused = --slot->borrowers == 0, replaced = !slot->extents;

    if (unused && !replaced) {
        TAILQ_INSERT_TAIL(&extents->fd_pool->idle, slot, among_idle);
        extents->fd_pool->idle_count++;
    }
    jup_mutex_unlock(&extents->fd_pool->lock);
    if (unused && replaced)
        free_slot(slot);
}

void jup_extent_cache_reopen(struct jup_extent_cache *extents, uint32_t number)
{
    jup_mutex_lock(&extents->fd_pool->lock);
    struct jup_slot *slot = find_slot(extents, number);
    bool unused = slot && !slot->borrowers;

    if (slot)
        detach_slot(slot);
    jup_mutex_unlock(&extents->fd_pool->lock);
    if (unused)
        free_slot(slot);
}

/* Brings the list of numbers up to date with a file that was just created or removed. */
static int note_change(struct jup_extent_cache *extents, uint32_t number, bool exists)
{
    jup_extent_numbers *numbers = &extents->numbers;
    int rc = 0;

    jup_extent_cache_reopen(extents, number);
    jup_mutex_lock(&extents->fd_pool->lock);
    size_t place = count_up_to(extents, number);
    bool listed = place && numbers->items[place - 1] == number;
    size_t later_bytes = (numbers->count - place) * sizeof *numbers->items;

    if (listed && !exists) {
        memmove(numbers->items + place - 1, numbers->items + place, later_bytes);
        numbers->count--;
    } else if (!listed && exists && !(rc = jup_array_push(numbers, number))) {
        memmove(numbers->items + place + 1, numbers->items + place, later_bytes);
        numbers->items[place] = number;
    }
    jup_mutex_unlock(&extents->fd_pool->lock);
    return rc;
}

int jup_extent_cache_create(struct jup_extent_cache *extents, uint32_t number,
                            uint64_t first_serial)
{
    char *path = jup_log_dir_path(extents->directory, number);
    int rc = path ? jup_extent_create(extents->disk, path, &extents->id, number, first_serial)
                  : JUP_ENOMEM;

    free(path);
    return rc ? rc : note_change(extents, number, true);
}

int jup_extent_cache_remove(struct jup_extent_cache *extents, uint32_t number)
{
    char *path = jup_log_dir_path(extents->directory, number);
    int rc = path ? jup_disk_remove(extents->disk, path) : JUP_ENOMEM;

    free(path);
    return rc ? rc : note_change(extents, number, false);
}
