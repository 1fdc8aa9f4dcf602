/* A log's directory as it is on the disk, whether or not the log is open. */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "store/base/error.h"
#include "store/base/lock_file.h"
#include "store/log/extent_cache.h"

enum {
    NAME_SIZE = 16
};

static char *name_of(uint32_t number, char name[NAME_SIZE])
{
    snprintf(name, NAME_SIZE, "%06" PRIu32, number);
    return name;
}

char *jup_log_dir_path(const char *directory, uint32_t number)
{
    char name[NAME_SIZE];

    return jup_path_join(directory, name_of(number, name));
}

struct listing {
    jup_extent_numbers *numbers;
    size_t foreign_files;
    int rc;
};

static int survey_entry(void *context, const char *entry)
{
    struct listing *listing = context;
    char name[NAME_SIZE], *rest;
    uint32_t number = (uint32_t)strtoul(entry, &rest, 10);
    bool numbered = number && number < INT32_MAX &&
                    strlen(name_of(number, name)) == (size_t)(rest - entry) &&
                    strncmp(entry, name, strlen(name)) == 0;

    if (numbered && !*rest)
        listing->rc = jup_array_push(listing->numbers, number);
    else if (!(numbered && strcmp(rest, JUP_TEMP_SUFFIX) == 0) &&
             strcmp(entry, "lost+found") != 0 && strcmp(entry, JUP_LOCK_FILE_NAME) != 0)
        listing->foreign_files++;
    return listing->rc;
}

static int compare_numbers(const void *a, const void *b)
{
    return JUP_COMPARE(*(const uint32_t *)a, *(const uint32_t *)b);
}

int jup_log_dir_list(struct jup_disk *disk, const char *directory, jup_extent_numbers *numbers,
                     size_t *foreign_files)
{
    struct listing listing = {.numbers = numbers};
    int rc = jup_disk_list(disk, directory, survey_entry, &listing);

    jup_array_sort(numbers, compare_numbers);
    if (foreign_files)
        *foreign_files = listing.foreign_files;
    return rc ? rc : listing.rc;
}

int jup_log_dir_recognize(struct jup_disk *disk, const char *directory, const struct jup_log_id *id,
                          struct jup_log_id *other)
{
    jup_extent_numbers numbers = {0};
    int rc = jup_log_dir_list(disk, directory, &numbers, NULL);

    *other = *id;
    if (!rc)
        rc = numbers.count ? JUP_ECORRUPT : JUP_EABSENT;
    for (size_t i = numbers.count; rc == JUP_ECORRUPT && i-- > 0;) {
        char *path = jup_log_dir_path(directory, numbers.items[i]);
        struct jup_extent extent = {0};
        struct jup_log_id claimed;

        rc = path ? jup_extent_open(&extent, disk, path, JUP_IO_READ, id, numbers.items[i])
                  : JUP_ENOMEM;
        if (rc == JUP_ECORRUPT && !jup_extent_identify(disk, path, &claimed))
            *other = claimed;
        jup_extent_drop(&extent);
        free(path);
    }
    free(numbers.items);
    return rc;
}

struct sweep {
    struct jup_disk *disk;
    const char *directory;
    uint32_t end;
    int rc;
};

static int remove_temp(void *context, const char *entry)
{
    struct sweep *sweep = context;
    char *rest, *path = NULL;
    uint64_t number = strtoull(entry, &rest, 10);

    if (number && number < sweep->end && strcmp(rest, JUP_TEMP_SUFFIX) == 0)
        sweep->rc = (path = jup_path_join(sweep->directory, entry))
                        ? jup_disk_remove(sweep->disk, path)
                        : JUP_ENOMEM;
    free(path);
    return sweep->rc;
}

int jup_log_dir_remove_temps(struct jup_disk *disk, const char *directory, uint32_t end)
{
    struct sweep sweep = {.disk = disk, .directory = directory, .end = end};
    struct jup_fd fd = {0};
    int rc = jup_fd_open(&fd, disk, directory, JUP_IO_DIRECTORY);

    if (!rc)
        rc = jup_fd_sync(&fd);
    jup_fd_drop(&fd);
    if (!rc)
        rc = jup_disk_list(disk, directory, remove_temp, &sweep);
    return sweep.rc ? sweep.rc : rc;
}
