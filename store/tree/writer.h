/*
 * The file writer's internal calls. jup_file_write() and the other public ones are in
 * <jupiter/file.h>.
 *
 * The writer cuts its bytes into chunks (chunker.h), and worker threads pass batches of chunks to
 * jup_store_write() (ring.h). The scores come back in order, and go into nodes (builder.h), which
 * are written in batches of their own (sink.h).
 */
#ifndef JUP_TREE_WRITER_H
#define JUP_TREE_WRITER_H

#include "store/tree/node.h"

/* Lends *size bytes of the writer's buffer, to spare a copy. Then call jup_writer_advance(). */
int jup_writer_lend(struct jup_file_writer *writer, uint8_t **room, size_t *size);

/* Appends the first size bytes of the buffer that jup_writer_lend() gave. */
void jup_writer_advance(struct jup_file_writer *writer, size_t size);

/* Promises that this many more bytes will come. */
void jup_writer_expect(struct jup_file_writer *writer, uint64_t size);

/*
 * Takes over a child of a stored node of the given level, if the writer stands just where such a
 * child can start. The byte that follows it in its file must be the next to be written.
 */
int jup_writer_adopt(struct jup_file_writer *writer, unsigned level, const struct jup_child *child,
                     bool *adopted);

/*
 * Makes all further writes fail, and jup_file_finish() too. Call it on breaking a promise made to
 * jup_writer_expect() or jup_writer_adopt(), as the file could then get a wrong score.
 */
void jup_writer_spoil(struct jup_file_writer *writer);

/* The store that the writer writes to, or NULL if it only computes a score. */
struct jup_store *jup_writer_store(struct jup_file_writer *writer);

#endif
