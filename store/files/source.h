/*
 * files/ copies between the filesystem and stored trees: put stores real files, and get restores
 * them. This header has the source, which is the walk that a put makes.
 *
 * Terms:
 * - A real file or directory is one in the filesystem, as opposed to a stored one.
 * - The top is the path that the user named. For a get, it is called the destination.
 * - A source walks a real tree depth first, in order of name, and leaves out what is excluded.
 * - The restorer makes real files from the entries of a stored tree.
 * - The directory stack has the real directories that a walk is inside.
 * - A link group is the hard links to one file within a tree. Its scope is the lowest directory
 *   that holds them all.
 *
 * Invariants:
 * 1. Below the top, each file is reached by one name in an open directory, and no symbolic link is
 *    followed. So a path may be longer than PATH_MAX.
 * 2. A put leaves out the store's own directories, and the top of any Jupiter mount.
 * 3. Below the top, a file that cannot be read or restored is reported, and the work goes on.
 * 4. A file that cannot be restored in full is removed, so none is left with the wrong bytes.
 */
#ifndef JUP_FILES_SOURCE_H
#define JUP_FILES_SOURCE_H

#include <sys/stat.h>

#include "store/api/backend.h"
#include "store/tree/report.h"

struct jup_source;

/* One step of the walk. Its strings and descriptors last until the next jup_source_next(). */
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

/*
 * Prepares to walk the directory at path. The walk warns of what it cannot read, unless report is
 * NULL. Close the source even on failure.
 */
int jup_source_open(struct jup_store *store, const char *path,
                    const struct jup_put_options *options, struct jup_report *report,
                    struct jup_source **source);

/* Closes the walk's directories, and frees the source. NULL is harmless. */
void jup_source_close(struct jup_source *source);

/*
 * Gives the next step, starting with the top. Each directory is followed by its content and then
 * JUP_FOUND_LEAVE. JUP_FOUND_END comes last. JUP_EINVAL if the top is the store or a mount.
 */
int jup_source_next(struct jup_source *source, struct jup_found *found);

#endif
