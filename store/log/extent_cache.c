#include "store/log/extent_cache.h"

#include <string.h>

#include "store/base/error.h"
#include "store/base/system.h"

enum {
    IDLE_MAX = 256
};

struct jup_slot {
    struct jup_extent extent;
    struct jup_shelf *shelf; /* NULL once another file has taken its place */
    size_t borrowers;
    LIST_ENTRY(jup_slot) on_shelf;
    TAILQ_ENTRY(jup_slot) among_idle;
};

struct range {
    uint32_t first, end;
};

struct jup_shelf {
    struct jup_rack *rack;
    struct jup_disk *disk;
    char *directory;
    struct jup_owner owner;
    enum jup_io_mode mode;
    jup_extent_numbers numbers;
    JUP_ARRAY(struct range) emptied; /* none touches another */
    LIST_HEAD(, jup_slot) open;
    struct jup_slot *shortcuts[IDLE_MAX]; /* by extent number, to spare most searches of the list */
};

void jup_rack_init(struct jup_rack *rack)
{
    *rack = (struct jup_rack){.lock = PTHREAD_MUTEX_INITIALIZER,
                              .idle = TAILQ_HEAD_INITIALIZER(rack->idle),
                              .shard_count = 1};
}

int jup_shelf_open(struct jup_rack *rack, struct jup_disk *disk, const char *directory,
                   const struct jup_owner *owner, enum jup_io_mode mode, struct jup_shelf **out)
{
    struct jup_shelf *shelf = *out = malloc(sizeof *shelf);

    if (!shelf)
        return jup_fail_memory();
    *shelf = (struct jup_shelf){
        .rack = rack, .disk = disk, .directory = strdup(directory), .owner = *owner, .mode = mode};
    return shelf->directory ? jup_shelf_survey(disk, directory, &shelf->numbers, NULL)
                            : jup_fail_memory();
}

static void wake_slot(struct jup_rack *rack, struct jup_slot *slot)
{
    TAILQ_REMOVE(&rack->idle, slot, among_idle);
    rack->idle_count--;
}

static void unshelve(struct jup_slot *slot)
{
    slot->shelf->shortcuts[slot->extent.stamp.extent % IDLE_MAX] = NULL;
    LIST_REMOVE(slot, on_shelf);
    if (!slot->borrowers)
        wake_slot(slot->shelf->rack, slot);
    slot->shelf = NULL;
}

/* The log syncs what it wrote before it gives an extent back, so closing cannot lose it. */
static void free_slot(struct jup_slot *slot)
{
    jup_extent_drop(&slot->extent);
    free(slot);
}

static void close_slots(struct jup_shelf *shelf, bool borrowed_too)
{
    struct jup_slot *slot, *next;

    LIST_FOREACH_SAFE (slot, &shelf->open, on_shelf, next) {
        if (borrowed_too || !slot->borrowers) {
            unshelve(slot);
            free_slot(slot);
        }
    }
}

void jup_shelf_close(struct jup_shelf *shelf)
{
    if (!shelf)
        return;
    pthread_mutex_lock(&shelf->rack->lock);
    close_slots(shelf, true);
    pthread_mutex_unlock(&shelf->rack->lock);
    free(shelf->numbers.items);
    free(shelf->emptied.items);
    free(shelf->directory);
    free(shelf);
}

int jup_shelf_refresh(struct jup_shelf *shelf)
{
    jup_extent_numbers numbers = {0};

    pthread_mutex_lock(&shelf->rack->lock);
    int rc = jup_shelf_survey(shelf->disk, shelf->directory, &numbers, NULL);

    free(rc ? numbers.items : shelf->numbers.items);
    if (!rc)
        shelf->numbers = numbers;
    close_slots(shelf, false);
    pthread_mutex_unlock(&shelf->rack->lock);
    return rc;
}

static size_t count_up_to(const struct jup_shelf *shelf, uint32_t highest)
{
    size_t low = 0, high = shelf->numbers.count;

    while (low < high) {
        size_t middle = (low + high) / 2;

        if (shelf->numbers.items[middle] <= highest)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

size_t jup_shelf_count(struct jup_shelf *shelf, uint32_t highest)
{
    pthread_mutex_lock(&shelf->rack->lock);
    size_t count = count_up_to(shelf, highest);
    pthread_mutex_unlock(&shelf->rack->lock);
    return count;
}

uint32_t jup_shelf_next(struct jup_shelf *shelf, uint32_t number)
{
    pthread_mutex_lock(&shelf->rack->lock);
    size_t place = count_up_to(shelf, number);
    uint32_t next = place < shelf->numbers.count ? shelf->numbers.items[place] : 0;
    pthread_mutex_unlock(&shelf->rack->lock);
    return next;
}

uint32_t jup_shelf_previous(struct jup_shelf *shelf, uint32_t number)
{
    pthread_mutex_lock(&shelf->rack->lock);
    size_t place = number ? count_up_to(shelf, number - 1) : 0;
    uint32_t previous = place ? shelf->numbers.items[place - 1] : 0;
    pthread_mutex_unlock(&shelf->rack->lock);
    return previous;
}

static bool is_emptied(const struct jup_shelf *shelf, uint32_t first, uint32_t end)
{
    for (size_t i = 0; i < shelf->emptied.count; i++)
        if (shelf->emptied.items[i].first <= first && end <= shelf->emptied.items[i].end)
            return true;
    return false;
}

bool jup_shelf_is_emptied(struct jup_shelf *shelf, uint32_t first, uint32_t end)
{
    pthread_mutex_lock(&shelf->rack->lock);
    bool emptied = is_emptied(shelf, first, end);
    pthread_mutex_unlock(&shelf->rack->lock);
    return emptied;
}

int jup_shelf_note_emptied(struct jup_shelf *shelf, uint32_t first, uint32_t end)
{
    pthread_mutex_lock(&shelf->rack->lock);
    int rc = jup_array_reserve(&shelf->emptied, shelf->emptied.count + 1);

    for (size_t i = shelf->emptied.count; !rc && i-- > 0;) {
        struct range *range = &shelf->emptied.items[i];

        if (range->first <= end && first <= range->end) {
            first = JUP_MIN(first, range->first);
            end = JUP_MAX(end, range->end);
            *range = shelf->emptied.items[--shelf->emptied.count];
        }
    }
    if (!rc)
        shelf->emptied.items[shelf->emptied.count++] = (struct range){first, end};
    pthread_mutex_unlock(&shelf->rack->lock);
    return rc;
}

static struct jup_slot *find_slot(struct jup_shelf *shelf, uint32_t number)
{
    struct jup_slot **shortcut = &shelf->shortcuts[number % IDLE_MAX], *slot;

    if (*shortcut && (*shortcut)->extent.stamp.extent == number)
        return *shortcut;
    LIST_FOREACH (slot, &shelf->open, on_shelf)
        if (slot->extent.stamp.extent == number)
            return *shortcut = slot;
    return NULL;
}

static int open_slot(struct jup_shelf *shelf, uint32_t number, struct jup_slot **out)
{
    size_t most = JUP_MIN(jup_descriptor_limit() / JUP_EXTENT_DESCRIPTOR_SHARE, IDLE_MAX);

    while (shelf->rack->idle_count >= JUP_MAX(most, 1)) {
        struct jup_slot *oldest = TAILQ_FIRST(&shelf->rack->idle);

        unshelve(oldest); // NOLINT(clang-analyzer-unix.Malloc): it changes the first
        free_slot(oldest);
    }
    struct jup_slot *slot = calloc(1, sizeof *slot);
    char *path = jup_shelf_path(shelf->directory, number);
    int rc = slot && path ? jup_extent_open(&slot->extent, shelf->disk, path, shelf->mode,
                                            &shelf->owner, number)
                          : jup_fail_memory();

    /* A sealed extent may well have been made read-only. */
    if (rc == JUP_EDENIED)
        rc = jup_extent_open(&slot->extent, shelf->disk, path, JUP_IO_READ, &shelf->owner, number);
    free(path);
    if (rc) {
        free(slot);
        return rc;
    }
    slot->shelf = shelf;
    LIST_INSERT_HEAD(&shelf->open, slot, on_shelf);
    *out = slot;
    return 0;
}

int jup_shelf_borrow(struct jup_shelf *shelf, uint32_t number, struct jup_extent **extent)
{
    int rc = 0;

    pthread_mutex_lock(&shelf->rack->lock);
    struct jup_slot *slot = find_slot(shelf, number);

    if (!slot && is_emptied(shelf, number, number + 1))
        rc = jup_fail(JUP_EABSENT, "%s: the extent has been collected", shelf->directory);
    else if (!slot)
        rc = open_slot(shelf, number, &slot);
    else if (!slot->borrowers)
        wake_slot(shelf->rack, slot);
    if (!rc)
        slot->borrowers++;
    pthread_mutex_unlock(&shelf->rack->lock);
    *extent = rc ? NULL : &slot->extent;
    return rc;
}

/* To close a replaced file is to free all its space, which is too slow for the lock. */
void jup_shelf_return(struct jup_shelf *shelf, struct jup_extent *extent)
{
    if (!extent)
        return;
    struct jup_slot *slot = JUP_CONTAINER(extent, struct jup_slot, extent);

    pthread_mutex_lock(&shelf->rack->lock);
    bool unused = --slot->borrowers == 0, replaced = !slot->shelf;

    if (unused && !replaced) {
        TAILQ_INSERT_TAIL(&shelf->rack->idle, slot, among_idle);
        shelf->rack->idle_count++;
    }
    pthread_mutex_unlock(&shelf->rack->lock);
    if (unused && replaced)
        free_slot(slot);
}

void jup_shelf_reopen(struct jup_shelf *shelf, uint32_t number)
{
    pthread_mutex_lock(&shelf->rack->lock);
    struct jup_slot *slot = find_slot(shelf, number);
    bool unused = slot && !slot->borrowers;

    if (slot)
        unshelve(slot);
    pthread_mutex_unlock(&shelf->rack->lock);
    if (unused)
        free_slot(slot);
}

/* Brings the list of numbers up to date with a file that was just created or removed. */
static int note_change(struct jup_shelf *shelf, uint32_t number, bool exists)
{
    jup_extent_numbers *numbers = &shelf->numbers;
    int rc = 0;

    jup_shelf_reopen(shelf, number);
    pthread_mutex_lock(&shelf->rack->lock);
    size_t place = count_up_to(shelf, number);
    bool listed = place && numbers->items[place - 1] == number;
    size_t later_bytes = (numbers->count - place) * sizeof *numbers->items;

    if (listed && !exists) {
        memmove(numbers->items + place - 1, numbers->items + place, later_bytes);
        numbers->count--;
    } else if (!listed && exists && !(rc = jup_array_push(numbers, number))) {
        memmove(numbers->items + place + 1, numbers->items + place, later_bytes);
        numbers->items[place] = number;
    }
    pthread_mutex_unlock(&shelf->rack->lock);
    return rc;
}

int jup_shelf_create(struct jup_shelf *shelf, uint32_t number, uint64_t first_serial)
{
    char *path = jup_shelf_path(shelf->directory, number);
    int rc = path ? jup_extent_create(shelf->disk, path, &shelf->owner, number, first_serial)
                  : JUP_ENOMEM;

    free(path);
    return rc ? rc : note_change(shelf, number, true);
}

int jup_shelf_remove(struct jup_shelf *shelf, uint32_t number)
{
    char *path = jup_shelf_path(shelf->directory, number);
    int rc = path ? jup_disk_remove(shelf->disk, path) : JUP_ENOMEM;

    free(path);
    return rc ? rc : note_change(shelf, number, false);
}
