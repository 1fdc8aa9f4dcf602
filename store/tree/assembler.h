/*
 * Turns a walk's entries into a stored tree. Small files are gathered into batches, which keeps the
 * vector lanes and the workers full, so an entry joins its directory some time after it is added.
 */
#ifndef JUP_TREE_ASSEMBLER_H
#define JUP_TREE_ASSEMBLER_H

#include <jupiter/dir.h>

#include "store/base/bytes.h"

struct jup_assembler;

/* Stamps go to the writer, unless it is NULL. Close the assembler even on failure. */
int jup_assembler_open(struct jup_store *store, struct jup_file_writer *stamps,
                       struct jup_assembler **assembler);
void jup_assembler_close(struct jup_assembler *assembler);

/* Room for the next entry's content: up to JUP_BLOCK_MAX bytes, and one more to find the end by. */
uint8_t *jup_assembler_room(struct jup_assembler *assembler);

/*
 * Adds the next entry. A directory is entered, until jup_assembler_leave(). A file without a score
 * has its ref.size bytes in the room. stamp is packed, or empty.
 */
int jup_assembler_add(struct jup_assembler *assembler, const struct jup_entry *entry,
                      const struct jup_buffer *stamp);
int jup_assembler_leave(struct jup_assembler *assembler);

/* After the top directory has been left. */
int jup_assembler_finish(struct jup_assembler *assembler, struct jup_ref *root);

#endif
