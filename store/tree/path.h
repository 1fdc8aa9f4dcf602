/* The path of a walk through a tree. It may be longer than any that the kernel takes. */
#ifndef JUP_TREE_PATH_H
#define JUP_TREE_PATH_H

#include "store/base/bytes.h"

/* Cuts the path back to size bytes, then adds a name, with a '/' if one is needed. */
int jup_path_set(struct jup_buffer *path, size_t size, const char *name);

/* The path as a string, which lasts until the path is next set. */
static inline const char *jup_path_text(const struct jup_buffer *path)
{
    return path->data ? (const char *)path->data : "";
}

/* Orders paths as a depth-first walk in order of name meets them. */
int jup_path_compare(const char *a, const char *b);

#endif
