/* Walks a real directory tree in the order that it is stored in, less what is to be left out. */
#ifndef JUP_FILES_SOURCE_H
#define JUP_FILES_SOURCE_H

#include <sys/stat.h>

#include "store/api/backend.h"
#include "store/tree/report.h"

struct jup_source;

/* It lasts until the next one is asked for. */
struct jup_found {
    enum {
        JUP_FOUND_ITEM,
        JUP_FOUND_DIRECTORY,
        JUP_FOUND_LEAVE,
        JUP_FOUND_END
    } kind;
    int parent; /* the directory that name is in */
    int fd;     /* of a directory, unless it could not be opened or is not to be entered */
    const char *name;
    const char *path, *relative_path;
    size_t depth; /* 0 for the top */
    struct stat status;
};

/* The walk warns of what it cannot read, unless report is NULL. Close it even on failure. */
int jup_source_open(struct jup_store *store, const char *path,
                    const struct jup_put_options *options, struct jup_report *report,
                    struct jup_source **source);
void jup_source_close(struct jup_source *source);

/* The first is the top directory. Each directory is followed by its content, and then a LEAVE. */
int jup_source_next(struct jup_source *source, struct jup_found *found);

#endif
