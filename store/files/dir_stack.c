#include "store/files/dir_stack.h"

#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "store/base/error.h"

enum {
    OPEN_MAX = 32
};

static void close_level(struct jup_open_dir *level)
{
    if (level->fd >= 0)
        close(level->fd);
    level->fd = -1;
}

int jup_dir_stack_push(jup_dir_stack *dir_stack, int fd, const struct stat *status)
{
    struct jup_open_dir level = {.fd = fd, .device = status->st_dev, .inode = status->st_ino};

    if (jup_array_push(dir_stack, level)) {
        close_level(&level);
        return JUP_ENOMEM;
    }
    /* A closed level is reopened through its child. So close one only if this push has an fd. */
    if (fd >= 0 && dir_stack->count > OPEN_MAX + 1)
        close_level(&dir_stack->items[dir_stack->count - OPEN_MAX - 1]);
    return 0;
}

int jup_dir_stack_pop(jup_dir_stack *dir_stack)
{
    int fd = dir_stack->items[--dir_stack->count].fd;
    struct jup_open_dir *outer = dir_stack->count ? &dir_stack->items[dir_stack->count - 1] : NULL;
    struct stat status;

    if (outer && outer->fd < 0 && fd >= 0) {
        outer->fd = openat(fd, "..", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
        if (outer->fd < 0 || fstat(outer->fd, &status) != 0 || status.st_dev != outer->device ||
            status.st_ino != outer->inode)
            close_level(outer);
    }
    return fd;
}

void jup_dir_stack_free(jup_dir_stack *dir_stack)
{
    while (dir_stack->count)
        close_level(&dir_stack->items[--dir_stack->count]);
    jup_array_free(dir_stack);
}

const char *jup_proc_path(char path[JUP_PROC_PATH_SIZE], int directory, const char *name)
{
    if (directory == AT_FDCWD)
        return name;
    snprintf(path, JUP_PROC_PATH_SIZE, "/proc/self/fd/%d/%s", directory, name);
    return path;
}
