#include "store/log/shelf.h"

#include <bsd/sys/queue.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>

#include "store/base/error.h"
#include "store/base/system.h"

enum {
    OPEN_MAX = 256,
    NAME_SIZE = 16
};

struct slot {
    struct jup_extent extent;
    size_t borrowers;
    TAILQ_ENTRY(slot) link;
};

struct jup_shelf {
    struct jup_disk *disk;
    char *directory;
    struct jup_identity identity;
    enum jup_io_mode mode;
    pthread_mutex_t lock; /* guards what follows; taken after the log's lock */
    jup_extent_numbers numbers;
    TAILQ_HEAD(slots, slot) open; /* most recently used first */
    size_t open_count;
    struct slot *shortcuts[OPEN_MAX]; /* by extent number, to spare most searches of the list */
};

static char *name_of(uint32_t number, char name[NAME_SIZE])
{
    snprintf(name, NAME_SIZE, "%06" PRIu32, number);
    return name;
}

char *jup_shelf_path(const char *directory, uint32_t number)
{
    char name[NAME_SIZE];

    return jup_path_join(directory, name_of(number, name));
}

struct survey {
    jup_extent_numbers *numbers;
    size_t strangers;
    int rc;
};

static int survey_entry(void *context, const char *entry)
{
    struct survey *survey = context;
    char name[NAME_SIZE], *rest;
    uint32_t number = (uint32_t)strtoul(entry, &rest, 10);
    bool numbered = number && number < INT32_MAX &&
                    strlen(name_of(number, name)) == (size_t)(rest - entry) &&
                    strncmp(entry, name, strlen(name)) == 0;

    if (numbered && !*rest)
        survey->rc = jup_array_push(survey->numbers, number);
    else if (!(numbered && strcmp(rest, ".new") == 0) && strcmp(entry, "lost+found") != 0)
        survey->strangers++;
    return survey->rc;
}

static int compare_numbers(const void *a, const void *b)
{
    return JUP_COMPARE(*(const uint32_t *)a, *(const uint32_t *)b);
}

int jup_shelf_survey(struct jup_disk *disk, const char *directory, jup_extent_numbers *numbers,
                     size_t *strangers)
{
    struct survey survey = {.numbers = numbers};
    int rc = jup_disk_list(disk, directory, survey_entry, &survey);

    jup_array_sort(numbers, compare_numbers);
    if (strangers)
        *strangers = survey.strangers;
    return rc ? rc : survey.rc;
}

int jup_shelf_open(struct jup_disk *disk, const char *directory,
                   const struct jup_identity *identity, enum jup_io_mode mode,
                   struct jup_shelf **out)
{
    struct jup_shelf *shelf = *out = malloc(sizeof *shelf);

    if (!shelf)
        return jup_fail_memory();
    *shelf = (struct jup_shelf){
        .disk = disk,
        .directory = strdup(directory),
        .identity = *identity,
        .mode = mode,
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .open = TAILQ_HEAD_INITIALIZER(shelf->open),
    };
    return shelf->directory ? jup_shelf_survey(disk, directory, &shelf->numbers, NULL)
                            : jup_fail_memory();
}

/* The log has synced whatever it wrote before it gives an extent back, so closing cannot lose it.
 */
static void close_slot(struct jup_shelf *shelf, struct slot *slot)
{
    shelf->shortcuts[slot->extent.stamp.extent % OPEN_MAX] = NULL;
    TAILQ_REMOVE(&shelf->open, slot, link);
    shelf->open_count--;
    jup_fd_drop(&slot->extent.fd);
    free(slot);
}

void jup_shelf_close(struct jup_shelf *shelf)
{
    struct slot *slot, *next;

    if (!shelf)
        return;
    TAILQ_FOREACH_SAFE (slot, &shelf->open, link, next)
        close_slot(shelf, slot);
    free(shelf->numbers.items);
    free(shelf->directory);
    free(shelf);
}

int jup_shelf_refresh(struct jup_shelf *shelf)
{
    jup_extent_numbers numbers = {0};
    struct slot *slot, *next;

    pthread_mutex_lock(&shelf->lock);
    int rc = jup_shelf_survey(shelf->disk, shelf->directory, &numbers, NULL);

    free(rc ? numbers.items : shelf->numbers.items);
    if (!rc)
        shelf->numbers = numbers;
    TAILQ_FOREACH_SAFE (slot, &shelf->open, link, next)
        if (!slot->borrowers)
            close_slot(shelf, slot);
    pthread_mutex_unlock(&shelf->lock);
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
    pthread_mutex_lock(&shelf->lock);
    size_t count = count_up_to(shelf, highest);
    pthread_mutex_unlock(&shelf->lock);
    return count;
}

uint32_t jup_shelf_next(struct jup_shelf *shelf, uint32_t number)
{
    pthread_mutex_lock(&shelf->lock);
    size_t place = count_up_to(shelf, number);
    uint32_t next = place < shelf->numbers.count ? shelf->numbers.items[place] : 0;
    pthread_mutex_unlock(&shelf->lock);
    return next;
}

uint32_t jup_shelf_previous(struct jup_shelf *shelf, uint32_t number)
{
    pthread_mutex_lock(&shelf->lock);
    size_t place = number ? count_up_to(shelf, number - 1) : 0;
    uint32_t previous = place ? shelf->numbers.items[place - 1] : 0;
    pthread_mutex_unlock(&shelf->lock);
    return previous;
}

static struct slot *find_slot(struct jup_shelf *shelf, uint32_t number)
{
    struct slot **shortcut = &shelf->shortcuts[number % OPEN_MAX], *slot;

    if (*shortcut && (*shortcut)->extent.stamp.extent == number)
        return *shortcut;
    TAILQ_FOREACH (slot, &shelf->open, link)
        if (slot->extent.stamp.extent == number)
            return *shortcut = slot;
    return NULL;
}

static int open_slot(struct jup_shelf *shelf, uint32_t number, struct slot **out)
{
    size_t most = JUP_MIN(jup_descriptor_limit() / JUP_EXTENT_DESCRIPTOR_SHARE, OPEN_MAX);
    struct slot *idle = TAILQ_LAST(&shelf->open, slots);

    while (idle && idle->borrowers)
        idle = TAILQ_PREV(idle, slots, link);
    if (idle && shelf->open_count >= most)
        close_slot(shelf, idle);

    struct slot *slot = calloc(1, sizeof *slot);
    char *path = jup_shelf_path(shelf->directory, number);
    int rc = slot && path ? jup_extent_open(&slot->extent, shelf->disk, path, shelf->mode,
                                            &shelf->identity, number)
                          : jup_fail_memory();

    /* A sealed extent may well have been made read-only. */
    if (rc == JUP_EDENIED)
        rc = jup_extent_open(&slot->extent, shelf->disk, path, JUP_IO_READ, &shelf->identity,
                             number);
    free(path);
    if (rc) {
        free(slot);
        return rc;
    }
    shelf->open_count++;
    *out = slot;
    return 0;
}

int jup_shelf_borrow(struct jup_shelf *shelf, uint32_t number, struct jup_extent **extent)
{
    int rc = 0;

    pthread_mutex_lock(&shelf->lock);
    struct slot *slot = find_slot(shelf, number);

    if (slot)
        TAILQ_REMOVE(&shelf->open, slot, link);
    else
        rc = open_slot(shelf, number, &slot);
    if (!rc) {
        TAILQ_INSERT_HEAD(&shelf->open, slot, link);
        slot->borrowers++;
    }
    pthread_mutex_unlock(&shelf->lock);
    *extent = rc ? NULL : &slot->extent;
    return rc;
}

void jup_shelf_return(struct jup_shelf *shelf, struct jup_extent *extent)
{
    if (!extent)
        return;
    pthread_mutex_lock(&shelf->lock);
    JUP_CONTAINER(extent, struct slot, extent)->borrowers--;
    pthread_mutex_unlock(&shelf->lock);
}

/* Brings the list of numbers up to date with a file that was just created or removed. */
static int note_change(struct jup_shelf *shelf, uint32_t number, bool exists)
{
    jup_extent_numbers *numbers = &shelf->numbers;
    int rc = 0;

    pthread_mutex_lock(&shelf->lock);
    struct slot *stale = find_slot(shelf, number);
    size_t place = count_up_to(shelf, number);
    bool listed = place && numbers->items[place - 1] == number;

    if (stale)
        close_slot(shelf, stale);
    if (listed && !exists) {
        numbers->items[place - 1] = numbers->items[--numbers->count];
    } else if (!listed && exists) {
        rc = jup_array_push(numbers, number);
    }
    jup_array_sort(numbers, compare_numbers);
    pthread_mutex_unlock(&shelf->lock);
    return rc;
}

int jup_shelf_create(struct jup_shelf *shelf, uint32_t number, uint64_t first_serial)
{
    char *path = jup_shelf_path(shelf->directory, number);
    int rc = path ? jup_extent_create(shelf->disk, path, &shelf->identity, number, first_serial)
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
