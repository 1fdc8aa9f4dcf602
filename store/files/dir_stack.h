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

/* Enters a directory, and takes over fd even on failure. fd is -1 if it could not be opened. */
int jup_dir_stack_push(jup_dir_stack *dir_stack, int fd, const struct stat *status);

/*
 * Leaves the innermost directory, and returns its descriptor, or -1, for the caller to close. A
 * parent that was closed is opened again by "..". If a move has made that another directory, the
 * parent's descriptor stays -1, and all calls on it fail.
 */
int jup_dir_stack_pop(jup_dir_stack *dir_stack);

/* The descriptor of the innermost directory, or -1. The stack keeps it. */
static inline int jup_dir_stack_fd(const jup_dir_stack *dir_stack)
{
    return dir_stack->items[dir_stack->count - 1].fd;
}

/* Closes all directories, and frees the stack. */
void jup_dir_stack_free(jup_dir_stack *dir_stack);

/* The size of the buffer for jup_proc_path(). */
#define JUP_PROC_PATH_SIZE 4200

/*
 * A path to an entry of an open directory, for the calls that have no *at() form. It returns path,
 * or name itself if directory is AT_FDCWD.
 */
const char *jup_proc_path(char path[JUP_PROC_PATH_SIZE], int directory, const char *name);

#endif
