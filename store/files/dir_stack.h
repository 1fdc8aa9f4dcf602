/*
 * The real directories that a walk is inside. Only the innermost few are kept open, so depth is
 * bounded by neither PATH_MAX nor the number of descriptors.
 */
#ifndef JUP_FILES_DIR_STACK_H
#define JUP_FILES_DIR_STACK_H

#include <sys/stat.h>

#include "store/base/array.h"

struct jup_level {
    int fd; /* -1 while closed */
    dev_t device;
    ino_t inode;
};

typedef JUP_ARRAY(struct jup_level) jup_descent;

/* Takes over fd, even on failure. -1 stands for a directory that could not be opened. */
int jup_descent_push(jup_descent *descent, int fd, const struct stat *status);

/*
 * Steps out, and hands the directory's descriptor back. If the one around it has been moved since
 * it was closed, that stays -1, and all calls on it fail.
 */
int jup_descent_pop(jup_descent *descent);

static inline int jup_descent_fd(const jup_descent *descent)
{
    return descent->items[descent->count - 1].fd;
}

void jup_descent_free(jup_descent *descent);

/* A path to an entry of an open directory, for the calls that have no *at() form. */
#define JUP_PROC_PATH_SIZE 4200
const char *jup_proc_path(char path[JUP_PROC_PATH_SIZE], int directory, const char *name);

#endif
