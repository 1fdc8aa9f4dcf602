#include "store/files/dir_stack.h"

#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "store/base/error.h"

enum {
    OPEN_MAX = 32
};

static void close_level(struct jup_level *level)
{
    if (level->fd >= 0)
        close(level->fd);
    level->fd = -1;
}

int jup_descent_push(jup_descent *descent, int fd, const struct stat *status)
{
    struct jup_level level = {.fd = fd, .device = status->st_dev, .inode = status->st_ino};

    if (jup_array_push(descent, level)) {
        close_level(&level);
        return JUP_ENOMEM;
    }
    /* A closed level is found again from the one inside it, so that one has to be real. */
    if (fd >= 0 && descent->count > OPEN_MAX + 1)
        close_level(&descent->items[descent->count - OPEN_MAX - 1]);
    return 0;
}

int jup_descent_pop(jup_descent *descent)
{
    int fd = descent->items[--descent->count].fd;
    struct jup_level *outer = descent->count ? &descent->items[descent->count - 1] : NULL;
    struct stat status;

    if (outer && outer->fd < 0 && fd >= 0) {
        outer->fd = openat(fd, "..", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
        if (outer->fd < 0 || fstat(outer->fd, &status) != 0 || status.st_dev != outer->device ||
            status.st_ino != outer->inode)
            close_level(outer);
    }
    return fd;
}

void jup_descent_free(jup_descent *descent)
{
    while (descent->count)
        close_level(&descent->items[--descent->count]);
    jup_array_free(descent);
}

const char *jup_proc_path(char path[JUP_PROC_PATH_SIZE], int directory, const char *name)
{
    if (directory == AT_FDCWD)
        return name;
    snprintf(path, JUP_PROC_PATH_SIZE, "/proc/self/fd/%d/%s", directory, name);
    return path;
}
