/*
 * Refusing to restore what could not fit on its filesystem even if that were empty, so that a tree
 * which stands for a vast size does not fill a disk first. In doubt, a check passes.
 */
#ifndef JUP_FILES_CAPACITY_H
#define JUP_FILES_CAPACITY_H

#include "store/tree/measure.h"

/* JUP_EFULL if the tree cannot fit at the destination, which need not exist. */
int jup_capacity_check_tree(const char *destination, const struct jup_tree_size *tree_size);

/* JUP_EFULL if so many bytes cannot fit in fd. Anything but a regular file takes any amount. */
int jup_capacity_check_file(int fd, uint64_t data_bytes);

#endif
