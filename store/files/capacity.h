/*
 * Refusing to restore what could not fit on its filesystem even if that were empty, so that a tree
 * which stands for a vast size does not fill a disk first. Both give JUP_EFULL, or 0 if in doubt.
 */
#ifndef JUP_FILES_CAPACITY_H
#define JUP_FILES_CAPACITY_H

#include "store/tree/measure.h"

/* For a tree that is to be made at a path, which need not exist. */
int jup_capacity_check_tree(const char *destination, const struct jup_tree_size *tree_size);

/* For bytes that are to be written to fd. Anything but a regular file takes any amount. */
int jup_capacity_check_file(int fd, uint64_t data_bytes);

#endif
