/*
 * Makes the entries of a stored tree real, in the order of a walk.
 *
 * Everything is made by one checked name in a directory that is open, with O_EXCL or its like, and
 * no symbolic link is ever followed. So nothing that a tree claims can lead outside the
 * destination.
 */
#ifndef JUP_FILES_RESTORER_H
#define JUP_FILES_RESTORER_H

#include "store/base/bytes.h"
#include "store/base/error.h"
#include "store/files/dir_stack.h"
#include "store/files/link_table.h"
#include "store/tree/report.h"

struct jup_restored_dir {
    int64_t number; /* tells it from all other directories of the restore */
    size_t path_size;
    bool ours; /* new, empty or forced, so it takes the stored metadata */
};

/* Zero it, then set store, destination, force and report. */
struct jup_restorer {
    struct jup_store *store;
    const char *destination;
    bool force;
    struct jup_report report;
    struct jup_failure failure; /* of the first entry that could not be restored */
    jup_dir_stack dir_stack;
    JUP_ARRAY(struct jup_restored_dir) dirs; /* one for each level of dir_stack */
    int64_t dir_count;
    struct jup_buffer path;
    struct jup_link_table link_table;
};

/*
 * Makes the next entry. content is a file's bytes, or NULL to have them read. A directory is
 * entered even if it could not be made. A failure is reported and counted, and is returned only if
 * there is no use in going on.
 */
int jup_restorer_add(struct jup_restorer *restorer, const struct jup_entry *entry,
                     const void *content);

/* Leaves the innermost directory, and gives it the entry's metadata if it is `ours`. */
int jup_restorer_leave(struct jup_restorer *restorer, const struct jup_entry *entry);

/*
 * Reports that the innermost directory is incomplete, for the reason in the thread's message. It
 * fails only if there is no use in going on.
 */
int jup_restorer_fail(struct jup_restorer *restorer, int code);

/* Closes the restorer's directories, and frees its memory. */
void jup_restorer_free(struct jup_restorer *restorer);

#endif
