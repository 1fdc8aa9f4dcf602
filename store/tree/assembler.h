/*
 * Turns a walk's entries into a stored tree. Small files are gathered into batches, which keeps the
 * vector lanes and the workers full, so an entry joins its directory some time after it is added.
 */
#ifndef JUP_TREE_ASSEMBLER_H
#define JUP_TREE_ASSEMBLER_H

#include <jupiter/dir.h>

#include "store/base/bytes.h"

struct jup_assembler;

/*
 * Makes an assembler. Stat cache entries go to the writer `stamps`, unless that is NULL. Close the
 * assembler even on failure.
 */
int jup_assembler_open(struct jup_store *store, struct jup_file_writer *stamps,
                       struct jup_assembler **assembler);

/* Frees the assembler, and drops what it has not stored. NULL is harmless. */
void jup_assembler_close(struct jup_assembler *assembler);

/*
 * The buffer for the next entry's content. It takes JUP_BLOCK_MAX bytes, and one more so that a
 * read can find the end of the file.
 */
uint8_t *jup_assembler_room(struct jup_assembler *assembler);

/*
 * Adds the next entry. A directory is entered, until jup_assembler_leave(). A file without a score
 * has its ref.size bytes in jup_assembler_room(). stamp is from jup_stat_entry_pack(), or is empty.
 */
int jup_assembler_add(struct jup_assembler *assembler, const struct jup_entry *entry,
                      const struct jup_buffer *stamp);

/* Ends the innermost directory that has been entered. */
int jup_assembler_leave(struct jup_assembler *assembler);

/* Stores all that is pending, and gives the root. Call it after leaving the top directory. */
int jup_assembler_finish(struct jup_assembler *assembler, struct jup_ref *root);

#endif
