/*
 * The real directories that a walk is inside. Only the innermost few are kept open, so depth is
 * bounded by neither PATH_MAX nor the number of descriptors.
 */
#ifndef JUP_FILES_DIR_STACK_H
#define JUP_FILES_DIR_STACK_H

#include <sys/stat.h>

#include "store/base/array.h"

struct jup_open_dir {
    int fd; /* -1 while closed */
    dev_t device;
    ino_t inode;
};

typedef JUP_ARRAY(struct jup_open_dir) jup_dir_stack;

/* Takes over fd, even on failure. -1 stands for a directory that could not be opened. */
int jup_dir_stack_push(jup_dir_stack *dir_stack, int fd, const struct stat *status);

/*
 * Steps out, and hands the directory's descriptor back. If the one around it has been moved since
 * it was closed, that stays -1, and all calls on it fail.
 */
int jup_dir_stack_pop(jup_dir_stack *dir_stack);

static inline int jup_dir_stack_fd(const jup_dir_stack *dir_stack)
{
    return dir_stack->items[dir_stack->count - 1].fd;
}

void jup_dir_stack_free(jup_dir_stack *dir_stack);

/* A path to an entry of an open directory, for the calls that have no *at() form. */
#define JUP_PROC_PATH_SIZE 4200
const char *jup_proc_path(char path[JUP_PROC_PATH_SIZE], int directory, const char *name);

#endif
